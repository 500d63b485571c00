import os
import stat
from pathlib import Path

import pytest

import cusumx
from cusumx.files import Transaction

from support import NILE, cli, files_under, refusal

WRITERS = {
    "a.state": lambda: cusumx.Detector().save("a.state"),
    "a.svg": lambda: cli("detect", NILE, "--plot", "a.svg"),
    "bernoulli/alarms.csv": lambda: cli("run", "bernoulli", "--out", "."),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_keeps_its_mode_and_its_link_and_its_folder_is_synced(here, monkeypatch, name):
    real, link, synced, fsync = here / "store/real", here / name, [], os.fsync
    for path in (real, link):
        path.parent.mkdir(exist_ok=True)
    real.write_text("earlier")
    real.chmod(0o640)
    link.symlink_to(real)
    monkeypatch.setattr(os, "fsync", lambda fd: (synced.append(os.fstat(fd).st_ino), fsync(fd)))
    WRITERS[name]()
    assert link.is_symlink()
    assert real.read_bytes() != b"earlier"
    assert stat.S_IMODE(real.stat().st_mode) == 0o640
    assert real.parent.stat().st_ino in synced
    assert not list(here.rglob(".*"))


def test_what_is_no_ordinary_file_is_not_replaced(here):
    os.mkfifo("pipe")
    (here / "a.svg").symlink_to("pipe")
    assert "not an ordinary file" in refusal("detect", NILE, "--plot", "a.svg")
    assert (here / "pipe").is_fifo()


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("held", ["b", "c"])
def test_a_file_that_cannot_be_replaced_leaves_all_as_it_was(here, monkeypatch, has_links, held):
    for name in "abc":
        (here / name).write_text(name)
    earlier, replace = files_under(here), Path.replace

    def as_on_windows(source, target):
        if target.name == held:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", lambda *_: os.link("", ""))
    with pytest.raises(PermissionError, match="has it open"), Transaction() as transaction:
        for name in ("a", "new/d", "b", "c"):
            with transaction.open(here / name) as file:
                file.write(b"later")
    assert files_under(here) == earlier
    assert not (here / "new").exists()
