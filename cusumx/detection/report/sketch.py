"""What the figure of ``detect`` needs of one series, gathered in bounded memory."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.record import Change
from cusumx.detection.report.time_axis import LARGEST_DRAWN, TimeAxis
from cusumx.table.batch import Batch

_BINS = 4000  # about two a pixel
_FEW_BINS = 800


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

    def add(self, values: Floats, indices: Ints | None = None) -> None:
        """Take later values, which stand at the next indices unless they have their own."""
        if not len(values):
            return
        if indices is None:
            indices = np.arange(len(values)) + self._next
        values = np.where(np.abs(values) < LARGEST_DRAWN, values, np.nan)
        self._parts.append(np.stack([indices, values, values, values]))
        self._next, self._size = int(indices[-1]) + 1, self._size + len(values)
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


def log_statistic(trace: Floats) -> Floats:
    """A statistic as it is drawn."""
    return np.log10(np.clip(trace, 0.1, LARGEST_DRAWN))


class Sketch:
    """What a figure shows of one series, over its indices from `first` up to `end`."""

    def __init__(self, first: int, is_one_of_many: bool = False) -> None:
        most = _FEW_BINS if is_one_of_many else _BINS
        self.first = self.end = first
        self.values, self.statistic = Envelope(first, most), Envelope(first, most)
        self.changes: list[Change] = []
        self.axis = TimeAxis(first, most)

    def add(self, batch: Batch, values: Floats, trace: Floats) -> None:
        """Take the next values, with their rows and the statistic after each."""
        self.values.add(values)
        self.statistic.add(log_statistic(trace))
        self.axis.add(batch)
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
            level, spread = after if abs(after) < LARGEST_DRAWN else math.nan, math.nan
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
