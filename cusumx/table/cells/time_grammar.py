"""Parsing one timestamp of unknown format, in code that compiles or runs as plain Python.

A timestamp is a run of numbers and words. `_split` sorts them into parts: the numbers that colons
join are the clock, a signed number after the clock is the time zone, and the others are the date.
`_date` then finds the order of the date's numbers from their lengths and from any month's name.

===============================  ==============  ========  ===================================
text                             date's numbers  clock     other parts
===============================  ==============  ========  ===================================
``2025-01-06T09:30:00.5+01:00``  2025, 1, 6      9, 30, 0  a fraction of 0.5, a zone of +60
``6 Jan 2025 9:30 pm``           6, 2025         9, 30     the month 1, PM
``20250106093000``               2025, 1, 6      9, 30, 0
``2025-Q2``                      2025, 2                   the letter q
``1736155800``                   1736155800                so it is a number, here a Unix time
===============================  ==============  ========  ===================================
"""

import math
from typing import Any

import numpy as np

from cusumx.core.jit import inlined
from cusumx.table.cells.floats import Bytes, float_in
from cusumx.table.cells.recognising import (
    EARLIEST_UNIX_TIME,
    LATEST_UNIX_TIME,
    MONTHS,
    TICKS_A_SECOND,
)

# What a text proves to be. A NUMBER, such as a step or a year, has an order but no date.
UNREADABLE, EMPTY, DATED, YEARLESS, CLOCK_ONLY, NUMBER = range(6)
DAY = 86_400.0  # seconds

_FIELDS = 3  # the most numbers in a date, and the most in a clock
_TOO_MANY = _FIELDS + 1

# The places of a text's parts, in an array of integers.
_NUMBERS = 0  # the date's numbers, in the text's order
_LENGTHS = _NUMBERS + _FIELDS  # how many digits each of those has
_HOUR, _MINUTE, _SECOND = 6, 7, 8
_MERIDIEM = 9  # `_MORNING` or `_AFTERNOON`, if the clock has twelve hours
_ZONE, _ZONE_SIGN = 10, 11  # the offset from UTC, in minutes
_MONTH = 12  # from 1, if it is named
_LETTER = 13  # one that stands alone in the date, as in 2025-Q1 or 2025-W02
_JOINER = 14  # the character before the date's last number
_HAS_OTHER_WORD = 15  # whether the date has a word that marks no numbered month, week or quarter
PARTS = 16

_MORNING, _AFTERNOON = 1, 2
_NO_ZONE, _ZONE_HOURS, _WHOLE_ZONE = range(3)  # how much of the time zone has been read

# ISO 8601's basic form has no separators: YYYYMMDD, and perhaps hh, hhmm or hhmmss after that.
_DATE_DIGITS, _CLOCK_DIGITS = 8, 6
_MOST_DIGITS = _DATE_DIGITS + _CLOCK_DIGITS  # that are kept of a number, so that it cannot overflow
_FIRST_BASIC_YEAR, _LAST_BASIC_YEAR = 1900, 2099  # outside these, so many digits are a number

_YEAR_DIGITS, _DAY_OF_YEAR_DIGITS = 4, 3
_PIVOT_YEAR = 69  # two digits from this on are in the 1900s, and others in the 2000s, as in POSIX
_LAST_YEAR = 9999
_ANY_YEAR = 2000  # stands in for a missing year; it is a leap year, so that 29 February is valid
_DAYS_TO_1970 = 719_469  # what the count in `_days` gives for 1 January 1970

# The places of some characters in 2025-01-06T09:30:00, and the seconds that each of the last five
# stands for.
_ISO_DASH, _ISO_FIRST_COLON, _ISO_SECOND_COLON, _ISO_LENGTH = 4, 13, 16, 19
_ISO_SECONDS = 600, 60, 0, 10, 1

# A word is known by its first three letters, in lower case, as the bytes of one integer.
_WORD_LETTERS = 3
_MONTH_CODES = np.array([int.from_bytes(name.encode()) for name in MONTHS])
_AM, _PM = int.from_bytes(b"am"), int.from_bytes(b"pm")
_WEEK_CODES = int.from_bytes(b"wee"), int.from_bytes(b"wk")
_A, _E, _M, _P, _Q, _W, _Z = b"aempqwz"
_ZERO, _FIVE, _NINE, _COLON, _PLUS, _MINUS, _POINT, _COMMA, _SPACE = b"059:+-., "
_LOWER = 32  # the bit that makes a letter lower case


