"""The names of the columns, from a header that may have rows of units and other notes too."""

import re

from cusumx.table.cells.kinds import Content
from cusumx.table.cells.recognising import is_time_name
from cusumx.table.cells.units import is_unit

_NOT_A_NAME = re.compile(
    r"[\[(<].*[\])>]|\S{1,6}/\S{1,6}|[-–]|%.{0,3}|°.{0,2}|deg(rees?)? ?\w?|y{2,4}\W.*|.*\Wyyyy.*"
    r"|hh?:mm.*|units?|utc|gmt|ts|rn|avg|smp|tot|volts?|amps?|watts?|met(er|re)s?|celsius|percent"
    r"|string|double|float\d*|int(eger)?\d*|long|numeric|bool(ean)?|\d+[sdn]",
    re.IGNORECASE,
)
_ALSO_NAMES = {"year", "week", "day", "hour", "minute", "min", "second", "y", "t", "n", "requests"}


def row_of_names(header: list[list[str]], contents: list[Content]) -> int:
    """Which of these rows holds the names: the last, unless it plainly holds something else."""
    last = len(header) - 1
    if last and _names_only_the_index(header[last]):
        return 0
    chosen = last
    for place in reversed(range(last)):
        upper, lower = header[place], header[chosen]
        if _looks_like_names(lower, upper, contents):
            break
        if _is_complete(upper, contents) and _merit(upper, contents) > _merit(lower, contents):
            chosen = place
    return chosen


def names_in(header: list[list[str]], contents: list[Content]) -> list[str]:
    """The names, from a header whose first row holds them. Positions stand in for missing ones."""
    rows = [[" ".join(cell.split()) for cell in row] for row in header]
    names = list(rows[0]) if rows else [""] * len(contents)
    if len(rows) > 1 and _names_only_the_index(rows[-1]):
        names = [rows[-1][0], *_distinct_level([row[1:] for row in rows[:-1]])]
    return [name or str(place + 1) for place, name in enumerate(names)]


def _names_only_the_index(row: list[str]) -> bool:
    """pandas ends a header of several levels with such a row."""
    return len(row) > 1 and not "".join(row[1:]).strip()


def _distinct_level(levels: list[list[str]]) -> list[str]:
    """The first level that tells the columns apart, or else all the levels joined."""
    joined = [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
    return next((level for level in levels if len(set(level)) == len(level)), joined)


def _looks_like_names(row: list[str], upper: list[str], contents: list[Content]) -> bool:
    """Whether nothing suggests that `row` only annotates the `upper` one."""
    pairs = zip(row, upper, strict=True)
    time_is_named_above = any(is_time_name(above) and not own.strip() for own, above in pairs)
    return _is_complete(row, contents) and not time_is_named_above and not any(map(_is_note, row))


def _is_complete(row: list[str], contents: list[Content]) -> bool:
    """Whether each column of numbers has a cell of its own in this row."""
    pairs = zip(row, contents, strict=False)
    cells = [cell.strip() for cell, content in pairs if content in ("number", "quantity")]
    return all(cells) and len(set(cells)) == len(cells)


def _merit(row: list[str], contents: list[Content]) -> float:
    """Names count for a row and units against it. The time column's name counts most."""
    merit = 0.0
    for cell, content in zip(row, contents, strict=False):
        if _is_note(cell) or cell.strip().isdecimal():
            merit -= 1
        elif cell.strip():
            merit += 3.5 if content == "time" and is_time_name(cell) else 1
    return merit


def _is_note(cell: str) -> bool:
    text = cell.strip()[:80]
    return bool(_NOT_A_NAME.fullmatch(text)) or (is_unit(text) and text.lower() not in _ALSO_NAMES)
