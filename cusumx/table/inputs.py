"""The inputs that make up one table: files in the order given, or a frame in memory."""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from cusumx.errors import InputError, about
from cusumx.table.batch import Hints, Remark
from cusumx.table.cells.kinds import as_strings
from cusumx.table.formats import reader_for
from cusumx.table.formats.benchmarks.files import gather, history_of
from cusumx.table.formats.benchmarks.gathering import Gathering, allows_tools, measures_for, tool_of
from cusumx.table.formats.benchmarks.tool import Tool
from cusumx.table.formats.frame import Frame
from cusumx.table.formats.reader import NoData, Peeked, Reader
from cusumx.table.messages import FileRemarks, with_file
from cusumx.table.sources.folders import InputFile, check_order, files_in, mention_the_rest
from cusumx.table.sources.source import OnPiped, Source
from cusumx.table.sources.unreadable import UnreadableLines
from cusumx.table.tidy.reshaping import long_form

_PROBED = 3  # files at each end, which are looked at for a benchmark tool's results

Skipping = Literal["never", "on a pipe", "always"]
"""When a line that cannot be read is skipped, and not refused."""


class OpenInput(NamedTuple):
    """One input's reader. `name` is for messages, and `number` is its place among the inputs."""

    reader: Reader
    name: str
    number: int
    unreadable: UnreadableLines = UnreadableLines()  # this one refuses them, and so never changes


class Inputs(Protocol):
    """Anything that a table can be read from."""

    name: str
    files: Sequence[str | None]  # each input's path, as the user gave it
    is_pipe: bool  # so it can be read only once
    growing: bool  # so a last line without a line break may be half written
    unfinished: bool  # whether such a line has been met, and if `growing` held back
    on_piped: OnPiped | None = None  # is told of all that a pipe gives, from when it is opened

    def parts(self, hints: Hints, remark: Remark) -> Generator[OpenInput]:
        """Each part in turn. It stays open until the next is asked for."""

    def check_order(self, remark: Remark) -> None:
        """Refuse parts whose order means nothing. A table with no times relies on that order."""


class InMemory:
    """One reader that is already open."""

    is_pipe = growing = unfinished = False
    files: Sequence[str | None] = (None,)
    on_piped: OnPiped | None = None

    def __init__(self, reader: Reader, name: str = "the data") -> None:
        self._reader, self.name = reader, name

    def parts(self, hints: Hints, remark: Remark) -> Generator[OpenInput]:
        yield OpenInput(long_form(self._reader, hints, remark), self.name, 0)

    def check_order(self, remark: Remark) -> None:
        """One part is in order."""


