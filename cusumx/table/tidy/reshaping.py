"""From wide to long, for a table whose header is a run of dates or of years."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cusumx.table.batch import Hints, Remark
from cusumx.table.cells.kinds import Cells, as_strings, as_texts, column_content
from cusumx.table.formats.layout.heading import times_across
from cusumx.table.formats.reader import Block, Peeked, Reader

_VALUE, _TIME, _ROW = "value", "time", "row"
_CELLS = 1 << 18  # in a block


def long_form(reader: Reader, hints: Hints, remark: Remark) -> Reader:
    """The reader itself, unless its columns are times and the user has named none of them."""
    if (
        hints.joint
        or not reader.has_header
        or set(hints.values) - {_VALUE}
        or not (run := times_across(reader.names))
    ):
        return reader
    return Long(reader, run, remark)


class Long(Reader):
    """Each row becomes a series, which is known by as few of its other cells as tell it apart."""

    def __init__(self, wide: Reader, run: range, remark: Remark) -> None:
        self._wide = wide = Peeked(wide)
        self._run, self._rows, first = run, 0, wide.first
        self._others = [place for place in range(len(wide.names)) if place not in run]
        self._times = as_texts([wide.names[place] for place in run])
        self.noun, self.delimiter = wide.noun, wide.delimiter
        # A name that is only a position would now point to another column.
        labels = ("column " * wide.names[p].isdecimal() + wide.names[p] for p in self._others)
        self.names = [_TIME, _VALUE, *labels, _ROW]
        self.inherited = range(2, len(self.names))
        cells = {str(at): as_strings(first.column(p)) for at, p in enumerate(self._others, 3)}
        words = {at: own for at, own in cells.items() if column_content(own) in ("text", "time")}
        varied = [at for at, own in words.items() if len(set(own)) > 1]
        choices = [*([at] for at in words), varied, *([at] for at in cells)]
        distinct = (
            by
            for by in choices
            if by and len(set(zip(*map(cells.get, by), strict=True))) == len(first)
        )
        self.defaults = Hints(
            columns=("2",), time="1", by=tuple(next(distinct, [str(len(self.names))]))
        )
        remark("Note: its columns are times, so each row is read as a series.")

    def blocks(self) -> Iterator[Block]:
        width = len(self._run)
        for block in filter(len, self._wide.blocks()):
            values = np.column_stack([as_texts(block.column(place)) for place in self._run])
            others = [as_texts(block.column(place)) for place in self._others]
            others.append(as_texts(self._rows + 1 + np.arange(len(block))))
            self._rows += len(block)
            for start in range(0, len(block), size := 1 + _CELLS // width):
                rows = slice(start, start + size)
                cells = partial(self._cells, values[rows], [own[rows] for own in others])
                yield Block(block.lines[rows].repeat(width), cells)

    def _cells(self, values: np.ndarray, others: list[np.ndarray], place: int) -> Cells:
        if place < 2:
            return values.ravel() if place else np.tile(self._times, len(values))
        return others[place - 2].repeat(len(self._run))
