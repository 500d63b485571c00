"""What the figure of ``detect`` needs of one series, gathered in bounded memory."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.changes.record import Change
from cusumx.table.batch import Batch
from cusumx.table.cells.kinds import as_strings

_BINS = 4000  # about two a pixel
_FEW_BINS = 800
_TICKS = 400


class Stretch(NamedTuple):
    """A stretch between changes: its indices, its median and its mean distance from that."""

    start: int
    end: int
    level: float
    spread: float


class Envelope:
    """The least, the greatest and the first value in each bin. Bins widen as values come."""

    def __init__(self, first: int, most: int = _BINS) -> None:
        self._first, self._next, self._most, self.width = first, first, most, 1
        self._parts: list[Floats] = [np.empty((4, 0))]
        self._size = 0

    def add(self, values: Floats) -> None:
        """Take the next values."""
        values = np.where(np.abs(values) < 1e300, values, np.nan)
        self._parts.append(np.stack([np.arange(len(values)) + self._next, values, values, values]))
        self._next, self._size = self._next + len(values), self._size + len(values)
        if self._size > self._most // 2:
            self.bins()

    def bins(self) -> Floats:
        """Where each bin that has any values begins, and its least, greatest and first."""
        while self._next - self._first > self._most * self.width:
            self.width *= 2
        merged = np.hstack(self._parts)
        at, low, high, first = merged[:, ~np.isnan(merged[1])]
        starts = np.flatnonzero(np.diff((at - self._first) // self.width, prepend=-1))
        reduced = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        self._parts, self._size = [np.stack([at[starts], *reduced, first[starts]])], 0
        return self._parts[0]


class Sketch:
    """What a figure shows of one series, over its indices from `first` up to `end`."""

    def __init__(self, first: int, is_one_of_many: bool = False) -> None:
        most = _FEW_BINS if is_one_of_many else _BINS
        self.first = self.end = first
        self.values, self.statistic = Envelope(first, most), Envelope(first, most)
        self.changes: list[Change] = []
        self.ticks: list[str] = []  # the time, or else the row, of every `stride`-th value
        self.stride = 1

    def add(self, batch: Batch, values: Floats, trace: Floats) -> None:
        """Take the next values, with their rows and the statistic after each."""
        self.values.add(values)
        self.statistic.add(np.log10(np.clip(trace, 0.1, 1e300)))
        while (self.end + len(values) - self.first) > _TICKS * self.stride:
            self.ticks, self.stride = self.ticks[::2], 2 * self.stride
        names = batch.rows if batch.times is None else batch.times
        self.ticks += as_strings(names[(self.first - self.end) % self.stride :: self.stride])
        self.end += len(values)

    def stretches(self) -> list[Stretch]:
        """What lies between the changes."""
        at, _, _, samples = self.values.bins()
        starts = [max(change.start, self.first) for change in self.changes]
        afters, found = [math.nan, *(change.after for change in self.changes)], []
        for (start, end), after in zip(
            pairwise([self.first, *starts, self.end]), afters, strict=True
        ):
            inside = samples[at.searchsorted(start) : at.searchsorted(end)]
            level, spread = after if abs(after) < 1e300 else math.nan, math.nan
            if len(inside) > 2 or (len(inside) and math.isnan(after)):
                level = float(np.median(inside))
                spread = float(np.abs(inside / len(inside) - level / len(inside)).sum())
            found.append(Stretch(start, end, level, spread))
        return found

    def largest_change(self) -> float:
        """The largest change, as a share of the earlier level.

        It is measured between whole stretches, where a false alarm is small.
        """
        sizes = (
            max(abs(b.level - a.level), abs(b.spread - a.spread))
            / max(abs(a.level), a.spread, 1e-300)
            for a, b in pairwise(self.stretches())
        )
        return max((size for size in sizes if size >= 0), default=0.0)
