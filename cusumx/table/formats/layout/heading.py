"""What stands above the data: a title, and a header of one row or several."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cusumx.errors import InputError, quoted
from cusumx.table.cells.kinds import Content, column_content, content_of
from cusumx.table.cells.recognising import CLOCK
from cusumx.table.formats.layout.names import names_in, row_of_names
from cusumx.table.formats.layout.records import Record, typical_rows

MAX_COLUMNS = 20_000

_FEWEST_TIMES = 8  # in a header that is a run of them
_YEAR = re.compile(r"[XY]?((?:1[5-9]|2[01])\d\d)(?: \[\w+\])?")
_COMMENT = re.compile(r"#+|%+|//+|;+|!+|\*+|--(?!-)(?=\s|$)")


@dataclass(frozen=True)
class Heading:
    """`names` are positions, from 1, where there is no header or its cell is empty."""

    title: list[Record]
    header: list[Record]
    names: list[str]
    contents: list[Content]  # of the columns below
    first_line: int  # of the data
    width: int  # of most of its rows

    def notes(self, noun: str) -> list[str]:
        """What to tell the user of the lines that were passed over. `noun` is what they are."""
        notes = []
        if self.title:
            first = quoted(next((cell for cell in self.title[0][1] if cell.strip()), ""))
            notes.append(f"Note: took {_span(noun, self.title)}, {first}, as a title.")
        if len(self.header) > 1:
            notes.append(f"Note: took {_span(noun, self.header)} as the header.")
        return notes


def heading_of(rows: list[Record], at_once: bool = False) -> Heading | None:
    """The heading of the table that begins with `rows`, or None if they hold no data.

    If the table begins `at_once`, only the first row may be its header.
    """
    if not (body := typical_rows(rows)):
        return None
    check_width(len(body[0]))
    contents = [column_content(column) for column in zip(*body, strict=True)]
    above = _rows_above_the_data(rows, contents)
    above = above[:1] if at_once else above
    header = _header_among(above, contents, body[0])
    names = names_in(
        [_fitted(row, body[0]) for _, row in header if len(row) == len(header[0][1])], contents
    )
    contents = (contents + ["missing"] * len(names))[: len(names)]
    first_line = rows[len(above)][0] if len(above) < len(rows) else rows[-1][0] + 1
    title = [row for row in above if not header or row[0] < header[0][0]]
    return Heading(title, header, names, contents, first_line, len(body[0]))


def check_width(columns: int) -> None:
    """Refuse a table that is absurdly wide."""
    if columns > MAX_COLUMNS:
        raise InputError(f"it has over {MAX_COLUMNS:,} columns; give one observation a row")


def times_across(row: list[str]) -> range:
    """The places of a long run of dates, or of years one after another, that ends near the end."""
    timed = [bool(_YEAR.fullmatch(cell.strip())) or content_of(cell) == "time" for cell in row]
    end = len(row) - timed[::-1].index(True) if any(timed) else 0
    start = end - [*timed[:end][::-1], False].index(False)
    years = [int(found[1]) for cell in row[start:end] if (found := _YEAR.fullmatch(cell.strip()))]
    steady = set(np.diff(years).tolist()) in ({1}, {-1}, {5}, {10}, set())
    return (
        range(start, end)
        if steady and end - start >= max(_FEWEST_TIMES, len(row) / 2)
        else range(0)
    )


def is_comment(row: list[str]) -> bool:
    """Spreadsheets' error values begin with # too, and are cells."""
    first = row[0].strip()
    return bool(_COMMENT.match(first)) and not first.endswith(("!", "?", "N/A", "n/a"))


def is_data(row: list[str], contents: list[Content]) -> bool:
    """Whether a row has the full width, and numbers or times wherever they belong."""
    found = _where_data_belong(row, contents)
    if is_comment(row):  # in an annotation, "true" and "false" are not numbers
        found = _where_data_belong(_without_words(row), contents) if contents[0] == "text" else []
    return len(row) == len(contents) and "text" not in found and set(found) - {"missing"} != set()


def is_prose(row: list[str], contents: list[Content]) -> bool:
    """Whether a row has another shape than the data, and words where they would begin."""
    filled = max((place for place, cell in enumerate(row, 1) if cell.strip()), default=0)
    begins = _where_data_belong(row[:filled], contents)[:1]
    return filled != len(contents) and (begins == ["text"] or (not begins and len(row) == 1))


