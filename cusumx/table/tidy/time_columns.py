"""Which columns hold the time, and how to join a time that is split over several."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from cusumx.table.batch import Texts
from cusumx.table.cells.kinds import Cells, as_strings, as_texts
from cusumx.table.cells.recognising import (
    CLOCK,
    is_meridiem,
    is_time_name,
    ticks_a_second,
    ticks_like_a_clock,
    words_of,
)
from cusumx.table.tidy.sample import Sample

# The parts of a time, most significant first: their names, and the greatest value of each.
_PARTS = (
    (r"y|yy|yyyy|yr|year|jahr|année|año", 9999),
    (r"m|mm|mo|mon|month|monat|mois|mes", 12),
    (r"d|dd|dy|day|tag|jour|día|dia", 31),
    (r"h|hh|hr|hour|stunde|heure|hora", 24),
    (r"mm|mi|mn|min|minute|minuto", 59),
    (r"ss|sec|second|sekunde", 61),
)
_HOUR = 3  # its place among those
_DAY_OF_YEAR = r"doy|day( of year)?|[jy]day|julian( day)?"
_WITHIN_A_YEAR = rf"month|quarter|qtr|week|period|{_DAY_OF_YEAR}"
_COMMIT_NAMES = r"(git )?(commit( info)?( id| hash| sha)?|sha1?|rev|revision)"
_CLOCK_NAMES = r"(.* )?(time|zeit|uhrzeit|heure|hora|ora|tijd|hour)( .*)?|\d+"


@dataclass(frozen=True)
class TimeColumns:
    """The places of the columns. Those from `numbered` on are parts of a time, from `part` on."""

    places: tuple[int, ...] = ()
    numbered: int = 99
    part: int = 0
    ordinal: bool = False  # whether they are a year and a day of it

    def texts(self, columns: list[Cells]) -> Texts:
        """The time of each row, from the cells of these columns."""
        if len(columns) == 1:
            return as_texts(columns[0])
        rows = zip(*map(as_strings, columns), strict=True)
        return as_texts([self._joined([cell.strip() for cell in row]) for row in rows])

    def _joined(self, cells: list[str]) -> str:
        if self.ordinal and cells[1].isdecimal():
            return f"{cells[0]} {cells[1].zfill(3)}"
        text, numbers = " ".join(cells[: self.numbered]), cells[self.numbered :]
        if not all(map(str.isdecimal, numbers)):
            return " ".join(cells)
        for part, number in enumerate(numbers, self.part):
            text += ("", "-", "-", " ", ":", ":")[part] + number.zfill(2)
        ends_with_hour = numbers and self.part + len(numbers) == _HOUR + 1
        return f"{text}:00" if ends_with_hour else text


def named_time(sample: Sample, places: list[int]) -> TimeColumns:
    """The time in the columns that the user, or a saved state, names."""
    names = [words_of(sample.names[place]) for place in places]
    if len(places) == 2 and _is_year(sample, places[0]) and re.fullmatch(_DAY_OF_YEAR, names[1]):
        return TimeColumns(tuple(places), ordinal=True)
    if len(places) > 1 and _chain(sample, places, 0, unnamed=True) == places:
        return TimeColumns(tuple(places), 0, 0)
    if len(places) > 1 and _chain(sample, places[1:], _HOUR) == places[1:]:
        return TimeColumns(tuple(places), 1, _HOUR)
    return TimeColumns(tuple(places))


def guessed_time(sample: Sample, taken: Collection[int], values_are_known: bool) -> TimeColumns:
    """The best time among the columns that are not `taken`, with any that complete it."""
    free = sorted(set(range(len(sample.names))) - set(taken))
    times = [place for place in free if sample.contents[place] == "time"]
    best = max(times, key=lambda place: _merit(sample, place), default=None)
    parts = _chain(sample, free, 0)
    is_written = best is not None and not sample.numbers(best) and sample.varies(best)
    if len(parts) > 1 and not is_written and len(free) + len(set(taken)) > len(parts):
        return named_time(sample, parts)
    if best is None or not sample.varies(best):
        numeric = [place for place in free if sample.contents[place] in ("number", "quantity")]
        places = _known_by_numbers(sample, numeric)
        if places and (values_are_known or len(places) < len(numeric)):
            return named_time(sample, places)
    if best is None:  # commits have no order of their own, but they tell the runs apart
        commit = commit_column(sample)
        return TimeColumns((commit,) if commit is not None and commit in free else ())
    places = _completed(sample, best, free)
    after = places[-1] + 1  # a space may part AM or PM from its time of day
    if after in free and _share(sample, after, is_meridiem) > 0.5:
        places.append(after)
    return named_time(sample, places)


def commit_column(sample: Sample) -> int | None:
    """The column that names each row's commit, if there is one."""
    for place, name in enumerate(sample.names):
        if is_commit_name(name) and sample.contents[place] == "text":
            return place
    return None


