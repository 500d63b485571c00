"""The shape of a table, judged from its first lines: delimiter, title, header, kinds of column."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile
from typing import Literal

from cusumx.errors import InputError, quoted
from cusumx.table.numbers import value_of
from cusumx.table.records import Record, records
from cusumx.table.times import counts_time, is_time, is_time_name
from cusumx.text import UNDIVIDED

Kind = Literal["number", "time", "text", "missing"]

MAX_COLUMNS = 20_000

# The less likely a mark is to stand inside a cell, the earlier it comes.
_DELIMITERS = ("\t", ";", "|", ",", UNDIVIDED, " ")


@dataclass(frozen=True)
class Layout:
    """`names` are positions, from 1, where there is no header or its cell is empty."""

    delimiter: str
    names: list[str]
    kinds: list[Kind]  # "time" includes numbers that count time
    has_header: bool
    first_line: int  # of the data
    title: list[Record]  # what stands above the header or the data


def layout_of(sample: str, delimiter: str | None, decimal: str | None) -> Layout | None:
    """The layout of the table that begins with `sample`, or None if that holds no data."""
    line = 1
    if declared := re.match(r'"?sep=([^"\n])"?.*\n', sample):  # Excel's own line
        delimiter, sample, line = delimiter or declared[1], sample[declared.end() :], 2
    delimiter = delimiter or _delimiter(sample, decimal)
    rows = records(sample, delimiter, line)[0]
    body = _body(rows)
    if not body:
        return None
    if len(body[0]) > MAX_COLUMNS:
        raise InputError(f"it has over {MAX_COLUMNS:,} columns; give one observation a row")
    kinds = [_column_kind(column) for column in zip(*body, strict=True)]
    start, header = _start(rows, kinds)
    names = [" ".join(name.split()) for name in header or ()]
    if names:  # NumPy writes a header as a comment
        spare = names[0] == "#" and len(names) > len(kinds)
        names[:1] = [] if spare else [names[0].removeprefix("# ")]
    kinds = (kinds + ["missing"] * len(names))[: len(names) or None]
    names = [name or str(i + 1) for i, name in enumerate(names or [""] * len(kinds))]
    data = [row for _, row in rows[start:]]
    for place, name in enumerate(names if len(names) > 1 else ()):
        if _is_time_column(name, kinds[place], [row[place] for row in data if row[place:]], place):
            kinds[place] = "time"
    first_line = rows[start][0] if start < len(rows) else rows[-1][0] + 1
    return Layout(delimiter, names, kinds, bool(header), first_line, rows[: start - bool(header)])


@lru_cache(4096)
def _value(cell: str) -> float | None:
    value = value_of(cell, ".")
    return value_of(cell, ",") if value is None else value


def _kind(cell: str) -> Kind:
    value = _value(cell) if len(cell) < 1000 else None
    if value is None:
        return "time" if is_time(cell) else "text"
    return "missing" if math.isnan(value) else "number"


def _column_kind(cells: tuple[str, ...]) -> Kind:
    counts = Counter(map(_kind, cells))
    kinds: tuple[Kind, ...] = ("number", "time", "text")
    return max(kinds, key=counts.__getitem__) if set(counts) != {"missing"} else "missing"


def _body(rows: list[Record]) -> list[list[str]]:
    """The rows with a number or a time that have the commonest width, the latest if that ties."""
    body = [row for _, row in rows if any(_kind(cell) in ("number", "time") for cell in row)]
    widths = Counter(map(len, reversed(body))).most_common(1)
    return [row for row in body if len(row) == widths[0][0]]


def _delimiter(sample: str, decimal: str | None) -> str:
    """The first delimiter that frees numbers and fits a header, or else that frees the most."""
    unpadded = re.sub(r"[ \t]*([,;])[ \t]*", r"\1", sample)
    rows, freed, headed = {}, {}, []
    for mark in (mark for mark in _DELIMITERS if mark in unpadded or mark == UNDIVIDED):
        rows[mark] = records(sample, mark, 1)[0]
        body = _body(rows[mark])
        count = sum("number" in map(_kind, row) for row in body)
        if count and (len(body[0]) > 1 or mark == UNDIVIDED):
            freed[mark] = count
            if mark != UNDIVIDED and len(_above(rows[mark], body)) == len(body[0]):
                headed.append(mark)
    likely = [mark for mark, count in freed.items() if count >= 0.9 * max(freed.values())]
    headed = [mark for mark in headed if mark != " " or mark in likely]
    if not headed and likely[:2] == [",", UNDIVIDED]:
        return _comma_or_not(rows[","], decimal)
    return next(iter(headed + likely + [mark for mark in rows if mark != " "]))


def _above(rows: list[Record], body: list[list[str]]) -> list[str]:
    """The last row of text before the body, if there is one."""
    before = takewhile(lambda row: row is not body[0], (row for _, row in rows))
    return next((row for row in reversed(list(before)) if "text" in map(_kind, row)), [])


def _comma_or_not(rows: list[Record], decimal: str | None) -> str:
    """For rows such as ``12,5``, which are two cells or one, under no header of two."""
    body = _body(rows)
    if decimal == ",":
        return UNDIVIDED
    if _is_time_column("", "number", [row[0] for row in body], 0):
        return ","
    if _above(rows, body):
        return UNDIVIDED
    line = next(line for line, row in rows if row is body[0])
    raise InputError(
        f"line {line}: {quoted(','.join(body[0]))} may be one number or {len(body[0])}; "
        "pass --delimiter , for columns, --decimal , for a decimal comma, "
        "or --delimiter none --decimal . for thousands"
    )


def _start(rows: list[Record], kinds: list[Kind]) -> tuple[int, list[str] | None]:
    """The place of the first row of data, and the header if there is one."""
    typed = [place for place, kind in enumerate(kinds) if kind in ("number", "time")]

    def found(row: list[str]) -> list[Kind]:
        return [_kind(row[place]) for place in typed if place < len(row)]

    if len(rows[0][1]) > 1 and rows[0][1] == ["", *map(str, range(len(kinds) - 1))]:
        return 1, rows[0][1]  # as pandas names columns that have no names
    clean = (
        place
        for place, (_, row) in enumerate(rows)
        if len(row) == len(kinds) and "text" not in found(row) and set(found(row)) != {"missing"}
    )
    above = [row for _, row in rows[: next(clean, len(rows) - 1)]]
    # A row that has both text and numbers is data with a fault in it, unless nothing else can be
    # the header. "No" is a number, but also a name.
    wordy = [
        place
        for place, row in enumerate(above)
        if "text" in (found(row) or ["text"])
        and set(found([cell if re.search(r"\d", cell) else "" for cell in row]))
        <= {"text", "missing"}
    ]
    wordy = wordy or [place for place, row in enumerate(above[:1]) if found(row)[:1] == ["text"]]
    if not wordy:
        return 0, None
    header = above[wordy[-1]]
    return wordy[-1] + 1, header if len(header) > 1 or len(kinds) == 1 else None


def _is_time_column(name: str, kind: Kind, cells: list[str], place: int) -> bool:
    if kind != "number":
        return kind == "time" or (kind == "text" and is_time_name(name))
    values = [value for value in map(_value, cells) if value is not None and math.isfinite(value)]
    return bool(values) and counts_time(name, values, place == 0)
