"""The grammar of one time, which compiles or runs as plain Python.

A time is a run of numbers and words. Those joined by colons are the clock, and the others are the
date, whose order follows from their lengths and from a month's name.
"""

import math
from typing import Any

import numpy as np

from cusumx.core.jit import inlined
from cusumx.table.cells.floats import Bytes
from cusumx.table.cells.recognising import MONTHS

# What a text proves to be. A NUMBER, such as a step or a year, has an order but no date.
UNREADABLE, EMPTY, DATED, YEARLESS, CLOCK_ONLY, NUMBER = range(6)
DAY = 86_400.0

# Where a text's parts are kept. The date has up to three numbers, each with its count of digits.
_NUMBERS, _LENGTHS = 0, 3
_HOUR, _MINUTE, _SECOND = 6, 7, 8
_MERIDIEM = 9  # 1 for AM, 2 for PM
_ZONE, _ZONE_SIGN = 10, 11  # the offset, in minutes
_MONTH = 12  # if it is named
_LETTER = 13  # one that stands alone in the date, as in 2025-Q1 or 2025-W02
_JOINER = 14  # the character before the date's last number
_STRANGE = 15  # whether the date has a word that is no month, week or quarter
PARTS = 16

_MONTH_CODES = np.array([int.from_bytes(name.encode()) for name in MONTHS])
_AM, _PM = int.from_bytes(b"am"), int.from_bytes(b"pm")
_WEEK_CODES = int.from_bytes(b"wee"), int.from_bytes(b"wk")
_A, _M, _P, _Q, _W, _Z = b"ampqwz"
_ZERO, _NINE, _COLON, _PLUS, _MINUS, _POINT, _COMMA, _SPACE = b"09:+-., "
_LOWER = 32  # the bit that makes a letter lower case


@inlined
def parse(text: Bytes, day_first: bool, n: Any) -> tuple[float, float, float, float]:
    """The instant, the wall time, the kind, and whether the day and the month could be swapped.

    `n` is room for the text's parts.
    """
    end = len(text)
    while end and not text[end - 1]:
        end -= 1
    if not end:
        return math.nan, math.nan, EMPTY, 0.0
    dates, clocks, words, whole, fraction = _split(text, end, n)
    if dates > 3:
        return math.nan, math.nan, UNREADABLE, 0.0
    if dates == 1 and not (clocks or words) and (_ZERO <= text[0] <= _NINE or text[0] == _MINUS):
        plain = (whole + fraction) * (-1 if text[0] == _MINUS else 1)
        for ticks in (1.0, 1e3, 1e6, 1e9):
            if 6e8 < plain / ticks < 4e9:  # Unix time
                return plain / ticks, plain / ticks, DATED, 0.0
        return plain, math.nan, NUMBER, 0.0
    hour = n[_HOUR] % 12 + 12 * (n[_MERIDIEM] - 1) if n[_MERIDIEM] else n[_HOUR]
    seconds = 3600.0 * hour + 60 * n[_MINUTE] + n[_SECOND] + fraction
    if (dates and hour > 24) or n[_MINUTE] > 59 or n[_SECOND] > 60:
        return math.nan, math.nan, UNREADABLE, 0.0
    if clocks and not (dates or n[_MONTH]):
        return seconds, math.nan, CLOCK_ONLY, 0.0
    days, kind, swaps = _date(n, dates, clocks, day_first)
    if math.isnan(days) or not dates:
        return math.nan, math.nan, UNREADABLE, swaps
    wall = DAY * days + seconds
    return wall - n[_ZONE_SIGN] * 60 * n[_ZONE], wall, kind, swaps