class Files:
    """Files, folders or pipes, of which only the last can be growing.

    If they hold a benchmark tool's results, they are read as one history, unless that is turned
    off with `by_tool`.
    """

    def __init__(
        self,
        paths: Sequence[str],
        growing: bool = False,
        by_tool: bool = True,
        skipping: Skipping = "never",
    ) -> None:
        self._by_tool = by_tool
        self.on_piped: OnPiped | None = None
        self._name_of_all = _name(paths[0]) + (" and the other files" if paths[1:] else "")
        self._found = [file for path in paths for file in files_in(path)]
        self._data = [file for file in self._found if file.role in ("named", "data")]
        self._paths = paths = [file.path for file in self._data]
        self._peeked: dict[str, Source] = {}  # pipes, which stay open once they were looked at
        self.name = _name(paths[-1])
        self.files: Sequence[str | None] = paths
        self.is_pipe = any(map(_is_pipe, paths))
        self.growing, self.unfinished = growing and not self.is_pipe, False
        self._skips_lines = skipping == "always" or (skipping == "on a pipe" and self.is_pipe)
        if paths.count("-") > 1:
            raise InputError("standard input can be read only once; give - once")
        for path in paths:  # say so now, not after the files before it
            if path != "-" and not os.access(path, os.R_OK):
                with about(path), Source(path):
                    pass

    def parts(self, hints: Hints, remark: Remark) -> Generator[OpenInput]:
        tool = self._tool(hints) if self._by_tool and allows_tools(hints) else None
        if tool and (measures := measures_for(tool, hints)):
            yield self._history(Gathering(tool, measures), hints, remark)
            return
        mention_the_rest(self._found, remark)
        held = FileRemarks()
        try:
            yield from self._tables(hints, remark, held)
        finally:
            held.pass_on(remark)

    def check_order(self, remark: Remark) -> None:
        with about(self._name_of_all):
            check_order(self._data, remark)

    def _tables(self, hints: Hints, remark: Remark, held: FileRemarks) -> Iterator[OpenInput]:
        found = False
        for place, path in enumerate(self._paths, 1):
            name, is_last = _name(path), place == len(self._paths)
            said = held.on(name) if len(self._paths) > 1 else remark
            with self._opened(path, hints, self.growing and is_last) as source:
                if self._skips_lines:
                    # These warnings are not held, as a line may be judged after its file is closed.
                    warn = partial(_say_of, name, remark) if len(self._paths) > 1 else remark
                    source.unreadable = UnreadableLines(warn, source.is_pipe, hints.reported)
                try:
                    with about(name):
                        reader = long_form(reader_for(source, hints, said), hints, said)
                except NoData:
                    with about(name):
                        source.unreadable.check_at_end()
                    self.unfinished = source.unfinished
                    if is_last and not found:
                        raise
                    said("Note: it has no rows of numbers.")
                    continue
                found = True
                yield OpenInput(reader, name, place - 1, source.unreadable)
                self.unfinished = source.unfinished

    def _opened(self, path: str, hints: Hints, growing: bool = False) -> Source:
        with about(_name(path)):
            return self._peeked.pop(path, None) or Source(
                path, hints.encoding, growing, self.on_piped
            )

    def _tool(self, hints: Hints) -> Tool | None:
        """The benchmark tool that wrote the first or the last few files, if one did."""
        ends = dict.fromkeys([*self._paths[:_PROBED], *self._paths[-_PROBED:]])
        for place, path in enumerate(ends):
            if place and _is_pipe(path):
                continue  # its first line may be long in coming
            with ExitStack() as stack:
                source = self._opened(path, hints)
                if self._skips_lines:  # its warnings are for the reading proper
                    source.unreadable = UnreadableLines(lambda _: None)
                if source.is_pipe:
                    self._peeked[path] = source
                else:
                    stack.enter_context(source)
                try:
                    if tool := tool_of(source):
                        return tool
                except InputError as fault:
                    # A file is refused in its turn, after the rows before it. A pipe has no other.
                    if source.is_pipe:
                        raise InputError(f"{_name(path)}: {fault}") from None
        return None

    def _history(self, gathering: Gathering, hints: Hints, remark: Remark) -> OpenInput:
        read = gather(self._found, partial(self._opened, hints=hints), gathering, remark)
        self.files = [file.path for file in read]
        with about(self._name_of_all):
            return OpenInput(history_of(gathering, read, hints, remark), self._name_of_all, 0)


def _say_of(name: str, remark: Remark, text: str) -> None:
    remark(with_file(text, name))


def _is_pipe(path: str) -> bool:
    return path == "-" or not Path(path).is_file()


def _name(path: str) -> str:
    return InputFile(path, "named").name


class Prefixed:
    """Some rows that were kept, by column, and then other inputs. The kept ones have the number -1.

    If the inputs may `overlap` them, those that come again are left to the inputs.
    """

    def __init__(self, kept: dict[str, list[str]], rest: Inputs, overlap: bool) -> None:
        self._kept, self._rest, self._overlap = kept, rest, overlap
        self.name, self.files, self.is_pipe = rest.name, rest.files, rest.is_pipe
        self.growing = self.unfinished = False
        self.on_piped: OnPiped | None = None  # the other inputs have their own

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

    def check_order(self, remark: Remark) -> None:
        self._rest.check_order(remark)

    def _part(self, rows: list[tuple[str, ...]]) -> Iterator[OpenInput]:
        if rows:
            columns = dict(zip(self._kept, map(list, zip(*rows, strict=True)), strict=True))
            yield OpenInput(Frame(columns), self.name, -1)
