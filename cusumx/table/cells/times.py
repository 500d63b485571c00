"""From a column of times to numbers. Every time is parsed here, and only once."""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import LONG, kernel
from cusumx.table.batch import Texts
from cusumx.table.cells.floats import Bytes, as_bytes
from cusumx.table.cells.time_grammar import (
    CLOCK_ONLY,
    DATED,
    DAY,
    PARTS,
    UNREADABLE,
    YEARLESS,
    parse,
    seconds_between,
)

_LEAP_YEAR, _MARCH = 946_684_800.0, 60 * DAY  # when 2000 began, and its 1 March from then


class Times(NamedTuple):
    """Seconds since 1970, or NaN where there is no time."""

    instants: Floats  # for order: less any zone's offset, or else the plain number
    wall: Floats  # for cycles: as the clock on the wall shows them, if they have a date
    kinds: Floats


class Clock:
    """Parses the times of one table, in their order. It learns `day_first`, unless told."""

    def __init__(self, day_first: bool | None = None) -> None:
        self.day_first = day_first
        self._last = np.empty(0)  # the last time that had no year
        self._leap_years: set[float] = set()

    def read(self, texts: Texts) -> Times:
        """The next times."""
        day_first = self.day_first
        found = _parsed(texts, day_first is not False)
        if found.may_swap.any() and (day_first is None or (found.kinds == UNREADABLE).any()):
            other = _parsed(texts, day_first is False)
            own_badness, other_badness = found.badness(), other.badness()
            if day_first is None and own_badness != other_badness:
                self.day_first = own_badness < other_badness
            may_switch = day_first is None or not (other.kinds == UNREADABLE).any()
            if other_badness < own_badness and may_switch:
                found = other
                self.day_first = day_first is False
        instants, wall, kinds = found.instants, found.wall, found.kinds
        if kinds.max(initial=0) > DATED:
            if (own := kinds == CLOCK_ONLY).any():
                instants[own] = self._unwrapped(instants[own], DAY)
            elif (own := kinds == YEARLESS).any():
                instants[own] = wall[own] = self._in_years(wall[own] - _LEAP_YEAR)
        return Times(instants, wall, kinds)

    def _unwrapped(self, seconds: Floats, period: float) -> Floats:
        """Times that repeat with a `period`, each put as near as it can be to the one before."""
        seconds = np.unwrap(np.append(self._last, seconds), period=period)[len(self._last) :]
        self._last = seconds[-1:]
        return seconds

    def _in_years(self, seconds: Floats) -> Floats:
        """Times with no year, as seconds. A year has a 29 February only if the data have one."""
        years, within = np.divmod(seconds := self._unwrapped(seconds, 366 * DAY), 366 * DAY)
        self._leap_years.update(
            np.unique(years[(within >= _MARCH - DAY) & (within < _MARCH)]).tolist()
        )
        passed = years + (within >= _MARCH)
        return seconds - DAY * (passed - np.searchsorted(sorted(self._leap_years), passed))


class _Parsed(NamedTuple):
    """What `parse` gives, for each of some texts."""

    instants: Floats
    wall: Floats
    kinds: Floats
    may_swap: Floats  # whether the day and the month could be swapped

    def badness(self) -> tuple[int, float]:
        """The right reading gives real dates, and dates that lie close together."""
        unreadable = int((self.kinds == UNREADABLE).sum())
        return unreadable, float(np.nansum(np.abs(np.diff(self.instants))))


def _parsed(texts: Texts, day_first: bool) -> _Parsed:
    """Most times in a log differ from the last only in minutes and seconds, and need no parsing."""
    offsets = np.empty(len(texts))
    _find_offsets(as_bytes(texts), offsets)
    anchors = np.flatnonzero(np.isnan(offsets))
    offsets[anchors] = 0.0
    runs = np.diff(anchors, append=len(texts))
    table = np.repeat(_parsed_each(texts[anchors], day_first), runs, axis=1)
    found = _Parsed._make(table)
    found.instants[:] += offsets
    found.wall[:] += offsets
    undated = np.flatnonzero((found.kinds != DATED) & (offsets != 0))
    table[:, undated] = _parsed_each(texts[undated], day_first)
    return found


def _parsed_each(texts: Texts, day_first: bool) -> Floats:
    """A row for each field of `_Parsed`."""
    table = np.empty((len(_Parsed._fields), len(texts)))
    _parse_all(as_bytes(texts), day_first, np.empty(PARTS, np.int64), _Parsed._make(table))
    return table


@kernel(per="cells", microseconds=0.2)
def _find_offsets(cells: Bytes, offsets: Floats) -> None:
    """Find each time's seconds from the latest that has to be parsed, and give those NaN."""
    offset = 0.0
    for row in range(len(cells)):
        step = seconds_between(cells[row - 1], cells[row]) if row else math.nan
        offsets[row] = offset + step
        offset = 0.0 if math.isnan(step) else offset + step


@kernel(per="cells", microseconds=1, patience=LONG)
def _parse_all(cells: Bytes, day_first: bool, parts: Ints, out: _Parsed) -> None:
    for row in range(len(cells)):
        instant, wall, kind, may_swap = parse(cells[row], day_first, parts)
        out.instants[row] = instant
        out.wall[row] = wall
        out.kinds[row] = kind
        out.may_swap[row] = may_swap
