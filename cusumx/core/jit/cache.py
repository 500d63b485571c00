"""The files that hold compiled code. Whatever goes wrong with one, the code is compiled again.

A file's name has the kernel's, a stamp of its source, and a digest of the machine. Its content is
a checksum and then the code, since damaged machine code would crash and not raise an error.

Numba's own cache would not do. It adds about 0.2 s to a warm run, and a truncated file ends
every later run in an error. It also stamps only the kernel's own file, so it goes on using old
code after a change to an inlined function or to a tuning record in another.
"""

import os
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from cusumx.errors import InputError
from cusumx.files import Transaction

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from cusumx\b([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def may_hold(function: Callable[..., Any]) -> bool:
    """Whether there is code for `function`, on this machine or another."""
    with suppress(OSError):
        return any(any(folder.glob(f"{_stem(function)}-*.code")) for folder in _folders())
    return False


def read(function: Callable[..., Any], machine: str) -> bytes | None:
    """What `write` kept, if it is still sound."""
    for folder in _folders():
        with suppress(OSError):
            content = (folder / _name(function, machine)).read_bytes()
            if content[:4] == _checksum(content[4:]):
                return content[4:]
    return None


def write(function: Callable[..., Any], machine: str, code: bytes) -> None:
    """Keep `code` in the first folder that takes it, if any does."""
    for folder in _folders():
        with suppress(OSError, InputError):
            path = folder / _name(function, machine)
            with Transaction() as transaction, transaction.open(path) as file:
                file.write(_checksum(code) + code)
            return


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "cusumx")]
    folders = [_PACKAGE / "__pycache__" / "compiled"]
    with suppress(RuntimeError):  # there may be no home
        folders.append(user_cache() / "compiled")
    return folders


def user_cache() -> Path:
    """The folder for whatever cusumx keeps only to save time."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cusumx")


def _name(function: Callable[..., Any], machine: str) -> str:
    return f"{_stem(function)}-{_checksum(machine.encode()).hex()}.code"


def _stem(function: Callable[..., Any]) -> str:
    """The kernel's name, and a stamp of every file from which it can take code or a constant."""
    sources, waiting = {}, [Path(function.__code__.co_filename)]
    while waiting:
        if (path := waiting.pop()) not in sources:
            sources[path], imported = _source(path)
            waiting += imported
    stamp = _checksum(b"".join(sorted(sources.values())))
    return f"{function.__module__}.{function.__name__}-{stamp.hex()}"


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """The checksum of a file, and the files of this package that it imports as it is loaded."""
    content = path.read_bytes()
    candidates = []
    for module, names in _IMPORT.findall(content.decode()):
        base = _PACKAGE.joinpath(*module.split("."))
        for stem in (base, *(base / name for name in re.findall(r"\w+", names))):
            candidates += [stem.with_suffix(".py"), stem / "__init__.py"]
    if path == Path(__file__).with_name("kernels.py"):  # which imports these only when it must
        candidates += path.parent.glob("*.py")
    return _checksum(content), [candidate for candidate in candidates if candidate.is_file()]


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)