def _rows_above_the_data(rows: list[Record], contents: list[Content]) -> list[Record]:
    """Everything down to the last row of words that comes before the first row of data.

    A row with both words and numbers is data with a fault in it, and gets its own message later.
    """
    first = rows[0][1]
    if len(first) > 1 and first == ["", *map(str, range(len(contents) - 1))]:
        return rows[:1]  # pandas numbers the columns that have no names
    across = [
        place
        for place, (_, row) in enumerate(rows)
        if len(row) >= _FEWEST_TIMES and times_across(row)
    ]
    if len(across) == 1:
        return rows[: across[0] + 1]
    data = (place for place, (_, row) in enumerate(rows) if is_data(row, contents))
    before = rows[: next(data, len(rows) - 1)]
    wordy = [
        place
        for place, (_, row) in enumerate(before)
        if _is_words(row, contents) or is_comment(row)
    ]
    if wordy:
        return rows[: wordy[-1] + 1]
    # Some names are numbers, as in "date,2023,2024".
    return rows[:1] if before and _where_data_belong(first, contents)[:1] == ["text"] else []


def _header_among(above: list[Record], contents: list[Content], first: list[str]) -> list[Record]:
    """The row of names and those under it, such as units. A lone cell is a title.

    The names are in the last few rows that are as wide as the `first` row of the body. Failing
    that they are in the last row, unless it is a comment.
    """
    near = range(max(0, len(above) - 4), len(above))
    fitting = [at for at in near if len(_fitted(above[at][1], first)) == len(contents)]
    if not fitting and (not above or is_comment(above[-1][1]) or len(above[-1][1]) == 1):
        return []
    start = last = fitting[-1] if fitting else len(above) - 1
    while start and _goes_with(above[start - 1], above[start]) and last - start < 5:
        start -= 1
    rows = [_fitted(row, first) for _, row in above[start : last + 1]]
    return above[start + row_of_names(rows, contents) :]


def _fitted(row: list[str], first: list[str]) -> list[str]:
    """A row of names without its comment mark, and with two for a time that takes two cells."""
    if is_comment(row) and (mark := _COMMENT.match(row[0].strip())):
        rest = row[0].strip()[mark.end() :]
        if not rest and len(row) != len(first):
            row = [cell.removesuffix(",") for cell in row[1:]]
        elif rest[:1] == " ":
            row = [rest.strip(), *row[1:]]
    if len(row) == len(first) - 1:
        for place, (date, clock) in enumerate(pairwise(first)):
            if content_of(date) == "time" and ":" not in date and CLOCK.fullmatch(clock):
                return [*row[:place], "date", *row[place:]]
    return row


def _goes_with(upper: Record, lower: Record) -> bool:
    return upper[0] + 1 == lower[0] and len(upper[1]) == len(lower[1])


def _is_words(row: list[str], contents: list[Content]) -> bool:
    """Whether a row has words where data belong, and no number or time there.

    Some tools, such as sar, stamp the header with the time. Several distinct names give it away.
    """
    names = [cell for cell, usual in zip(row, contents, strict=False) if usual == "number"]
    if len(set(names)) == len(names) > 1 and set(map(content_of, names)) == {"text"}:
        return True
    found = _where_data_belong(row, contents)
    digits = _where_data_belong(_without_words(row), contents)
    return "text" in (found or ["text"]) and set(digits) <= {"text", "missing"}


def _without_words(row: list[str]) -> list[str]:
    """Cells such as "No" are read as numbers, but may well be names."""
    return [cell if re.search(r"\d", cell) else "" for cell in row]


def _where_data_belong(row: list[str], contents: list[Content]) -> list[Content]:
    """What the row holds in the columns of numbers and times."""
    found: list[Content] = []
    for cell, usual in zip(row, contents, strict=False):
        if usual not in ("text", "missing"):
            own = content_of(cell)
            is_name = own == "quantity" and usual != "quantity" and _is_whole(cell)
            found.append("text" if is_name or (own, usual) == ("time", "number") else own)
    return found


def _is_whole(quantity: str) -> bool:
    """Above plain numbers, "5 min" is a name. "1.2 K" is one of the numbers."""
    return not re.search(r"[.,]\d|\d\s*[kKM]\s*$", quantity)


def _span(noun: str, rows: list[Record]) -> str:
    first, last = rows[0][0], rows[-1][0]
    return f"{noun} {first}" if first == last else f"{noun}s {first} to {last}"
