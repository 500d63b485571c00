"""Times as seconds since 1970, by the clock on the wall.

A time zone is ignored, since people's days follow the local clock through summer time.
"""

import math
import re
from contextlib import suppress
from datetime import date

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.table.batch import Known, Texts
from cusumx.table.cells import as_strings
from cusumx.table.times.parts import parts_of
from cusumx.table.times.recognising import ticks_a_second

_DAY = 86_400
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T ]?(\d\d)(\d\d)?(\d\d)?Z?)?")
_ISO = re.compile(rb"\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d.*)?")


def seconds_of(times: Texts, known: Known) -> Floats:
    """NaN where a time has no date. Whether the day comes first is kept in `known`, once clear."""
    if len(times) and _ISO.fullmatch(bytes(times[0])):
        whole = times.astype("S19")
        with suppress(ValueError):
            if np.isin(np.strings.str_len(whole), (10, 19)).all() and _are_unzoned(whole):
                return whole.astype("datetime64[s]").astype(np.int64).astype(float)
    distinct, places = np.unique(times, return_inverse=True)
    texts = as_strings(distinct)
    readings = {
        first: np.array([_seconds(text, first) for text in texts], float)[places]
        for first in ((True, False) if known.day_first is None else (known.day_first,))
    }
    if len(readings) == 2:
        # The right reading gives real dates that lie close together.
        costs = {
            first: (np.isnan(seconds).sum(), np.nansum(np.abs(np.diff(seconds))))
            for first, seconds in readings.items()
        }
        if costs[True] != costs[False]:
            known.day_first = bool(costs[True] < costs[False])
    return readings[known.day_first is not False]


def _are_unzoned(times: Texts) -> bool:
    return bool((np.strings.count(times, b":") != 1).all() and b"+" not in times.tobytes())


def _seconds(text: str, day_first: bool) -> float:
    if compact := _COMPACT.fullmatch(text):
        numbers = list(map(int, compact.groups("0")))
        if not math.isnan(seconds := _moment(numbers[:3], numbers[3:])):
            return seconds
    with suppress(ValueError):
        number = float(text.replace(",", "."))
        return number / (ticks_a_second(number, number) or math.nan)
    day, clock = parts_of(re.sub(r"(?<=\d)T(?=\d)", " ", text[:80]), day_first)
    return _moment([2000, *day] if len(day) == 2 and day[0] <= 12 else day, clock)


def _moment(day: list[int], clock: list[int] | list[float]) -> float:
    try:
        year, month, number = day
        days = (date(year + 2000 * (year < 100), month, number) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        return math.nan
    return days * _DAY + sum(n * size for n, size in zip(clock, (3600, 60, 1), strict=False))