@inlined
def parse(text: Bytes, day_first: bool, parts: Any) -> tuple[float, float, float, float]:
    """The instant, the wall time, the kind, and whether the day and the month could be swapped.

    Both times are in seconds since 1970, and the wall time ignores the time zone. The `text` may be
    padded with zero bytes. `parts` is room for `PARTS` integers.
    """
    end = len(text)
    while end and not text[end - 1]:
        end -= 1
    if not end:
        return math.nan, math.nan, EMPTY, 0.0
    if _ends_in_exponent(text, end):
        mark = _COMMA if text[1] == _COMMA or text[2] == _COMMA else _POINT
        return _as_number(float_in(text, mark))
    date_fields, clock_fields, words, whole, fraction = _split(text, end, parts)
    if date_fields == _TOO_MANY:
        return math.nan, math.nan, UNREADABLE, 0.0

    begins_as_number = _ZERO <= text[0] <= _NINE or text[0] == _MINUS
    if date_fields == 1 and not (clock_fields or words) and begins_as_number:
        return _as_number((whole + fraction) * (-1 if text[0] == _MINUS else 1))

    hour = parts[_HOUR]
    if parts[_MERIDIEM]:
        hour = hour % 12 + (12 if parts[_MERIDIEM] == _AFTERNOON else 0)
    seconds = 3600.0 * hour + 60 * parts[_MINUTE] + parts[_SECOND] + fraction
    # Midnight may be 24:00, and a leap second is the 60th. With no date, hours may be elapsed ones.
    if (date_fields and hour > 24) or parts[_MINUTE] > 59 or parts[_SECOND] > 60:
        return math.nan, math.nan, UNREADABLE, 0.0
    if clock_fields and not (date_fields or parts[_MONTH]):
        return seconds, math.nan, CLOCK_ONLY, 0.0

    days, kind, may_swap = _date(parts, date_fields, clock_fields, day_first)
    if math.isnan(days) or not date_fields:
        return math.nan, math.nan, UNREADABLE, may_swap
    wall = DAY * days + seconds
    return wall - parts[_ZONE_SIGN] * 60 * parts[_ZONE], wall, kind, may_swap


@inlined
def _ends_in_exponent(text: Bytes, end: int) -> bool:
    """Whether a `text` is in scientific notation, as NumPy writes all numbers and R round ones."""
    if end < len("1e+05") or text[end - 4] | _LOWER != _E:
        return False
    return bool(text[end - 3] in (_PLUS, _MINUS) and _ZERO <= text[end - 5] <= _NINE)


@inlined
def _as_number(number: float) -> tuple[float, float, float, float]:
    """What `parse` gives for a plain `number`, which may be a Unix time."""
    if math.isnan(number):
        return math.nan, math.nan, UNREADABLE, 0.0
    for ticks in TICKS_A_SECOND:
        if EARLIEST_UNIX_TIME < number / ticks < LATEST_UNIX_TIME:
            return number / ticks, number / ticks, DATED, 0.0
    return number, math.nan, NUMBER, 0.0


