"""From the text of a time to numbers. Every time is parsed here, and only once.

A time is a run of numbers and words. Those joined by colons are the clock, and the others are the
date, whose order follows from their lengths and from a month's name.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel, source_of
from cusumx.table.batch import Known, Texts
from cusumx.table.cells.floats import Bytes, as_bytes
from cusumx.table.cells.recognising import MONTHS

# What a text proves to be. A NUMBER, such as a step or a year, has an order but no date.
UNREADABLE, EMPTY, DATED, YEARLESS, CLOCK_ONLY, NUMBER = range(6)
DAY = 86_400.0
FEW = 1500  # rows, under which Python is quicker than loading compiled code

_MONTH_CODES = np.array([int.from_bytes(name.encode()) for name in MONTHS])
_AM, _PM = int.from_bytes(b"am"), int.from_bytes(b"pm")
_A, _P, _Q, _W = b"apqw"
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
        _parse_all(as_bytes(texts), day_first, np.empty(12, np.int64), out)
    else:
        parse, numbers = source_of(_parse), [0] * 12
        for row, text in enumerate(texts.tolist()):
            out[:, row] = parse(text, day_first, numbers)
    return out


@kernel
def _parse_all(cells: Bytes, day_first: bool, numbers: Ints, out: Floats) -> None:
    for row in range(len(cells)):
        later = _seconds_between(cells[row - 1], cells[row]) if row else math.nan
        if later == 0 or (out[2, row - 1] == DATED and not math.isnan(later)):
            out[0, row], out[1, row] = out[0, row - 1] + later, out[1, row - 1] + later
            out[2, row], out[3, row] = out[2, row - 1], out[3, row - 1]
        else:
            out[0, row], out[1, row], out[2, row], out[3, row] = _parse(
                cells[row], day_first, numbers
            )


@inlined
def _seconds_between(earlier: Bytes, later: Bytes) -> float:
    """For texts that differ at most where ISO has its minutes and seconds. Otherwise NaN."""
    is_iso, seconds = (
        len(later) >= 19 and later[13] == 58 and later[16] == 58 and later[4] == 45,
        0.0,
    )
    for k in range(len(later)):
        if earlier[k] != later[k]:
            top = 53 if k in (14, 17) else 57
            if not (
                is_iso
                and 14 <= k <= 18
                and 48 <= min(earlier[k], later[k]) <= max(earlier[k], later[k]) <= top
            ):
                return math.nan
            seconds += (float(later[k]) - earlier[k]) * (600, 60, 0, 10, 1)[k - 14]
    return seconds


@inlined
def _parse(text: Bytes, day_first: bool, n: Any) -> tuple[float, float, float, float]:
    """The instant, the wall time, the kind, and whether the day and the month could be swapped.

    `n` is room for the date's numbers, their lengths, the clock's numbers and the zone's.
    """
    end = len(text)
    while end and not text[end - 1]:
        end -= 1
    if not end:
        return math.nan, math.nan, EMPTY, 0.0
    for k in range(12):
        n[k] = 0
    i = dates = clocks = zones = month = marker = meridiem = sign = words = 0
    fraction = number = whole = 0.0
    while i < end:
        start, value = i, 0
        if 97 <= text[i] | 32 <= 122 and text[i] < 128:
            while i < end and 97 <= text[i] | 32 <= 122 and text[i] < 128:
                value = 256 * value + (text[i] | 32) if i < start + 3 else value
                i += 1
            named = 0
            for k in range(12 if i - start >= 3 else 0):
                named = k + 1 if value == _MONTH_CODES[k] else named
            if named:
                month = named
            elif clocks and value in (_AM, _PM, _A, _P):
                meridiem = 1 + (value in (_PM, _P))
            elif i - start == 1 and not clocks:
                marker = value
            words += 1
            continue
        while i < end and 48 <= text[i] <= 57:
            number = 10 * number + (text[i] - 48) if i > start else text[i] - 48.0
            value = 10 * value + (text[i] - 48) if i < start + 14 else value
            i += 1
        if i == start:
            i += 1
            continue
        digits, before = i - start, text[start - 1] if start else 0
        colon = i + 2 < end and text[i] == 58 and digits <= 2
        if (before == 46 or before == 44) and (
            clocks == 3 or (dates == 1 and not clocks and i == end)
        ):
            fraction = number / 10.0**digits
        elif clocks and not zones and (before == 43 or before == 45):
            sign, zones = 44 - before, 1 + (digits == 4)
            n[9], n[10] = (value // 100, value % 100) if digits == 4 else (value, 0)
        elif zones == 1 and before == 58:
            n[10], zones = value, 2
        elif clocks < 3 and ((colon and not clocks) or (clocks and before == 58)):
            n[6 + clocks], clocks = value, clocks + 1
        elif not clocks and dates == 3 and (digits == 4 or digits == 6 or digits <= 2):
            value *= 10000 if digits <= 2 else 100 if digits == 4 else 1
            n[6], n[7], n[8], clocks = value // 10000, value // 100 % 100, value % 100, 3
        elif not dates and 8 <= digits <= 14 and not digits % 2 and _is_basic(value, digits):
            value *= 10 ** (14 - digits)
            n[0], n[1], n[2], n[3], dates = (
                value // 10**10,
                value // 10**8 % 100,
                value // 10**6 % 100,
                4,
                3,
            )
            n[6], n[7], n[8], clocks = (
                value // 10000 % 100,
                value // 100 % 100,
                value % 100,
                3 * (digits > 8),
            )
        elif dates < 3:
            n[dates], n[3 + dates], dates = value, digits, dates + 1
            n[11] = before
            whole = number
        else:
            return math.nan, math.nan, UNREADABLE, 0.0

    if dates == 1 and not (clocks or words) and (48 <= text[0] <= 57 or text[0] == 45):
        plain = (whole + fraction) * (-1 if text[0] == 45 else 1)
        for ticks in (1.0, 1e3, 1e6, 1e9):
            if 6e8 < plain / ticks < 4e9:  # Unix time
                return plain / ticks, plain / ticks, DATED, 0.0
        return plain, math.nan, NUMBER, 0.0
    hour = n[6] % 12 + 12 * (meridiem - 1) if meridiem else n[6]
    seconds = 3600.0 * hour + 60 * n[7] + n[8] + fraction
    if (dates and hour > 24) or n[7] > 59 or n[8] > 60:
        return math.nan, math.nan, UNREADABLE, 0.0
    if clocks and not (dates or month):
        return seconds, math.nan, CLOCK_ONLY, 0.0

    year, day, kind, swaps = 2000, 1, DATED, 0.0
    if month and dates == 2:
        year, day = (n[0], n[1]) if n[3] == 4 else (n[1], n[0])
    elif month and dates == 1:
        if n[3] == 4 or (n[11] == 45 and not clocks):  # "Jan-24" is a month, and "Jan 24" a day
            year = n[0]
        else:
            day, kind = n[0], YEARLESS
    elif dates == 3 and n[3] == 4:
        year, month, day = n[0], n[1], n[2]
    elif dates == 3 and (n[5] == 2 or n[5] == 4):
        year, month, day, swaps = (
            n[2],
            n[1] if day_first else n[0],
            n[0] if day_first else n[1],
            1.0,
        )
    elif dates == 2 and (n[3] == 4 or n[4] == 4):
        year, within = (n[0], n[1]) if n[3] == 4 else (n[1], n[0])
        month = 3 * within - 2 if marker == _Q else within
        if n[4] == 3 or marker == _W or (n[11] == 32 and not marker):  # a day or a week of the year
            month, seconds = 1, seconds + DAY * (within - 1) * (1 if n[4] == 3 else 7)
    elif dates == 2 and n[11] != 46:
        month, day = n[1] if day_first else n[0], n[0] if day_first else n[1]
        kind, swaps = YEARLESS, 1.0
    year += 0 if year >= 100 else 2000 if year < 69 else 1900
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    days = 28 + leap if month == 2 else 31 - (month - 1) % 7 % 2
    if not (dates and 1 <= month <= 12 and 1 <= day <= days and year <= 9999):
        return math.nan, math.nan, UNREADABLE, swaps
    # Counted from March, the months have a regular pattern of lengths, and a leap day comes last.
    year -= month < 3
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * ((month + 9) % 12) + 2) // 5
    wall = DAY * (days + day - 719_469) + seconds
    return wall - sign * (3600 * n[9] + 60 * n[10]), wall, kind, swaps


@inlined
def _is_basic(value: int, digits: int) -> bool:
    """Whether it begins with a date in ISO's basic form, as 20250106 does."""
    date = value // 10 ** (digits - 8)
    return 1900 <= date // 10000 < 2100 and 1 <= date // 100 % 100 <= 12 and 1 <= date % 100 <= 31
