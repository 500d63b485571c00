"""Whether the times of each series run forwards, and sorting the rows where they do not."""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import kernel
from cusumx.table.batch import Batch
from cusumx.table.cells.time_grammar import DAY

_YEAR = 365.2425  # days


class OutOfOrder(Exception):
    """Rows that proved to need sorting after some had been given out. Begin again, and sort."""


class Order:
    """Follows the times of a table. It counts the falls, the repeats and the rises in a series."""

    def __init__(self) -> None:
        self._latest, self._counts = np.empty(0), np.zeros(3, np.int64)

    @property
    def runs_backwards(self) -> bool:
        """Whether nearly every time is earlier than the one before it."""
        return bool(self._counts[0] > max(1, 9 * self._counts[2]))

    @property
    def repeats(self) -> int:
        """How many times have been the same as the one before."""
        return int(self._counts[1])

    def first_slip(self, instants: Floats, labels: Ints) -> int | None:
        """The place of the first of the next times that runs backwards in its series."""
        more = np.full(max(0, labels.max(initial=0) + 1 - len(self._latest)), np.nan)
        self._latest = np.append(self._latest, more)
        place = _follow(instants, labels, self._latest, self._counts)
        return None if place < 0 else place


def in_time_order(batch: Batch, backwards: bool) -> Batch:
    """A batch sorted by time. A row with no time, or the same time, stays after the one before."""
    batch = batch[::-1] if backwards else batch
    assert batch.instants is not None
    timed = np.maximum.accumulate(np.where(np.isnan(batch.instants), 0, np.arange(len(batch))))
    return batch[np.nan_to_num(batch.instants[timed], nan=-np.inf).argsort(kind="stable")]


@kernel(per="instants", microseconds=1)
def _follow(instants: Floats, labels: Ints, latest: Floats, counts: Ints) -> int:
    first = -1
    for i in range(len(instants)):
        now, before = instants[i], latest[labels[i]]
        if math.isnan(now):
            continue
        latest[labels[i]] = now
        if now >= before:
            counts[1 + int(now > before)] += 1
        elif now < before:
            # Clocks go back by an hour, in the small hours of a weekend in spring or in autumn.
            day, weekend = now / DAY % _YEAR, 1 <= now // DAY % 7 <= 3 and now > 1e8
            in_season = 45 < day < 105 or 260 < day < 320
            if not (weekend and in_season and before - now <= 3600 and (now + 3600) % DAY < 18_000):
                first = i if first < 0 else first
                counts[0] += 1
    return first
