"""Any log, through a regular expression whose named groups are the columns."""

import re
from collections.abc import Iterator
from itertools import chain

from cusumx.errors import InputError, counted
from cusumx.table.batch import Hints, Remark
from cusumx.table.formats.reader import Block, NoData, Reader
from cusumx.table.sources.source import Source


class Pattern(Reader):
    """Each line in which it is found is a row. The others are counted."""

    noun, is_whole = "line", False

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        try:
            self._pattern = re.compile(hints.pattern or "")
        except (re.error, OverflowError, RecursionError) as error:
            raise InputError(
                f"--pattern is not a regular expression ({error}); correct it"
            ) from None
        if not self._pattern.groupindex:
            raise InputError("--pattern needs a named group for each column, as in (?P<ms>[0-9.]+)")
        self.names, self._remark, self._others = list(self._pattern.groupindex), remark, 0
        self._blocks = self._read(source, hints.skip or 0)
        if (first := next(filter(len, self._blocks), None)) is None:
            raise NoData(f"--pattern matches none of its {self._others:,} lines; correct it")
        self._first = first

    def blocks(self) -> Iterator[Block]:
        yield from chain([self._first], self._blocks)
        if count := self._others:
            self._remark(f"Note: left out {counted(count, 'line')} that --pattern did not match.")

    def _read(self, source: Source, skip: int) -> Iterator[Block]:
        first = 1
        for text in source.texts():
            lines = [
                (n, line)
                for n, line in enumerate(text.split("\n"), first)
                if n > skip and line.strip()
            ]
            found = [
                (n, list(match.groupdict("").values()))
                for n, line in lines
                if (match := self._pattern.search(line))
            ]
            first, self._others = first + text.count("\n"), self._others + len(lines) - len(found)
            yield Block.of(found)
