"""A JSON array of records, alone or inside an object as many web services reply."""

import re
from collections.abc import Iterator
from typing import Any

from cusumx.table.batch import Hints, Remark
from cusumx.table.formats.json_values import block_of, flat, names_of, parsed
from cusumx.table.formats.reader import BLOCK, Block, FileReader, NoData
from cusumx.table.source import Source

# Lines of a log may begin with a bracket too, as in "[12:30] 5".
_OPENING = re.compile(r'\{\s*("|$)|\[\s*([{\[]|\]\s*$|$|-?\d+(\.\d+)?\s*,\s*[-\dn])')
_FEWEST_ROWS = 10  # shorter arrays are taken as parts of one record


class JsonArray(FileReader):
    """The columns are the keys of all the records."""

    noun = "record"

    @staticmethod
    def recognises(source: Source) -> bool:
        return bool(_OPENING.match(source.opening))

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        document = parsed(source.whole_text("give it as JSON Lines, which may be of any length"))
        self._records = [flat(record) for record in records_in(document)]
        self.names = names_of(self._records)
        if not self.names:
            raise NoData("its JSON holds no records; give an array of them")

    def blocks(self) -> Iterator[Block]:
        for start in range(0, len(self._records), BLOCK):
            records = self._records[start : start + BLOCK]
            yield block_of(records, range(start + 1, start + 1 + len(records)), self.names)


def records_in(document: Any, depth: int = 0) -> list[Any]:
    """The document itself if it is an array, or else the longest table within it."""
    if isinstance(document, list):
        return document if not depth or all(isinstance(item, dict) for item in document) else []
    inner = document.values() if isinstance(document, dict) and depth < 3 else ()
    tables = [_from_columns(document), *(records_in(value, depth + 1) for value in inner)]
    return max(tables, key=len)


def _from_columns(document: Any) -> list[Any]:
    """The records of an object that has an array for each column."""
    items = document.items() if isinstance(document, dict) else ()
    columns = {name: cells for name, cells in items if isinstance(cells, list)}
    lengths = set(map(len, columns.values()))
    if len(lengths) != 1 or min(lengths) < _FEWEST_ROWS:
        return []
    if any(isinstance(cells[0], dict) for cells in columns.values()):
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
