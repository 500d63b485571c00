"""How to know a time, and a column of them."""

import re
from collections import Counter
from itertools import pairwise

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(rf"(?<![a-z])({'|'.join(MONTHS)})[a-z]{{0,6}}(?![a-z])")
CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s*([ap])\.?m)?\S*")

_TIME = re.compile(
    rf"""\[?(?:[a-z]{{3,9}},?\s+)?(?:
        \d{{4}}(?:[-/]\d\d?(?!\d)|\.\d\d?\.\d|[-\s]?[qwm]\d|年)
        | \d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?(?![.\d]) | \d\d?/\d{{4}} | q\d[-\s]\d{{4}}
        | \d{{4}}[-/\s]{_MONTH.pattern} | \d\d?:\d\d | \d{{8}}[t_ ]\d
        | (?:\d\d?[-/.\s]*)?{_MONTH.pattern}[-/.,\s]+\d
    )""",
    re.VERBOSE,
)
_SURE_NAMES = re.compile(r"date|datetime|time ?stamp|year|yr|epoch|ts|datum|jahr")
_LIKELY_NAMES = re.compile(
    r"(.* )?(time|date|timestamp|year|at)( .*)?|t|day|week|month|quarter|hour|minute|second"
    r"|period|step|index|row|id|n|unnamed 0|index level 0|zeit"
)
_BASIC = re.compile(r"(1[6-9]|20)\d\d(0[1-9]|1[0-2])(\d\d){0,4}\.0")

# A number is a Unix time if it falls between 1989 and 2096, in seconds or in one of their usual
# fractions. Those bounds are less than a factor of 1000 apart, so at most one unit fits.
EARLIEST_UNIX_TIME, LATEST_UNIX_TIME = 6e8, 4e9
TICKS_A_SECOND = 1.0, 1e3, 1e6, 1e9


def is_time(cell: str) -> bool:
    """Whether a cell that is no number is a date or a time of day."""
    return bool(_TIME.match(cell[:80].strip().casefold()))


def has_zone(time: str) -> bool:
    """Whether a time has a zone or an offset after its clock, or is a Unix time."""
    return bool(
        re.search(r":\d\d([.,]\d+)?\s*(Z|UTC|GMT|[-+]\d\d)|^\s*\d{9,10}(\d{3})*(\.|$)", time)
    )


def is_meridiem(cell: str) -> bool:
    """Whether a cell is just AM or PM."""
    return cell.strip().casefold() in ("am", "pm")


def is_time_name(name: str) -> bool:
    """Whether a column of text with this name holds times."""
    return bool(_SURE_NAMES.fullmatch(words_of(name)) or words_of(name) == "time")


def counts_time(name: str, values: list[float], first: bool) -> bool:
    """Whether a column of numbers holds times, by its name or, if it is `first`, by its values."""
    if _SURE_NAMES.fullmatch(words_of(name)):
        return True
    steps = [b - a for a, b in pairwise(values)]
    if _against_the_order(steps) > len(steps) / 10:
        return False
    if _LIKELY_NAMES.fullmatch(words_of(name)):  # a few response times can be in order by chance
        return first or sum(step != 0 for step in steps) >= 10
    if not first:
        return False
    low, high = min(values), max(values)
    if ticks_a_second(low, high):
        return True
    years = low >= 1000 and high <= 2200 and all(value.is_integer() for value in values)
    return len(steps) >= 2 and (set(steps) == {1} or (years and steps.count(0) == 0))


def _against_the_order(steps: list[float]) -> int:
    """How many steps go the way that fewer of them go."""
    return min(sum(step < 0 for step in steps), sum(step > 0 for step in steps))


def is_a_feature(values: list[float]) -> bool:
    """Whether numbers under a name such as "year" are small and in no order, as a car's year is."""
    steps = [b - a for a, b in pairwise(values)]
    return _against_the_order(steps) > len(steps) / 5 and max(map(abs, values)) < 10_000


def ticks_like_a_clock(values: list[float]) -> bool:
    """Whether numbers are Unix times or dates such as 20250106, and mostly move in equal steps.

    A count of bytes can lie in the same range, but its steps are uneven.
    """
    steps = Counter(b - a for a, b in pairwise(values) if a != b)
    if steps.total() < 5 or 2 * max(steps.values()) <= steps.total():
        return False
    is_unix = ticks_a_second(min(values), max(values)) is not None
    return is_unix or all(_BASIC.fullmatch(f"{value:.1f}") for value in values)


def ticks_a_second(low: float, high: float) -> float | None:
    """How many units make a second, if the numbers from `low` to `high` are Unix times."""
    for ticks in TICKS_A_SECOND:
        if EARLIEST_UNIX_TIME < low / ticks <= high / ticks < LATEST_UNIX_TIME:
            return ticks
    return None


def words_of(name: str) -> str:
    """A column's name in lower case, without its punctuation."""
    return " ".join(re.findall(r"[^\W_]+", name[:80].casefold()))
