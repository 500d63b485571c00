"""Whether the times of each series run forwards."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Ints
from cusumx.errors import quoted
from cusumx.table import quick
from cusumx.table.batch import Refusal, Texts
from cusumx.table.cells import as_strings
from cusumx.table.spelling import MISSING
from cusumx.table.times.parts import parts_of

_MANY = 5000  # times, from which compiled code is worth loading


class Order:
    """Looks for the first time that is out of place. A date may have its day or month first."""

    def __init__(self) -> None:
        self._latest: Texts = np.zeros(0, "S1")  # of each label
        self._day_first = {True, False}  # the readings under which all has been in order
        self.repeats = 0  # times that were the same as the one before, in the last call

    def first_slip(self, times: Texts, labels: Ints) -> Refusal | None:
        """The first of the next `times` that runs backwards in its series, or is no time."""
        earlier = self._earlier(times, labels)
        if len(times) < _MANY:
            moves = (times > earlier).astype(np.int8) - (times < earlier)
        else:
            moves = quick.compared(times, earlier)
        self.repeats = len(times) - int(np.count_nonzero(moves))
        places = _suspects(earlier, times, moves)
        pairs = as_strings(earlier[places]), as_strings(times[places])
        for place, before, after in zip(places.tolist(), *pairs, strict=True):
            if not (re.search(r"\d", before) and after.casefold() not in MISSING):
                continue
            if not re.search(r"\d", after):
                return place, f"{quoted(after)} is not a time, but its row is taken as data"
            self._day_first -= {first for first in self._day_first if falls(before, after, first)}
            if not self._day_first:
                return place, (
                    f"the time runs backwards, from {quoted(before)} to {quoted(after)}; rows are "
                    "taken as they come, so sort them if that is not their order"
                )
        return None

    def runs_backwards(self, times: Texts, labels: Ints) -> bool:
        """Whether nearly every one of these first `times` is earlier than the one before it."""
        earlier = self._earlier(times, labels)
        places = np.flatnonzero((earlier != times) & (earlier != b"") & (times != b""))[:200]
        pairs = list(zip(as_strings(earlier[places]), as_strings(times[places]), strict=True))
        counts = [sum(falls(*pair, first) for pair in pairs) for first in (True, False)]
        return len(pairs) > 1 and max(counts) >= 0.9 * len(pairs) and min(counts) > len(pairs) / 2

    def _earlier(self, times: Texts, labels: Ints) -> Texts:
        """For each row, the time of the row before it in its series."""
        count = int(labels.max()) + 1
        latest = np.concatenate([self._latest, np.zeros(max(0, count - len(self._latest)), "S1")])
        latest = self._latest = latest.astype(max(latest.dtype, times.dtype))
        if count == 1:
            earlier = np.concatenate([latest[:1], times[:-1]])
            latest[0] = times[-1]
            return earlier
        order = labels.astype(np.uint16).argsort(kind="stable")
        starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
        firsts, lasts = order[starts], order[np.roll(starts, -1) - 1]
        earlier = np.empty(len(times), latest.dtype)
        earlier[order[1:]] = times[order[:-1]]
        earlier[firsts] = latest[labels[firsts]]
        latest[labels[lasts]] = times[lasts]
        return earlier


def _suspects(earlier: Texts, times: Texts, moves: NDArray[np.int8]) -> Ints:
    """The places that need a closer look, given how each time sorts as text after the `earlier`."""
    sample = bytes(times[len(times) // 2])
    if re.match(rb"\d{4}-\d\d", sample):  # these sort as text, before any word
        return np.flatnonzero((moves < 0) | (times.view(np.uint8)[:: times.itemsize] > 57))
    if not re.fullmatch(rb"-?[\d.,]*\d", sample) or sample.count(b".") > 1:
        return np.flatnonzero((moves < 0) | (times.astype("S10") != earlier.astype("S10")))
    if len(times) < _MANY:
        return np.flatnonzero(moves)
    numbers = quick.floats(times, mark := "," if b"," in sample else ".")[0]
    # In a table of one series, each earlier time is in the row above and has just been read.
    before = np.roll(numbers, 1)
    if len(others := np.flatnonzero(quick.compared(earlier, np.roll(times, 1)))):
        before[others] = quick.floats(earlier[others], mark)[0]
    return np.flatnonzero(~(numbers >= before))


@lru_cache(256)
def falls(before: str, after: str, day_first: bool) -> bool:
    """Whether `after` is the earlier time."""
    with suppress(ValueError):
        return float(after.replace(",", ".")) < float(before.replace(",", "."))
    with suppress(ValueError):
        moments = [datetime.fromisoformat(text) for text in (before, after)]
        first, second = (moment.replace(tzinfo=moment.tzinfo or UTC) for moment in moments)
        return second < first
    (day, clock), (next_day, next_clock) = (parts_of(t[:80], day_first) for t in (before, after))
    if not day and not next_day and clock and next_clock and clock[0] - next_clock[0] >= 12:
        return False  # midnight
    return (next_day, next_clock) < (day, clock)