@inlined
def _split(text: Bytes, end: int, parts: Any) -> tuple[int, int, int, float, float]:
    """Fill in the `parts` of a `text`, a number or a word at a time.

    Returns how many numbers the date has (or `_TOO_MANY`), how many the clock has, how many words
    there are, the date's last number with all its digits, and any decimal fraction.
    """
    for k in range(PARTS):
        parts[k] = 0
    i = date_fields = clock_fields = words = 0
    zone = _NO_ZONE
    fraction = whole = 0.0
    while i < end:
        if _A <= text[i] | _LOWER <= _Z:
            i, words = _take_word(text, i, end, clock_fields, parts), words + 1
            continue
        # Read a run of digits twice: as a float, and its first digits as an exact integer.
        start, value, number = i, 0, 0.0
        while i < end and _ZERO <= text[i] <= _NINE:
            number = 10 * number + (text[i] - _ZERO)
            if i < start + _MOST_DIGITS:
                value = 10 * value + (text[i] - _ZERO)
            i += 1
        if i == start:  # a separator
            i += 1
            continue

        digits, before = i - start, text[start - 1] if start else 0
        begins_clock = digits <= 2 and i + 2 < end and text[i] == _COLON
        is_in_clock = before == _COLON if clock_fields else begins_clock
        ends_lone_number = date_fields == 1 and not clock_fields and i == end
        if (clock_fields == _FIELDS or ends_lone_number) and before in (_POINT, _COMMA):
            fraction = number / 10.0**digits
        elif clock_fields and zone == _NO_ZONE and before in (_PLUS, _MINUS):
            parts[_ZONE_SIGN] = 1 if before == _PLUS else -1
            if digits == 4:  # as in +0130
                parts[_ZONE], zone = value // 100 * 60 + value % 100, _WHOLE_ZONE
            else:  # as in +01, which :30 may follow
                parts[_ZONE], zone = value * 60, _ZONE_HOURS
        elif zone == _ZONE_HOURS and before == _COLON:
            parts[_ZONE], zone = parts[_ZONE] + value, _WHOLE_ZONE
        elif clock_fields < _FIELDS and is_in_clock:
            parts[_HOUR + clock_fields] = value
            clock_fields += 1
        elif date_fields == _FIELDS and not clock_fields and digits in (1, 2, 4, _CLOCK_DIGITS):
            # A clock with no colons follows a whole date: h, hh, hhmm or hhmmss.
            _take_three(value * 10 ** (_CLOCK_DIGITS - max(digits, 2)), parts, _HOUR)
            clock_fields = _FIELDS
        elif not date_fields and digits >= _DATE_DIGITS and _is_basic(value, digits):
            value *= 10 ** (_MOST_DIGITS - digits)
            _take_three(value // 10**_CLOCK_DIGITS, parts, _NUMBERS)
            _take_three(value % 10**_CLOCK_DIGITS, parts, _HOUR)
            parts[_LENGTHS], date_fields = _YEAR_DIGITS, _FIELDS
            clock_fields = _FIELDS if digits > _DATE_DIGITS else 0
        elif date_fields < _FIELDS:
            parts[_NUMBERS + date_fields], parts[_LENGTHS + date_fields] = value, digits
            parts[_JOINER], whole = before, number
            date_fields += 1
        else:
            return _TOO_MANY, clock_fields, words, whole, fraction
    return date_fields, clock_fields, words, whole, fraction


@inlined
def _take_word(text: Bytes, start: int, end: int, clock_fields: int, parts: Any) -> int:
    """Note what the word at `start` means, from its first letters. Returns its end."""
    i, code = start, 0
    while i < end and _A <= text[i] | _LOWER <= _Z:
        if i < start + _WORD_LETTERS:
            code = 256 * code + (text[i] | _LOWER)
        i += 1
    if i - start >= _WORD_LETTERS:
        for k in range(len(_MONTH_CODES)):
            if code == _MONTH_CODES[k]:
                parts[_MONTH] = k + 1
    if clock_fields and code in (_AM, _A):
        parts[_MERIDIEM] = _MORNING
    elif clock_fields and code in (_PM, _P):
        parts[_MERIDIEM] = _AFTERNOON
    elif i - start == 1 and not clock_fields:
        parts[_LETTER] = code
    elif code in _WEEK_CODES:
        parts[_LETTER] = _W
    if not clock_fields and not (code in (_M, _Q, _W) or code in _WEEK_CODES):
        parts[_HAS_OTHER_WORD] = 1
    return i


@inlined
def _take_three(run: int, parts: Any, first: int) -> None:
    """Split a `run` such as 20250106 or 093000 into three parts. The last two have two digits."""
    parts[first], parts[first + 1], parts[first + 2] = run // 10_000, run // 100 % 100, run % 100


@inlined
def _is_basic(value: int, digits: int) -> bool:
    """Whether a number of so many `digits` is a date in ISO's basic form, perhaps with a clock."""
    if digits % 2 or digits > _MOST_DIGITS:
        return False
    date = value // 10 ** (digits - _DATE_DIGITS)
    year, month, day = date // 10_000, date // 100 % 100, date % 100
    return _FIRST_BASIC_YEAR <= year <= _LAST_BASIC_YEAR and 1 <= month <= 12 and 1 <= day <= 31


@inlined
def _date(
    parts: Any, date_fields: int, clock_fields: int, day_first: bool
) -> tuple[float, float, float]:
    """The days since 1970, the kind, and whether the day and the month could be swapped."""
    first, second, third = parts[_NUMBERS], parts[_NUMBERS + 1], parts[_NUMBERS + 2]
    second_length, third_length = parts[_LENGTHS + 1], parts[_LENGTHS + 2]
    named_month, joiner, letter = parts[_MONTH], parts[_JOINER], parts[_LETTER]
    year_first = parts[_LENGTHS] == _YEAR_DIGITS
    year, other = (first, second) if year_first else (second, first)  # if one of two is the year
    day, month = (first, second) if day_first else (second, first)  # if neither of them is
    if named_month and date_fields == 2:  # 6 Jan 2025
        return _days(year, named_month, other), DATED, 0.0
    if named_month and date_fields == 1:
        if year_first or (joiner == _MINUS and not clock_fields):  # Jan 2025, or Jan-25
            return _days(first, named_month, 1), DATED, 0.0
        return _days(_ANY_YEAR, named_month, first), YEARLESS, 0.0  # Jan 25
    if date_fields == _FIELDS and year_first:  # 2025-01-06
        return _days(first, second, third), DATED, 0.0
    if date_fields == _FIELDS and third_length in (2, _YEAR_DIGITS):  # 06/01/25
        return _days(third, month, day), DATED, 1.0
    if date_fields == 2 and (year_first or second_length == _YEAR_DIGITS):
        if parts[_HAS_OTHER_WORD] or (joiner == _SPACE and not (year_first or letter)):
            return math.nan, UNREADABLE, 0.0  # such as a day, a foreign month and a year
        if second_length == _DAY_OF_YEAR_DIGITS:  # 2025-006
            return _days(year, 1, 1) + (other - 1), DATED, 0.0
        if letter == _W or (joiner == _SPACE and not letter):  # 2025-W02, or 2025 2
            return _days(year, 1, 1) + 7 * (other - 1), DATED, 0.0
        if letter == _Q:  # 2025-Q2, which stands for the quarter's first month
            return _days(year, 3 * other - 2, 1), DATED, 0.0
        return _days(year, other, 1), DATED, 0.0  # 2025-01
    if date_fields == 2 and joiner != _POINT:  # 06/01
        return _days(_ANY_YEAR, month, day), YEARLESS, 1.0
    return _days(_ANY_YEAR, named_month, 1), DATED, 0.0  # which is NaN unless a month is named


@inlined
def _days(year: int, month: int, day: int) -> float:
    """The days since 1970 in the Gregorian calendar, or NaN if there is no such date."""
    if year < 100:
        year += 2000 if year < _PIVOT_YEAR else 1900
    is_leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    # Months of 31 and 30 days alternate, and that pattern begins again in August.
    length = 28 + is_leap if month == 2 else 31 - (month - 1) % 7 % 2
    if not (1 <= month <= 12 and 1 <= day <= length and year <= _LAST_YEAR):
        return math.nan
    # In a year that begins in March, the leap day comes last, and every five months have 153 days.
    if month < 3:
        year -= 1
    months_since_march = (month + 9) % 12
    before_year = 365 * year + year // 4 - year // 100 + year // 400
    before_month = (153 * months_since_march + 2) // 5
    return float(before_year + before_month + day - _DAYS_TO_1970)


@inlined
def seconds_between(earlier: Bytes, later: Bytes) -> float:
    """The seconds between two ISO times that differ only in minutes and seconds, or else NaN.

    Neighbouring rows of a log mostly do, and comparing them is far quicker than parsing.
    """
    is_iso = (
        len(later) >= _ISO_LENGTH
        and later[_ISO_FIRST_COLON] == _COLON
        and later[_ISO_SECOND_COLON] == _COLON
        and later[_ISO_DASH] == _MINUS
    )
    seconds = 0.0
    for k in range(len(later)):
        if earlier[k] != later[k]:
            is_tens = k == _ISO_FIRST_COLON + 1 or k == _ISO_SECOND_COLON + 1
            low, high = min(earlier[k], later[k]), max(earlier[k], later[k])
            are_digits = low >= _ZERO and high <= (_FIVE if is_tens else _NINE)
            if not (is_iso and _ISO_FIRST_COLON < k < _ISO_LENGTH and are_digits):
                return math.nan
            seconds += (float(later[k]) - earlier[k]) * _ISO_SECONDS[k - _ISO_FIRST_COLON - 1]
    return seconds
