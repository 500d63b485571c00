"""From a column of times to numbers. Every time is parsed here, and only once."""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import kernel, source_of
from cusumx.table.batch import Known, Texts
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

FEW = 1500  # rows, under which Python is quicker than loading compiled code

_LEAP_YEAR, _MARCH = 946_684_800.0, 60 * DAY  # when 2000 began, and its 1 March from then


class Times(NamedTuple):
    """Seconds since 1970, or NaN where there is no time."""

    instants: Floats  # for order: less any zone's offset, or else the plain number
    wall: Floats  # for cycles: as the clock on the wall shows them, if they have a date
    kinds: Floats


class Clock:
    """Parses the times of one table, in their order. `known` keeps whether the day comes first."""

    def __init__(self, known: Known) -> None:
        self._known, self._last = known, np.empty(0)  # the last time that had no year
        self._leap_years: set[float] = set()

    def read(self, texts: Texts) -> Times:
        """The next times."""
        day_first = self._known.day_first
        found = _parsed(texts, day_first is not False)
        if found[3].any() and (day_first is None or (found[2] == UNREADABLE).any()):
            # The right reading gives real dates that lie close together.
            other = _parsed(texts, day_first is False)
            costs = [
                ((f[2] == UNREADABLE).sum(), np.nansum(np.abs(np.diff(f[0]))))
                for f in (found, other)
            ]
            if day_first is None and costs[0] != costs[1]:
                self._known.day_first = bool(costs[0] < costs[1])
            if costs[1] < costs[0] and (day_first is None or not costs[1][0]):
                found, self._known.day_first = other, day_first is False
        instants, wall, kinds, _ = found
        if kinds.max(initial=0) > DATED:
            if (own := kinds == CLOCK_ONLY).any():
                instants[own] = self._unwrapped(instants[own], DAY)
            elif (own := kinds == YEARLESS).any():
                instants[own] = wall[own] = self._in_years(wall[own] - _LEAP_YEAR)
        return Times(instants, wall, kinds)

    def _unwrapped(self, seconds: Floats, period: float) -> Floats:
        """Each is taken to lie as near as it can to the one before."""
        seconds = np.unwrap(np.append(self._last, seconds), period=period)[len(self._last) :]
        self._last = seconds[-1:]
        return seconds

    def _in_years(self, seconds: Floats) -> Floats:
        """A year has a 29 February only if the data have one."""
        years, within = np.divmod(seconds := self._unwrapped(seconds, 366 * DAY), 366 * DAY)
        self._leap_years.update(
            np.unique(years[(within >= _MARCH - DAY) & (within < _MARCH)]).tolist()
        )
        passed = years + (within >= _MARCH)
        return seconds - DAY * (passed - np.searchsorted(sorted(self._leap_years), passed))


def _parsed(texts: Texts, day_first: bool) -> Floats:
    out = np.empty((4, len(texts)))
    if len(texts) >= FEW:
        _parse_all(as_bytes(texts), day_first, np.empty(PARTS, np.int64), out)
    else:
        in_python, parts = source_of(parse), [0] * PARTS
        for row, text in enumerate(texts.tolist()):
            out[:, row] = in_python(text, day_first, parts)
    return out


@kernel
def _parse_all(cells: Bytes, day_first: bool, parts: Ints, out: Floats) -> None:
    for row in range(len(cells)):
        later = seconds_between(cells[row - 1], cells[row]) if row else math.nan
        if later == 0 or (out[2, row - 1] == DATED and not math.isnan(later)):
            out[0, row], out[1, row] = out[0, row - 1] + later, out[1, row - 1] + later
            out[2, row], out[3, row] = out[2, row - 1], out[3, row - 1]
        else:
            out[0, row], out[1, row], out[2, row], out[3, row] = parse(cells[row], day_first, parts)
