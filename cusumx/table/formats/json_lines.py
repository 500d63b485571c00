"""JSON Lines: one record a line."""

import re
from collections.abc import Iterator
from itertools import chain

from cusumx.errors import InputError, quoted
from cusumx.table.batch import Hints, Remark
from cusumx.table.formats.json_array import records_in
from cusumx.table.formats.json_values import Flat, block_of, flat, names_of, parsed
from cusumx.table.formats.reader import Block, FileReader, NoData
from cusumx.table.source import Source

_PATIENCE = 10_000  # records in which to look for a key that the user named
_FILLED = re.compile(r"\S.*")


class JsonLines(FileReader):
    """The columns are the keys of the first records."""

    noun = "line"

    @staticmethod
    def recognises(source: Source) -> bool:
        first, _, rest = source.opening.replace("\r", "\n").partition("\n")
        if not re.match(r'\{\s*["}]', first):
            return False
        try:
            record = parsed(first)
        except InputError:  # a faulty or unfinished record, or the start of a longer document
            return rest.lstrip("\n").startswith("{") or (source.growing and "[" not in first)
        return bool(rest.strip()) or len(records_in(record)) < 2

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        self._parts = _parts(source.texts())
        self._records: list[Flat] = []
        self._lines: list[int] = []
        wanted = {name.casefold() for name in (*hints.columns, *hints.by, hints.time) if name}
        wanted = {name for name in wanted if not name.isdecimal() and "+" not in name}
        self.names = []
        for records, lines in self._parts:
            self._records += records
            self._lines += lines
            self.names = names_of([dict.fromkeys(self.names, ""), *records])
            found = self.names and wanted <= set(map(str.casefold, self.names))
            if found or len(self._lines) > _PATIENCE:
                break
        if not self.names:
            raise NoData

    def blocks(self) -> Iterator[Block]:
        for records, lines in chain([(self._records, self._lines)], self._parts):
            yield block_of(records, lines, self.names)


def _parts(texts: Iterator[str]) -> Iterator[tuple[list[Flat], list[int]]]:
    """The records of each text, with their lines. Those before a faulty one come first."""
    first = 1
    for text in texts:
        records, lines, line, counted = [], [], first, 0
        try:
            for found in _FILLED.finditer(text):
                line, counted = line + text.count("\n", counted, found.start()), found.start()
                if not isinstance(record := parsed(found[0].lstrip("\ufeff"), line), dict):
                    raise InputError(f"line {line} is {quoted(found[0])}, not a record; remove it")
                records.append(flat(record))
                lines.append(line)
        except InputError:
            yield records, lines
            raise
        yield records, lines
        first += text.count("\n")
