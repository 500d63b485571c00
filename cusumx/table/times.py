"""Time columns: how to know one, and whether it runs backwards. Its text is never changed."""

import operator
import re
from contextlib import suppress
from datetime import UTC, datetime
from itertools import compress, count, pairwise

import numpy as np

from cusumx.errors import quoted
from cusumx.table.numbers import MISSING, Refusal

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(rf"(?<![a-z])({'|'.join(_MONTHS)})[a-z]{{0,6}}(?![a-z])")
_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s*([ap])\.?m)?\S*")
_TIME = re.compile(
    rf"""\[?(?:[a-z]{{3,9}},?\s+)?(?:
        \d{{4}}(?:[-/]\d\d?(?!\d)|\.\d\d?\.\d|[-\s]?[qwm]\d|年)
        | \d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?(?![.\d]) | \d\d?/\d{{4}} | q\d[-\s]\d{{4}}
        | \d\d?:\d\d | \d{{8}}t\d
        | (?:\d\d?[-/.\s]*)?{_MONTH.pattern}[-/.,\s]+\d
    )""",
    re.VERBOSE,
)
_SURE_NAMES = re.compile(r"date|datetime|time ?stamp|year|yr|epoch|ts|datum|jahr")
_LIKELY_NAMES = re.compile(
    r"(.* )?(time|date|timestamp|year|at)( .*)?|t|day|week|month|quarter|hour|minute|second"
    r"|period|step|index|row|id|n|unnamed 0|zeit"
)
_SECONDS = (6e8, 4e9)  # since 1970


def is_time(cell: str) -> bool:
    """Whether a cell that is no number is a date or a time of day."""
    return bool(_TIME.match(cell[:80].strip().casefold()))


def is_time_name(name: str) -> bool:
    """Whether a column of text with this name holds times."""
    return bool(_SURE_NAMES.fullmatch(_words(name)) or _words(name) == "time")


def counts_time(name: str, values: list[float], first: bool) -> bool:
    """Whether a column of numbers holds times, by its name or, if it is `first`, by its values."""
    if _SURE_NAMES.fullmatch(_words(name)):
        return True
    steps = [b - a for a, b in pairwise(values)]
    against = min(sum(step < 0 for step in steps), sum(step > 0 for step in steps))
    if against > len(steps) / 10:
        return False
    if _LIKELY_NAMES.fullmatch(_words(name)):  # a few response times can be in order by chance
        return first or sum(step != 0 for step in steps) >= 10
    if not first:
        return False
    low, high = min(values), max(values)
    if any(_SECONDS[0] < low / unit <= high / unit < _SECONDS[1] for unit in (1, 1e3, 1e6, 1e9)):
        return True
    years = low >= 1000 and high <= 2200 and all(value.is_integer() for value in values)
    return len(steps) >= 2 and (set(steps) == {1} or (years and steps.count(0) == 0))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name[:80].casefold()))


class Order:
    """Looks for the first time that is out of place. A date may have its day or month first."""

    def __init__(self) -> None:
        self._last: list[str] = []
        self._day_first = {True, False}  # the readings under which all has been in order

    def first_slip(self, cells: list[str]) -> Refusal | None:
        """The first of the next `cells` that runs backwards or is no time."""
        times, offset = self._last + cells, len(self._last)
        self._last = times[-1:]
        for place in _suspects(times):
            before, after = times[place - 1].strip()[:80], times[place].strip()[:80]
            if not (re.search(r"\d", before) and after.casefold() not in MISSING):
                continue
            if not re.search(r"\d", after):
                return (
                    place - offset,
                    f"{quoted(after)} is not a time, but its row is taken as data",
                )
            self._day_first -= {first for first in self._day_first if _falls(before, after, first)}
            if not self._day_first:
                return place - offset, (
                    f"the time runs backwards, from {quoted(before)} to {quoted(after)}; rows are "
                    "taken as they come, so sort them if that is not their order"
                )
        return None


def _suspects(times: list[str]) -> list[int]:
    """The places that need a closer look. In a long table in order, there are few."""
    with suppress(ValueError):
        numbers = np.fromiter(map(float, times), float, len(times))
        return (np.flatnonzero(numbers[1:] < numbers[:-1]) + 1).tolist()
    later = times[1:]
    places = set(compress(count(1), map(operator.gt, times, later)))
    if re.match(r"\d{4}-\d\d", times[0]):  # these sort as text, before any word
        places.update(place + 1 for place in places.copy() if place + 1 < len(times))
        places.update(place - 1 for place in places.copy() if place > 1)
        return sorted(places | {len(later)} - {0})
    days = [time[:10] for time in times]
    return sorted(places.union(compress(count(1), map(operator.ne, days, days[1:]))))


def _falls(before: str, after: str, day_first: bool) -> bool:
    with suppress(ValueError):
        return float(after.replace(",", ".")) < float(before.replace(",", "."))
    with suppress(ValueError):
        moments = [datetime.fromisoformat(text) for text in (before, after)]
        first, second = (moment.replace(tzinfo=moment.tzinfo or UTC) for moment in moments)
        return second < first
    (day, clock), (next_day, next_clock) = (_parts(text, day_first) for text in (before, after))
    if not day and not next_day and clock and next_clock and clock[0] - next_clock[0] >= 12:
        return False  # midnight
    return (next_day, next_clock) < (day, clock)


def _parts(text: str, day_first: bool) -> tuple[list[int], list[float]]:
    """The numbers of a date and of a time of day, the most significant first."""
    text, clock = text.casefold(), []
    if found := _CLOCK.search(text):
        hour = int(found[1]) % 12 + 12 * (found[5] == "p") if found[5] else int(found[1])
        clock = [hour, int(found[2]), float(f"{found[3] or 0}.{found[4] or 0}")]
        text = text.replace(found[0], " ")
    fields = re.findall(r"(?<!\s[-+])(?<!\d)\d+", text)
    numbers = list(map(int, fields))
    if month := _MONTH.search(text):
        year_first = bool(fields) and len(fields[0]) == 4
        numbers = numbers if year_first else numbers[::-1]
        has_year = len(numbers) > 1 or year_first or "-" in text
        numbers.insert(int(has_year), _MONTHS.index(month[1]))
    elif len(fields) > 1 and len(fields[0]) < 4:
        numbers = numbers[::-1] if day_first else numbers[-1:] + numbers[:-1]
    return numbers, clock