@inlined
def _split(text: Bytes, end: int, n: Any) -> tuple[int, int, int, float, float]:
    """Fill `n` with the parts.

    Returns how many numbers the date has (4 for too many), how many the clock has, how many words
    there are, the date's last number, and any decimal fraction.
    """
    for k in range(PARTS):
        n[k] = 0
    i = dates = clocks = zones = words = 0
    fraction = whole = 0.0
    while i < end:
        if _A <= text[i] | _LOWER <= _Z:
            i, words = _take_word(text, i, end, clocks, n), words + 1
            continue
        start, value, number = i, 0, 0.0
        while i < end and _ZERO <= text[i] <= _NINE:
            number = 10 * number + (text[i] - _ZERO)
            value = 10 * value + (text[i] - _ZERO) if i < start + 14 else value
            i += 1
        if i == start:
            i += 1
            continue
        digits, before = i - start, text[start - 1] if start else 0
        colon = i + 2 < end and text[i] == _COLON and digits <= 2
        may_have_fraction = clocks == 3 or (dates == 1 and not clocks and i == end)
        if may_have_fraction and (before in (_POINT, _COMMA)):
            fraction = number / 10.0**digits
        elif clocks and not zones and (before in (_PLUS, _MINUS)):
            n[_ZONE_SIGN], zones = 1 if before == _PLUS else -1, 1 + (digits == 4)
            n[_ZONE] = value // 100 * 60 + value % 100 if digits == 4 else value * 60
        elif zones == 1 and before == _COLON:
            n[_ZONE], zones = n[_ZONE] + value, 2
        elif clocks < 3 and (before == _COLON if clocks else colon):
            n[_HOUR + clocks], clocks = value, clocks + 1
        elif not clocks and dates == 3 and (digits == 4 or digits == 6 or digits <= 2):
            _take_run(value * (10000 if digits <= 2 else 100 if digits == 4 else 1), n, _HOUR)
            clocks = 3
        elif not dates and digits >= 8 and _is_basic(value, digits):
            value *= 10 ** (14 - digits)
            _take_run(value // 10**6, n, _NUMBERS)
            _take_run(value % 10**6, n, _HOUR)
            n[_LENGTHS], dates = 4, 3
            clocks = 3 if digits > 8 else 0
        elif dates < 3:
            n[_NUMBERS + dates], n[_LENGTHS + dates], n[_JOINER] = value, digits, before
            dates, whole = dates + 1, number
        else:
            return 4, clocks, words, whole, fraction
    return dates, clocks, words, whole, fraction


@inlined
def _take_word(text: Bytes, start: int, end: int, clocks: int, n: Any) -> int:
    """Note what the word at `start` means, from its first three letters. Returns its end."""
    i, code = start, 0
    while i < end and _A <= text[i] | _LOWER <= _Z:
        code = 256 * code + (text[i] | _LOWER) if i < start + 3 else code
        i += 1
    for k in range(12 if i - start >= 3 else 0):
        if code == _MONTH_CODES[k]:
            n[_MONTH] = k + 1
    if clocks and (code in (_AM, _A)):
        n[_MERIDIEM] = 1
    elif clocks and (code in (_PM, _P)):
        n[_MERIDIEM] = 2
    elif i - start == 1 and not clocks:
        n[_LETTER] = code
    elif code in _WEEK_CODES:
        n[_LETTER] = _W
    if not clocks and not (code in (_M, _Q, _W) or code in _WEEK_CODES):
        n[_STRANGE] = 1
    return i


@inlined
def _take_run(digits: int, n: Any, first: int) -> None:
    """Three parts that are written with nothing between them, as in 20250106 or 093000."""
    n[first], n[first + 1], n[first + 2] = digits // 10000, digits // 100 % 100, digits % 100


@inlined
def _is_basic(value: int, digits: int) -> bool:
    """Whether it begins with a date in ISO's basic form, as 20250106 does."""
    if digits % 2 or digits > 14:
        return False
    date = value // 10 ** (digits - 8)
    return 1900 <= date // 10000 < 2100 and 1 <= date // 100 % 100 <= 12 and 1 <= date % 100 <= 31


@inlined
def _date(n: Any, dates: int, clocks: int, day_first: bool) -> tuple[float, float, float]:
    """The days since 1970, the kind, and whether the day and the month could be swapped."""
    first, second, third = n[_NUMBERS], n[_NUMBERS + 1], n[_NUMBERS + 2]
    month, joiner, letter = n[_MONTH], n[_JOINER], n[_LETTER]
    year_first = n[_LENGTHS] == 4
    year, other = (first, second) if year_first else (second, first)
    day_or_month, month_or_day = (first, second) if day_first else (second, first)
    if month and dates == 2:
        return _days(year, month, other), DATED, 0.0
    if month and dates == 1:
        if year_first or (joiner == _MINUS and not clocks):  # "Jan-24" is a month, "Jan 24" a day
            return _days(first, month, 1), DATED, 0.0
        return _days(2000, month, first), YEARLESS, 0.0
    if dates == 3 and year_first:
        return _days(first, second, third), DATED, 0.0
    if dates == 3 and (n[_LENGTHS + 2] == 2 or n[_LENGTHS + 2] == 4):
        return _days(third, month_or_day, day_or_month), DATED, 1.0
    if dates == 2 and (year_first or n[_LENGTHS + 1] == 4):
        if n[_STRANGE] or (joiner == _SPACE and not (year_first or letter)):
            return math.nan, UNREADABLE, 0.0  # such as a day, a foreign month and a year
        if n[_LENGTHS + 1] == 3:  # a day of the year
            return _days(year, 1, 1) + (other - 1), DATED, 0.0
        if letter == _W or (joiner == _SPACE and not letter):  # a week
            return _days(year, 1, 1) + 7 * (other - 1), DATED, 0.0
        return _days(year, 3 * other - 2 if letter == _Q else other, 1), DATED, 0.0
    if dates == 2 and joiner != _POINT:
        return _days(2000, month_or_day, day_or_month), YEARLESS, 1.0
    return _days(2000, month, 1), DATED, 0.0


@inlined
def _days(year: int, month: int, day: int) -> float:
    """Since 1970, or NaN if there is no such date."""
    year += 0 if year >= 100 else 2000 if year < 69 else 1900
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    length = 28 + leap if month == 2 else 31 - (month - 1) % 7 % 2
    if not (1 <= month <= 12 and 1 <= day <= length and year <= 9999):
        return math.nan
    # Counted from March, the months have a regular pattern of lengths, and a leap day comes last.
    year -= month < 3
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * ((month + 9) % 12) + 2) // 5
    return float(days + day - 719_469)


@inlined
def seconds_between(earlier: Bytes, later: Bytes) -> float:
    """The seconds between two ISO times that differ only in minutes and seconds, or else NaN."""
    is_iso = len(later) >= 19 and later[13] == _COLON and later[16] == _COLON and later[4] == _MINUS
    seconds = 0.0
    for k in range(len(later)):
        if earlier[k] != later[k]:
            low, high = min(earlier[k], later[k]), max(earlier[k], later[k])
            top = _ZERO + 5 if k == 14 or k == 17 else _NINE
            if not (is_iso and 14 <= k <= 18 and low >= _ZERO and high <= top):
                return math.nan
            seconds += (float(later[k]) - earlier[k]) * (600, 60, 0, 10, 1)[k - 14]
    return seconds
