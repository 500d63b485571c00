"""Whether the times of each series run forwards, and sorting the rows where they do not."""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel
from cusumx.table.batch import Batch
from cusumx.table.cells.time_grammar import DAY

_YEAR = 365.2425  # days


class OutOfOrder(Exception):
    """Rows that proved to need sorting after some had been given out. Begin again, and sort."""


class Order:
    """Follows the times of a table. It counts the falls, the repeats and the rises in a series."""

    def __init__(self) -> None:
        self._latest = np.empty(0)  # each series' last time
        self._excused = np.empty(0)  # and when its clock last went back
        self._counts = np.zeros(3, np.int64)

    @property
    def runs_backwards(self) -> bool:
        """Whether nearly every time is earlier than the one before it."""
        return bool(self._counts[0] > max(1, 9 * self._counts[2]))

    @property
    def repeats(self) -> int:
        """How many times have been the same as the one before."""
        return int(self._counts[1])

    def first_slip(self, instants: Floats, labels: Ints, is_local: bool) -> int | None:
        """The place of the first of the next times that runs backwards in its series.

        Times that are local, with no zone, may go back once a year, when summer time ends.
        """
        more = np.full(max(0, labels.max(initial=0) + 1 - len(self._latest)), np.nan)
        self._latest = np.append(self._latest, more)
        self._excused = np.append(self._excused, more)
        place = _follow(instants, labels, is_local, self._latest, self._excused, self._counts)
        return None if place < 0 else place


def in_time_order(batch: Batch, backwards: bool) -> Batch:
    """A batch sorted by time. A row with no time, or the same time, stays after the one before."""
    batch = batch[::-1] if backwards else batch
    assert batch.instants is not None
    timed = np.maximum.accumulate(np.where(np.isnan(batch.instants), 0, np.arange(len(batch))))
    return batch[np.nan_to_num(batch.instants[timed], nan=-np.inf).argsort(kind="stable")]


@kernel(per="instants", microseconds=1)
def _follow(
    instants: Floats, labels: Ints, is_local: bool, latest: Floats, excused: Floats, counts: Ints
) -> int:
    first = -1
    for i in range(len(instants)):
        now = instants[i]
        before = latest[labels[i]]
        if math.isnan(now):
            continue
        latest[labels[i]] = now
        if now >= before:
            counts[1 + int(now > before)] += 1
        elif now < before:
            is_again = abs(now - excused[labels[i]]) < 100 * DAY
            if is_local and not is_again and _ends_summer_time(before, now):
                excused[labels[i]] = now
            else:
                first = i if first < 0 else first
                counts[0] += 1
    return first


@inlined
def _ends_summer_time(before: float, now: float) -> bool:
    """Clocks go back by an hour, in the small hours of a weekend in spring or in autumn.

    The fall that shows is that hour less the time between two rows.
    """
    day = now / DAY % _YEAR
    is_in_season = 45 < day < 105 or 260 < day < 320
    is_weekend = 1 <= now // DAY % 7 <= 3
    is_night = (now + 3600) % DAY < 18_000
    return is_in_season and is_weekend and is_night and 1800 <= before - now <= 3600
