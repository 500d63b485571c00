"""The inputs that make up one table: files in the order given, or a frame in memory."""

import os
import re
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from cusumx.errors import InputError, about
from cusumx.table.batch import Hints, Remark
from cusumx.table.cells.kinds import as_strings
from cusumx.table.formats import reader_for
from cusumx.table.formats.frame import Frame
from cusumx.table.formats.reader import NoData, Peeked, Reader
from cusumx.table.sources.source import Source
from cusumx.table.tidy.reshaping import long_form


class OpenInput(NamedTuple):
    """One input's reader. `name` is for messages, and `number` is its place among the inputs."""

    reader: Reader
    name: str
    number: int


class Inputs(Protocol):
    """Anything that a table can be read from."""

    name: str
    files: Sequence[str | None]  # each input's path, as the user gave it
    is_pipe: bool  # so it can be read only once
    growing: bool  # so a last line without a line break may be half written
    unfinished: bool  # whether such a line has been met, and if `growing` held back

    def parts(self, hints: Hints, remark: Remark) -> Generator[OpenInput]:
        """Each part in turn. It stays open until the next is asked for."""


class InMemory:
    """One reader that is already open."""

    is_pipe = growing = unfinished = False
    files: Sequence[str | None] = (None,)

    def __init__(self, reader: Reader, name: str = "the data") -> None:
        self._reader, self.name = reader, name

    def parts(self, hints: Hints, remark: Remark) -> Generator[OpenInput]:
        yield OpenInput(long_form(self._reader, hints, remark), self.name, 0)


class Files:
    """Files or pipes, of which only the last can be growing."""

    def __init__(self, paths: Sequence[str], growing: bool = False) -> None:
        paths = [file for path in paths for file in _files_in(path)]
        self._paths = paths
        self.name = _name(paths[-1])
        self.files: Sequence[str | None] = paths
        self.is_pipe = not all(path != "-" and Path(path).is_file() for path in paths)
        self.growing, self.unfinished = growing and not self.is_pipe, False
        if paths.count("-") > 1:
            raise InputError("standard input can be read only once; give - once")
        for path in paths:  # say so now, not after the files before it
            if path != "-" and not os.access(path, os.R_OK):
                with about(path), Source(path):
                    pass

    def parts(self, hints: Hints, remark: Remark) -> Generator[OpenInput]:
        found = False
        for place, path in enumerate(self._paths, 1):
            name, is_last = _name(path), place == len(self._paths)
            said = remark if len(self._paths) == 1 else _naming(name, remark)
            with about(name):
                source = Source(path, hints.encoding, self.growing and is_last)
            with source:
                try:
                    with about(name):
                        reader = long_form(reader_for(source, hints, said), hints, said)
                except NoData:
                    self.unfinished = source.unfinished
                    if is_last and not found:
                        raise
                    said("Note: it has no rows of numbers.")
                    continue
                found = True
                yield OpenInput(reader, name, place - 1)
                self.unfinished = source.unfinished


def _files_in(path: str) -> list[str]:
    """The path itself, or a folder's files of its commonest type, with 9 named before 10."""
    if path == "-" or not Path(path).is_dir():
        return [path]
    try:
        files = [own for own in Path(path).iterdir() if own.is_file() and own.name[0] != "."]
    except OSError as error:
        raise InputError(f"{path}: the folder cannot be read ({error.strerror})") from None
    if not files:
        raise InputError(f"{path}: this folder has no files in it; name a file, or another folder")
    files.sort(key=lambda own: re.sub(r"\d+", lambda number: number[0].zfill(30), own.name))
    ((suffix, _),) = Counter(own.suffix.lower() for own in files).most_common(1)
    return [str(own) for own in files if own.suffix.lower() == suffix]


def _name(path: str) -> str:
    return "standard input" if path == "-" else path


def _naming(name: str, remark: Remark) -> Remark:
    return lambda text: remark(text.replace(": ", f": {name}: ", 1))


class Prefixed:
    """Some rows that were kept, by column, and then other inputs. The kept ones have the number -1.

    If the inputs may `overlap` them, those that come again are left to the inputs.
    """

    def __init__(self, kept: dict[str, list[str]], rest: Inputs, overlap: bool) -> None:
        self._kept, self._rest, self._overlap = kept, rest, overlap
        self.name, self.files, self.is_pipe = rest.name, rest.files, rest.is_pipe
        self.growing = self.unfinished = False

    def parts(self, hints: Hints, remark: Remark) -> Generator[OpenInput]:
        rows = list(zip(*self._kept.values(), strict=True))
        with suppress(NoData):
            for part in self._rest.parts(hints, remark):
                if rows and self._overlap and set(self._kept) <= set(names := part.reader.names):
                    part = part._replace(reader=(reader := Peeked(part.reader)))
                    first = reader.first
                    again = set(
                        zip(
                            *(as_strings(first.column(names.index(n))) for n in self._kept),
                            strict=True,
                        )
                    )
                    rows = [row for row in rows if row not in again]
                yield from self._part(rows)
                rows = []
                yield part
        yield from self._part(rows)
        self.unfinished = self._rest.unfinished

    def _part(self, rows: list[tuple[str, ...]]) -> Iterator[OpenInput]:
        if rows:
            columns = dict(zip(self._kept, map(list, zip(*rows, strict=True)), strict=True))
            yield OpenInput(Frame(columns), self.name, -1)
