"""From the blocks of one file to batches: leaving out totals, and reading labels and numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import quoted
from cusumx.table.batch import Batch, Hints, Label, Refusal, Remark, Texts
from cusumx.table.cells.categories import Categories, are_mixed_codes
from cusumx.table.cells.kinds import as_strings, as_texts
from cusumx.table.cells.numbers import Numbers, UnitColumn
from cusumx.table.cells.spelling import is_total
from cusumx.table.formats.reader import Block
from cusumx.table.inputs import OpenInput
from cusumx.table.tidy import totals
from cusumx.table.tidy.columns import name_of
from cusumx.table.tidy.labels import MAX_SERIES, Labels, TooManyLabels
from cusumx.table.tidy.sample import Sample
from cusumx.table.tidy.shape import Shape

Check = Callable[[Floats], Refusal | None]
"""May refuse one of a column's values."""

_MOST_NOTES = 3


@dataclass(frozen=True)
class Settled:
    """What all the files of a table share."""

    hints: Hints
    shape: Shape
    sample: Sample
    labels: Labels
    categories: Categories
    units: dict[tuple[str, Label], str]  # of each series, from its first value


class Converter:
    """Turns one file's blocks into batches. Each file has its own decimal mark and totals."""

    def __init__(self, part: OpenInput, settled: Settled, remark: Remark) -> None:
        self._remark, self._unreadable = remark, part.unreadable
        self._reader, self._settled, self._shape = part.reader, settled, settled.shape
        hints, sample, values = settled.hints, settled.sample, settled.shape.values
        self._columns = [name_of(place, sample.names) for place in values]
        self._numbers = [
            Numbers(n, part.reader.delimiter, hints, settled.units) for n in self._columns
        ]
        self._coded = {
            p for p in values if hints.joint and sample.contents[p] not in ("number", "quantity")
        }
        wordy = [p for p, content in enumerate(sample.contents) if content in ("text", "missing")]
        self._wordy = [place for place in wordy if place not in values][:10]
        self._has_totals = not (part.reader.facts or (hints.schema and hints.schema.literal))
        self._sums, self._notes = totals.Sums(), 0

    def convert(self, block: Block, check: Check) -> tuple[Block, Batch, Refusal | None]:
        """The block without its totals, and its batch, which ends before any refused row."""
        time, has_totals = self._shape.time, len(block) and self._has_totals
        times = time.texts([block.column(place) for place in time.places]) if time.places else None
        if has_totals and times is not None and (found := self._named_totals(block, times)):
            block, times = self._without(block, found), np.delete(times, found)
        batch, refusal = self._batch(block, times, check)
        if refusal and self._unreadable.are_skipped and (found := self._skipped_rows(block)):
            block, times = block.without(found), None if times is None else np.delete(times, found)
            batch, refusal = self._batch(block, times, check)
        if has_totals and len(batch) and not refusal:
            if times is not None:
                suspects = [p for p in totals.edges(len(batch)) if not times[p]]
            else:
                suspects = totals.worded(block.column(self._wordy[0])) if self._wordy else []
            if found := self._sums.totals(batch.values[0], suspects, worded=times is None):
                block = self._without(block, found)
                batch = batch[np.delete(np.arange(len(batch)), found)]
        return block, batch, refusal

    def _skipped_rows(self, block: Block) -> list[int]:
        """Skip the rows that have a cell which is no number, and return their places."""
        shape, known = self._shape, self._settled.labels
        labels = known.of([block.column(place) for place in shape.by], len(block))
        reasons: dict[int, str] = {}
        for place, name, numbers in zip(shape.values, self._columns, self._numbers, strict=True):
            faults: dict[int, str] = {}
            if place not in self._coded:
                units = self._units(block, place)
                numbers.read(block.column(place), labels, known.names, units, faults)
            for row, fault in faults.items():
                reasons.setdefault(row, f"column {quoted(name)}: {fault}")
        for row in (rows := sorted(reasons)):
            line = int(block.lines[row])
            self._unreadable.skip(line, f"{self._reader.noun} {line}, {reasons[row]}")
        return rows

    def _units(self, block: Block, place: int) -> UnitColumn | None:
        """The units that another column gives to the values at this `place`."""
        if place not in self._shape.units or not len(block):
            return None
        units = Labels()
        which = units.of([block.column(self._shape.units[place])], len(block))
        return UnitColumn(which, [unit for (unit,) in units.names])

    def _holds_codes(self, block: Block, place: int) -> bool:
        """Whether a column that seemed to hold numbers has codes, of which some are texts."""
        cells = as_strings(block.column(place))
        first = self._settled.sample.cells[place]
        known = [] if cells[: len(first)] == first else first
        return are_mixed_codes(Categories().read(known + cells))

    def _named_totals(self, block: Block, times: Texts) -> list[int]:
        """The rows that have a word for a total, and no time."""
        if not len(places := totals.without_a_time(times)):
            return []
        columns = [as_strings(times), *(as_strings(block.column(p)) for p in self._wordy)]
        return [p for p in places.tolist() if any(is_total(cells[p]) for cells in columns)]

    def _without(self, block: Block, places: list[int]) -> Block:
        for line in block.lines[places][: max(0, _MOST_NOTES - self._notes)]:
            self._notes += 1
            rest = ", and any more like it" if self._notes == _MOST_NOTES else ""
            self._remark(f"Note: left out {self._reader.noun} {line}, a total{rest}.")
        return block.without(places)

    def _batch(
        self, block: Block, times: Texts | None, check: Check
    ) -> tuple[Batch, Refusal | None]:
        shape, settled = self._shape, self._settled
        labels = settled.labels.of([block.column(place) for place in shape.by], len(block))
        if (
            len(names := settled.labels.names) * (1 if settled.hints.joint else len(shape.values))
            > MAX_SERIES
        ):
            raise TooManyLabels.among(
                [name_of(p, settled.sample.names) for p in shape.by], MAX_SERIES
            )
        columns, refusals = [], []
        for place, name, numbers in zip(shape.values, self._columns, self._numbers, strict=True):
            if place in self._coded:
                columns.append(settled.categories.read(block.column(place)))
                continue
            if self._reader.facts:  # so they are numbers already, each series in one unit
                values, refusal = np.asarray(block.column(place), float), None
            else:
                values, refusal = numbers.read(
                    block.column(place), labels, names, self._units(block, place)
                )
            if refusal and settled.hints.joint and self._holds_codes(block, place):
                self._coded.add(place)
                values, refusal = settled.categories.read(block.column(place)), None
            columns.append(values)
            if refusal := check(values) or refusal:
                refusals.append((refusal[0], f", column {quoted(name)}: {refusal[1]}"))
        batch = Batch(columns, labels, block.lines, times)
        if (settled.hints.with_commits or self._reader.facts) and shape.commit is not None:
            batch = replace(batch, commits=as_texts(block.column(shape.commit)))
        return (batch[: min(refusals)[0]], min(refusals)) if refusals else (batch, None)
