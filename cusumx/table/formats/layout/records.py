"""From lines of text to rows of cells."""

import csv
import re
from collections import Counter

from cusumx.table.cells.kinds import content_of
from cusumx.table.sources.source import MAX_LINE
from cusumx.text import UNDIVIDED

_END = "\x1e"  # a last line, which stays inside its cell if a quote is still open
_RULE = re.compile(r"(?=.*(---|===))[-=+|: ]*\n")  # as databases and Markdown draw under a header

Record = tuple[int, list[str]]
"""The line on which a row begins, and its cells."""


def records(text: str, delimiter: str, line: int) -> tuple[list[Record], int]:
    """The rows of `text`, which begins on `line`, and how many lines they take.

    Empty rows and ruled lines are left out. So is a last row whose quote is still open.
    """
    csv.field_size_limit(4 * MAX_LINE)
    lines = [f"{part}\n" for part in text.split("\n")[:-1]]
    if delimiter == " ":
        lines = [part.strip().replace("\t", " ") + "\n" for part in lines]
    reader = csv.reader([*lines, _END], delimiter=delimiter, skipinitialspace=True)
    rows, used = [], 0
    for row in reader:
        if reader.line_num > len(lines):
            break
        # In a table of one column, a pair of quotes is how a missing value is written.
        filled = "".join(row).strip() or (delimiter == UNDIVIDED and '"' in lines[used])
        if filled and not (delimiter == "|" and _RULE.fullmatch(lines[used])):
            rows.append((line + used, row))
        used = reader.line_num
    return rows, used


def stray_quote(text: str, delimiter: str) -> int | None:
    """How many lines of one row's text precede a quote that spans lines and ends badly."""
    mark = re.escape(delimiter)
    cell = rf'(?> *"(?:[^"]|"")*+" *(?=[{mark}\n])|[^{mark}\n]*)'
    sound = re.match(rf"{cell}(?:{mark}{cell})*+", text)
    assert sound
    return text.count("\n", 0, sound.end()) if text[sound.end() :].strip() else None


def typical_rows(rows: list[Record]) -> list[list[str]]:
    """The rows that are surely data: they hold a number or a time, and have the usual width."""
    typed = ("number", "quantity", "time")
    body = [row for _, row in rows if any(content_of(cell) in typed for cell in row)]
    # If two widths are as common as each other, the later one wins, since titles come first.
    widths = Counter(map(len, reversed(body))).most_common(1)
    return [row for row in body if len(row) == widths[0][0]]
