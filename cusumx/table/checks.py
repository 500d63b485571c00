"""What is said about a table's rows as they pass: pooled series and odd values."""

from cusumx.errors import quoted
from cusumx.table.batch import Batch, Hints, Remark
from cusumx.table.cells.categories import is_code
from cusumx.table.cells.numbers import skipping
from cusumx.table.cells.sentinels import Extremes
from cusumx.table.formats.reader import Block
from cusumx.table.tidy import grouping
from cusumx.table.tidy.columns import name_of
from cusumx.table.tidy.labels import Labels
from cusumx.table.tidy.shape import Shape

_KEPT = 2000  # of the first rows, for later times to be compared with


class Checks:
    """Each thing is said once."""

    def __init__(self, shape: Shape, names: list[str], hints: Hints, remark: Remark) -> None:
        self._has_repeats = hints.has_repeats
        self._shape, self._names, self._remark = shape, names, remark
        self._extremes = [Extremes() for _ in shape.values]
        self._first: list[Block] = []
        self._may_be_pooled = bool(shape.candidates) and not shape.warned
        self._rows = self._signs = 0

    def add(self, block: Block, batch: Batch, suspicious: bool) -> None:
        """Look at the next rows. They are `suspicious` if their times repeat or run backwards."""
        for extremes, values in zip(self._extremes, batch.values, strict=True):
            extremes.add(values[:0] if is_code(values[:50]).any() else values)
        if self._may_be_pooled:
            self._look_for_series(block, batch, suspicious)
        self._rows += len(batch)

    def finish(self, labels: Labels) -> None:
        """The table has ended."""
        for pair in labels.lookalikes()[:3]:
            first, second = (quoted(", ".join(label)) for label in pair)
            self._remark(
                f"Note: {first} and {second} are watched as two series; "
                "if they are one, spell them alike."
            )
        for place, extremes in zip(self._shape.values, self._extremes, strict=True):
            for code, count in extremes.suspects():
                self._remark(
                    f"Note: {quoted(name_of(place, self._names))} is {code} in {count:,} rows, far "
                    f"from its other values; if that means no value, {skipping(code)}."
                )

    def _look_for_series(self, block: Block, batch: Batch, suspicious: bool) -> None:
        shape, warning = self._shape, None
        self._signs += suspicious
        if suspicious and self._signs.bit_count() == 1:  # ever more seldom, since it takes time
            blocks = [*self._first, block]
            found = grouping.by_times(blocks, shape.time, shape.by, shape.candidates, self._names)
            warning = found and found.warning
        if not (warning or self._rows or shape.by):
            warning = grouping.by_values(block, batch.values[0], shape.candidates, self._names)
        if self._rows < _KEPT:
            self._first.append(block)
        if warning:
            self._may_be_pooled = False
            if not (self._has_repeats and warning == grouping.UNEXPLAINED):
                self._remark(warning)