def is_commit_name(name: str) -> bool:
    """Whether a column's name is like "commit" or "git_sha"."""
    return bool(re.fullmatch(_COMMIT_NAMES, words_of(name)))


def is_part_of_a_time(name: str) -> bool:
    """Whether a column's name is like "hour" or "quarter"."""
    words = words_of(name)
    names = (_WITHIN_A_YEAR, *(pattern for pattern, _ in _PARTS))
    return len(words) > 1 and any(re.fullmatch(pattern, words) for pattern in names)


def _known_by_numbers(sample: Sample, numeric: list[int]) -> list[int]:
    """A time that no name gives away: one column, or a first year and month, and perhaps a day."""
    for place in numeric:
        if ticks_like_a_clock(sample.numbers(place)):
            return [place]
    parts = _chain(sample, numeric, 0, unnamed=True)
    if parts[:2] != [0, 1] or len(set(sample.numbers(1))) < 6:
        return []
    months = list(zip(*map(sample.numbers, (0, 1)), strict=False))
    if months != sorted(months):
        return []
    return parts[: 2 if len(set(months)) == len(months) else 3]


def _merit(sample: Sample, place: int) -> tuple[bool, int, bool]:
    """How good a time column is: one that varies is best, and then one of real times."""
    numbers, name, varies = sample.numbers(place), sample.names[place], sample.varies(place)
    is_unix = bool(numbers and ticks_a_second(min(numbers), max(numbers)))
    realness = 2 if is_unix or not numbers else int(is_time_name(name))
    return varies, realness, not varies and is_time_name(name)


def _completed(sample: Sample, best: int, free: list[int]) -> list[int]:
    """A date with its time of day, or a year with its quarter."""
    times = [place for place in free if sample.contents[place] == "time"]
    clocks = [place for place in times if _share(sample, place, CLOCK.fullmatch) > 0.5]
    dates = [place for place in times if _is_date(sample, place)]
    date = best if best in dates else next(iter(dates), None) if best in clocks else None
    if date is None:
        return [best]
    repeats = len(set(sample.cells[date])) < len(sample.cells[date])
    named = [p for p in clocks if re.fullmatch(_CLOCK_NAMES, words_of(sample.names[p]))]
    if clock := (named or clocks * repeats)[:1]:
        return [date, *clock]
    if _is_year(sample, date):
        within = [p for p in free if re.fullmatch(_WITHIN_A_YEAR, words_of(sample.names[p]))]
        return [date, *within[:repeats]]
    return [date, *_chain(sample, free, _HOUR)] if repeats else [date]


def _is_year(sample: Sample, place: int) -> bool:
    return bool(re.fullmatch(_PARTS[0][0], words_of(sample.names[place])))


def _is_date(sample: Sample, place: int) -> bool:
    if numbers := sample.numbers(place):
        return is_time_name(sample.names[place]) and max(numbers) < 1e8
    return _share(sample, place, CLOCK.search) < 0.5


def _share(sample: Sample, place: int, matches: Callable[[str], object]) -> float:
    cells = sample.cells[place]
    return sum(bool(matches(cell.strip()[:80].casefold())) for cell in cells) / len(cells)


def _chain(sample: Sample, places: list[int], part: int, unnamed: bool = False) -> list[int]:
    """The columns that hold this part of a time and each lesser one, until one is lacking.

    If they may be `unnamed`, the first three columns can also be a year, a month and a day.
    """

    def holds(place: int, part: int) -> bool:
        (pattern, greatest), name = _PARTS[part], sample.names[place]
        if unnamed and name.isdecimal() and place == part < _HOUR:
            least = 1 if part else 1000
        elif re.fullmatch(pattern, words_of(name)):
            least = 0
        else:
            return False
        return sample.is_whole(place) and all(least <= x <= greatest for x in sample.numbers(place))

    chain: list[int] = []
    for own in range(part, len(_PARTS)):
        if (found := next((p for p in places if p not in chain and holds(p, own)), None)) is None:
            break
        chain.append(found)
    # Columns named just "y" and "m" are more likely values.
    letters = any(re.fullmatch(r"\D", sample.names[place]) for place in chain)
    return [] if letters and len(chain) <= 2 else chain
