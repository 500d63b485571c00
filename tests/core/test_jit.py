"""When a kernel is compiled, how its code is cached, and what a change in Numba costs."""

import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from cusumx import notices
from cusumx.core import jit
from cusumx.core.jit import compiler, internals

from support import ROOT


def add_up(values):
    total = 0.0
    for value in values:
        total += value
    return total


def new_kernel(**options):
    """As in a new process. At this cost, 1,000 values are worth loading and 10,000 compiling."""
    return jit.kernel(per="values", microseconds=50, **options)(add_up)


def run(kernel, size):
    """Call a kernel, and say whether that used compiled code. Python's sum is a NumPy number."""
    total = kernel(np.ones(size))
    assert total == size
    return type(total) is float


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "cusumx"


@pytest.fixture
def compilations(monkeypatch):
    """The machine code that has been made, and not loaded."""
    made, version_of = [], internals.version_of
    monkeypatch.setattr(internals, "version_of", lambda *a: made.append(1) or version_of(*a))
    return made


def test_small_work_stays_in_python_and_large_work_is_compiled(folder):
    kernel = new_kernel()
    assert not run(kernel, 1000)
    assert not folder.exists()
    assert run(kernel, 10_000)
    assert run(kernel, 1)


def test_work_that_goes_on_is_compiled_by_itself():
    kernel = new_kernel(patience=0.03)
    modes = [run(kernel, 100) for _ in range(100_000)]
    assert modes == sorted(modes)
    assert (modes[0], modes[-1]) == (False, True)


def test_cached_code_is_used_where_that_is_quicker(compilations):
    run(new_kernel(), 10_000)
    assert not run(new_kernel(), 10)
    assert run(new_kernel(), 1000)
    assert len(compilations) == 1


def test_code_that_another_process_has_cached_meanwhile_is_used(compilations):
    waiting = new_kernel()
    assert not run(waiting, 1000)
    run(new_kernel(), 10_000)
    assert run(waiting, 10_000)
    assert len(compilations) == 1


def test_each_set_of_types_is_cached(compilations):
    for dtype in (float, int, float, int):
        assert new_kernel()(np.ones(10_000, dtype)) == 10_000
    assert len(compilations) == 2


def flipped(content):
    middle = len(content) // 4
    return content[:middle] + bytes(200) + content[middle + 200 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-20], flipped])
def test_a_damaged_cache_is_compiled_again_and_mended(folder, damage, compilations):
    run(new_kernel(), 10_000)
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert not run(new_kernel(), 1000)
    assert run(new_kernel(), 10_000)
    assert run(new_kernel(), 1000)
    assert len(compilations) == 2


def test_code_for_another_processor_is_not_used(monkeypatch):
    run(new_kernel(), 10_000)
    monkeypatch.setattr(internals, "processor", lambda _: "another")
    assert not run(new_kernel(), 1000)


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.write_text("a file where the folder should be")
    assert run(new_kernel(), 10_000)


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_is_told_once_that_it_is_compiling(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    for expected in (terminal, 0):
        with notices.showing_notices():
            run(new_kernel(), 10_000)
        assert capsys.readouterr().err.count("Compiling") == expected


class Closed:
    """A dispatcher with nothing but its public interface."""

    def __init__(self, dispatcher):
        self.__call = dispatcher

    def __call__(self, *arguments):
        return self.__call(*arguments)

    @property
    def signatures(self):
        return self.__call.signatures


def test_without_numbas_private_names_only_speed_is_lost(monkeypatch, folder):
    run(new_kernel(), 10_000)
    njit = numba.njit

    def public_njit(function=None, **options):
        assert options.keys() <= {"nogil", "error_model", "fastmath"}
        return Closed(njit(function)) if function else lambda own: Closed(njit(**options)(own))

    monkeypatch.setattr(numba, "njit", public_njit)
    monkeypatch.setattr(internals, "reference_counts", internals.reference_counts.__wrapped__)
    kernel = new_kernel()
    assert not run(kernel, 1000)
    assert run(kernel, 10_000)
    assert kernel.entry_point("(f8[::1],)")(np.ones(3)) == 3


@pytest.mark.parametrize("name", ["_rebuild", "_reduce"])
def test_a_private_method_that_has_changed_costs_only_speed(monkeypatch, name):
    if name == "_rebuild":
        run(new_kernel(), 10_000)
    monkeypatch.setattr(f"numba.core.compiler.CompileResult.{name}", lambda: None)
    for _ in range(2):
        assert run(new_kernel(), 10_000)


def test_this_numba_has_all_the_private_names():
    dispatcher = numba.njit(add_up)
    assert internals.reference_counts(False) and internals.always_inline()
    assert internals.processor(dispatcher)
    assert internals.entry_point(dispatcher, "(f8[::1],)") is not dispatcher
    assert (
        compiler.Compiled(add_up, any_order=False, holds_gil=False, same_types=False).load()
        is False
    )


def test_an_edited_constant_outdates_the_code_that_imports_it(tmp_path):
    """`MONTHS` is in a file with no kernel, two imports away from the parser's."""
    shutil.copytree(ROOT / "cusumx", tmp_path / "cusumx", ignore=lambda *_: ["__pycache__"])
    code = (
        "from cusumx.core.jit import cache; from cusumx.table.cells import times; "
        "from cusumx.core import steps; "
        "print(*(cache._stem(k.__wrapped__) for k in (times._parse_all, steps._look_up)))"
    )

    def stems():
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment).split()

    before = stems()
    source = tmp_path / "cusumx/table/cells/recognising.py"
    source.write_text(source.read_text().replace('"may"', '"mai"'))
    assert [old == new for old, new in zip(before, stems(), strict=True)] == [False, True]
