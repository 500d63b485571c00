"""The inputs that make up one table: files in the order given, or a frame in memory."""

import os
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from cusumx.errors import InputError, about
from cusumx.table.batch import Hints, Remark
from cusumx.table.formats import reader_for
from cusumx.table.formats.reader import NoData, Reader
from cusumx.table.source import Source


class Part(NamedTuple):
    """One input's reader. `name` is for messages, and `file` is the path as the user gave it."""

    reader: Reader
    name: str
    file: str | None


class Inputs(Protocol):
    """Anything that a table can be read from."""

    name: str
    is_pipe: bool  # so it can be read only once
    growing: bool  # so a last line without a line break may be half written
    unfinished: bool  # whether such a line has been held back

    def parts(self, hints: Hints, remark: Remark) -> Generator[Part]:
        """Each part in turn. It stays open until the next is asked for."""


class InMemory:
    """One reader that is already open."""

    is_pipe = growing = unfinished = False

    def __init__(self, reader: Reader, name: str = "the data") -> None:
        self._reader, self.name = reader, name

    def parts(self, hints: Hints, remark: Remark) -> Generator[Part]:
        yield Part(self._reader, self.name, None)


class Files:
    """Files or pipes, of which only the last can be growing."""

    def __init__(self, paths: Sequence[str], growing: bool = False) -> None:
        self._paths, self.name = paths, _name(paths[-1])
        self.is_pipe = not all(path != "-" and Path(path).is_file() for path in paths)
        self.growing, self.unfinished = growing and not self.is_pipe, False
        if paths.count("-") > 1:
            raise InputError("standard input can be read only once; give - once")
        for path in paths:  # say so now, not after the files before it
            if path != "-" and (not os.access(path, os.R_OK) or Path(path).is_dir()):
                with about(path), Source(path):
                    pass

    def parts(self, hints: Hints, remark: Remark) -> Generator[Part]:
        found = False
        for place, path in enumerate(self._paths, 1):
            name, is_last = _name(path), place == len(self._paths)
            said = remark if len(self._paths) == 1 else _naming(name, remark)
            with about(name):
                source = Source(path, hints.encoding, self.growing and is_last)
            with source:
                try:
                    with about(name):
                        reader = reader_for(source, hints, said)
                except NoData:
                    self.unfinished = source.unfinished
                    if is_last and not found:
                        raise
                    said("Note: it has no rows of numbers.")
                    continue
                found = True
                yield Part(reader, name, path)
                self.unfinished = source.unfinished


def _name(path: str) -> str:
    return "standard input" if path == "-" else path


def _naming(name: str, remark: Remark) -> Remark:
    return lambda text: remark(text.replace(": ", f": {name}: ", 1))
