"""From the blocks of one file to batches: totals out, and cells to labels, times and numbers."""

from collections.abc import Callable

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import quoted
from cusumx.table import totals
from cusumx.table.batch import Batch, Hints, Known, Refusal, Remark, Texts
from cusumx.table.categories import Categories
from cusumx.table.cells import as_strings, number_in
from cusumx.table.columns import name_of
from cusumx.table.formats.reader import Block
from cusumx.table.inputs import Part
from cusumx.table.labels import MAX_SERIES, Labels, TooManyLabels
from cusumx.table.numbers import Numbers
from cusumx.table.sample import Sample
from cusumx.table.shape import Shape
from cusumx.table.times.seconds import seconds_of

_MOST_NOTES = 3


class Converter:
    """It lasts for one file, since the next may have another decimal mark and its own totals."""

    def __init__(
        self,
        part: Part,
        hints: Hints,
        shape: Shape,
        sample: Sample,
        labels: Labels,
        categories: Categories,
        known: Known,
        remark: Remark,
    ) -> None:
        self._part, self._shape, self._labels, self._known = part, shape, labels, known
        self._remark, self._names = remark, sample.names
        self._columns = [name_of(place, sample.names) for place in shape.values]
        self._numbers = [Numbers(n, part.reader.delimiter, hints, known) for n in self._columns]
        self._categories = categories
        self._coded = [
            p
            for p in shape.values
            if hints.joint and sample.contents[p] not in ("number", "quantity")
        ]
        wordy = [p for p, content in enumerate(sample.contents) if content in ("text", "missing")]
        self._wordy = [place for place in wordy if place not in shape.values][:10]
        self._sums, self._is_first, self._notes = totals.Sums(), True, 0

    def convert(
        self, block: Block, rows: int, check: Callable[[Floats], Refusal | None], seconds: bool
    ) -> tuple[Block, Batch, str | None]:
        """The block without its totals; its batch, which follows so many `rows`; and any refusal.

        The batch ends before a row that is refused.
        """
        times = self._times(block)
        if len(block) and not self._known.literal and (found := self._named_totals(block, times)):
            block, times = self._without(block, times, found)
        batch, refusal = self._batch(block, times, check)
        if len(batch) and times is not None and not (refusal or self._known.literal):
            found = self._sums.totals(batch.values[0], np.flatnonzero(times == b""))
            if found:
                block, batch = self._without(block, None, found)[0], _without(batch, found)
        self._is_first &= not len(block)
        batch.rows[:] = np.arange(rows + 1, rows + 1 + len(batch))
        return (block, *self._timed(block, batch, refusal)) if seconds else (block, batch, refusal)

    def _times(self, block: Block) -> Texts | None:
        time = self._shape.time
        return time.texts([block.column(place) for place in time.places]) if time.places else None

    def _named_totals(self, block: Block, times: Texts | None) -> list[int]:
        """The rows that have a word for a total, and no time."""
        if times is None:
            if not self._wordy:
                return []
            words = block.column(self._wordy[0])
            found = totals.at_the_edges(words, self._is_first)
            return [p for p in found if (as_strings(words)[p].strip(),) not in self._labels.names]
        if not len(places := totals.without_a_time(times)):
            return []
        columns = [as_strings(times), *(as_strings(block.column(p)) for p in self._wordy)]
        return [p for p in places.tolist() if any(totals.is_total(cells[p]) for cells in columns)]

    def _without(
        self, block: Block, times: Texts | None, places: list[int]
    ) -> tuple[Block, Texts | None]:
        for line in block.lines[places][: max(0, _MOST_NOTES - self._notes)]:
            self._notes += 1
            rest = ", and any more like it" if self._notes == _MOST_NOTES else ""
            self._remark(f"Note: left out {self._part.reader.noun} {line}, a total{rest}.")
        return block.without(places), None if times is None else np.delete(times, places)

    def _batch(
        self, block: Block, times: Texts | None, check: Callable[[Floats], Refusal | None]
    ) -> tuple[Batch, str | None]:
        shape, names = self._shape, self._labels.names
        labels = self._labels.of([block.column(place) for place in shape.by], len(block))
        if len(names) * len(shape.values) > MAX_SERIES:
            raise TooManyLabels.among(
                [name_of(place, self._names) for place in shape.by], MAX_SERIES
            )
        columns, refusals = [], []
        for place, name, numbers in zip(shape.values, self._columns, self._numbers, strict=True):
            if place in self._coded:
                columns.append(self._categories.read(block.column(place)))
                continue
            values, refusal = numbers.read(block.column(place), labels, names)
            columns.append(values)
            if refusal := check(values) or refusal:
                refusals.append((*refusal, name))
        batch = Batch(columns, labels, np.empty(len(block), np.int64), times, None, self._part.file)
        if not refusals:
            return batch, None
        place, problem, name = min(refusals)
        return batch[:place], f"{self._where(block, place)}, column {quoted(name)}: {problem}"

    def _timed(self, block: Block, batch: Batch, refusal: str | None) -> tuple[Batch, str | None]:
        assert batch.times is not None
        seconds = seconds_of(batch.times, self._known)
        unknown = np.flatnonzero(np.isnan(seconds) & ~np.isnan(batch.values).all(axis=0))
        seconds = np.nan_to_num(seconds)
        timed = Batch(batch.values, batch.labels, batch.rows, batch.times, seconds, batch.file)
        if not len(unknown):
            return timed, refusal
        place = int(unknown[0])
        time = as_strings(batch.times[place : place + 1])[0]
        cure = "give --period as a number of rows" if number_in(time) else "correct it"
        return timed[:place], (
            f"{self._where(block, place)}: a period of time needs a date in each row, "
            f"but {quoted(time)} is none; {cure}"
        )

    def _where(self, block: Block, place: int) -> str:
        return f"{self._part.reader.noun} {block.lines[place]}"


def _without(batch: Batch, places: list[int]) -> Batch:
    return batch[np.delete(np.arange(len(batch)), places)]
