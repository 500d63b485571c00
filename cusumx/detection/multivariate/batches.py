"""Batches: rows that wait for the end of their batch, and are then taken in random order.

Shuffling makes the rows of a batch exchangeable, whatever seasonality or sorting lay within it.
"""

import math
import zlib

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.uniforms import key_from, uniform
from cusumx.detection import stateful
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import COUNT_LIMIT, Stateful, require
from cusumx.detection.timeseries.period import Period

_MONDAY = 4 * 86_400  # the first one, in seconds since 1970, so that weeks begin on it


class Batches(Stateful):
    """The open batch, which has had `count` rows."""

    count: int = stateful.number("count")
    _rows: list[Floats] = stateful.chunks("rows")
    _lots: list[Floats] = stateful.chunks("lots")
    _times: Floats = stateful.array("times")

    def __init__(self, period: Period, seed: int, width: int) -> None:
        self._period = period
        self._key = key_from(seed)
        self._rows = [np.empty((0, width))]
        self._lots = [np.empty(0)]  # a uniform number for each, by which they are thinned
        self.count = 0
        # Times, in periods: of this batch's first row, of its latest, and of the last batch's.
        self._times = np.full(3, np.nan)

    def add(self, rows: Floats, seconds: Floats | None) -> tuple[int, bool]:
        """Take the `rows` that belong to the batch. Returns how many, and whether it has ended."""
        rows = rows[: JOINT.longest_batch]
        if self._period.seconds is None:
            count = min(len(rows), int(self._period.length) - self.count)
            self._keep(rows[:count])
            return count, self.count == self._period.length
        assert seconds is not None
        count = self._count_in_time(self._in_periods(seconds[: JOINT.longest_batch]))
        self._keep(rows[:count])
        return count, count < len(rows)

    def began_late(self, later: Floats | None) -> bool:
        """Whether this is the first batch of time, and lacks the start of its period.

        That is judged by where in its own period the next batch begins, whose times are `later`.
        """
        first, _, previous = self._times.tolist()
        if later is None or self._period.seconds is None or not math.isnan(previous):
            return False
        return bool(first % 1 > self._in_periods(later[:1])[0] % 1 + JOINT.batch_slack)

    def seems_whole(self) -> bool:
        """Whether this batch of time has come about as far into its period as the last one did."""
        first, latest, previous = self._times.tolist()
        if math.isnan(previous):
            return first == latest or latest - first > 1 - 2 * JOINT.batch_slack
        return latest % 1 > previous % 1 - JOINT.batch_slack

    def close(self) -> Floats:
        """The rows of the open batch, as they came. The next batch then begins."""
        rows = np.vstack(self._rows)
        self._rows, self._lots = [rows[:0]], [np.empty(0)]
        self.count = 0
        self._times[:] = np.nan, np.nan, self._times[1]
        return rows

    def after_restoring(self) -> None:
        most = COUNT_LIMIT if self._period.seconds else int(self._period.length)
        require(len(self._lots[0]) == len(self._rows[0]) <= self.count < most)
        require(not np.isinf(self._times).any())

    def _in_periods(self, seconds: Floats) -> Floats:
        assert self._period.seconds
        return (seconds - _MONDAY) / self._period.seconds

    def _count_in_time(self, times: Floats) -> int:
        """How many rows come before one of a later period. A late row joins the open batch."""
        if math.isnan(self._times[0]):
            self._times[0] = times[np.argmax(~np.isnan(times))]
        later = np.flatnonzero(times >= np.floor(self._times[0]) + 1)
        count = int(later[0]) if len(later) else len(times)
        self._times[1] = np.fmax.reduce(times[:count], initial=self._times[1])
        return count

    def _keep(self, rows: Floats) -> None:
        earlier_share = _share_kept(self.count)
        places = np.arange(self.count, self.count + len(rows))
        lots = np.asarray(uniform(self._key, places))  # type: ignore[arg-type]
        self.count += len(rows)
        share = _share_kept(self.count)
        if share < earlier_share:
            held, earlier_lots = np.vstack(self._rows), np.concatenate(self._lots)
            self._rows = [held[earlier_lots < share]]
            self._lots = [earlier_lots[earlier_lots < share]]
        self._rows.append(rows[lots < share])
        self._lots.append(lots[lots < share])


def shuffle_of(rows: Floats, seed: list[int]) -> Ints:
    """Places that put the `rows` in a random order, whichever order they came in.

    The rows are sorted, and then shuffled. The seed is mixed with the pattern of the gaps between
    them, as otherwise every stream at one seed would get its ranks in one order. That pattern is
    the same in any units.
    """
    order = np.lexsort(rows.T)
    with np.errstate(all="ignore"):
        gaps = np.abs(np.diff(rows[order], axis=0))
        widens = gaps[1:] > math.sqrt(2) * gaps[:-1]  # a ratio that no grid of values has
    stirring = zlib.crc32(np.packbits(widens).tobytes())
    return order[np.random.default_rng([*seed, stirring]).permutation(len(rows))]


def is_thinned(count: int) -> bool:
    """Whether only a sample of a batch of so many rows is judged."""
    return _share_kept(count) < 1


def _share_kept(count: int) -> float:
    """The share that is kept of `count` rows. It halves until they fit the longest batch."""
    return 0.5 ** (max(count - 1, 0) // JOINT.longest_batch).bit_length()
