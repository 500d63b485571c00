import sys

import pytest
from numba.core import config

from cusumx import notices
from cusumx.core.jit import kernel


def compiled():
    @kernel
    def triple(x):
        return 3 * x

    return triple


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def flipped(content):
    middle = len(content) // 4
    return content[:middle] + bytes(200) + content[middle + 200 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-20], flipped])
def test_a_damaged_cache_is_compiled_again_and_mended(folder, suffix, damage):
    assert compiled()(2) == 6
    (file,) = folder.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        function = compiled()
        assert (function(2), function.stats.cache_hits.total()) == (6, hits)


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    function = compiled()
    (own,) = folder.iterdir()
    own.rmdir()
    own.write_text("a file where the folder was")
    assert function(2) == 6


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_is_told_once_that_it_is_compiling(folder, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    for expected in (terminal, 0):
        with notices.showing_notices():
            compiled()(2), compiled()(2.5)
        assert capsys.readouterr().err.count("Compiling") == expected
