"""From lines of text to cells."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cusumx.errors import InputError, quoted
from cusumx.table.numbers import value_of
from cusumx.table.source import MAX_LINE
from cusumx.table.times import is_time
from cusumx.text import UNDIVIDED

_END = "\x1e"  # a last line, which stays inside its cell if a quote is still open

Record = tuple[int, list[str]]
"""The line on which a row begins, and its cells."""


@dataclass(frozen=True)
class Cells:
    """Some columns of some rows, with the line of each row."""

    columns: list[list[str]]
    lines: Sequence[int]


def records(text: str, delimiter: str, line: int) -> tuple[list[Record], int]:
    """The rows of `text`, which begins on `line`, and how many lines they take.

    Empty rows are left out. So is a last row whose quote is still open.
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
        if "".join(row).strip() or (delimiter == UNDIVIDED and '"' in lines[used]):
            rows.append((line + used, row))
        used = reader.line_num
    return rows, used


class Splitter:
    """Cuts the `wanted` columns out of a table `width` cells wide, whose rows begin on `line`."""

    def __init__(self, delimiter: str, width: int, wanted: list[int], line: int) -> None:
        self._delimiter, self._width, self._wanted, self._line = delimiter, width, wanted, line
        self._held = ""  # a row whose quote is still open

    def split(self, text: str) -> Iterator[Cells]:
        """The rows in the next lines. If one is refused, those before it come first."""
        text, self._held = self._held + text, ""
        count = text.count("\n")
        if (columns := self._plain_columns(text, count)) is not None:
            yield Cells(columns, range(self._line, self._line + count))
            self._line += count
            return
        rows, used = records(text, self._delimiter, self._line)
        self._line += used
        self._held = text.split("\n", used)[-1] if used < count else ""
        for place, (line, row) in enumerate(rows):
            if len(row) != self._width and (problem := self._fit(row)):
                yield self._cells(rows[:place])
                raise InputError(f"line {line} {problem}")
        yield self._cells(rows)
        if len(self._held) > MAX_LINE:
            self.finish()

    def finish(self) -> None:
        """Refuse a row that is still open."""
        if self._held:
            raise InputError(f"line {self._line} opens a quote that never closes; close it")

    def _plain_columns(self, text: str, count: int) -> list[list[str]] | None:
        """The quick way, for lines without quotes that all have the full number of cells."""
        mark, stride = self._delimiter, self._width + 1
        if '"' in text:
            return None
        if mark == UNDIVIDED:
            cells, stride = text.split("\n")[:-1], 1
        else:
            cells = text.replace("\n", f"{mark}\n{mark}").split(mark)[:-1]
            if len(cells) != count * stride or cells[stride - 1 :: stride].count("\n") != count:
                return None
        if mark == " " and ("" in cells or "\t" in text):
            return None
        if not all(map(str.strip, cells[::stride])):  # perhaps an empty row
            return None
        return [cells[place::stride] for place in self._wanted]

    def _fit(self, row: list[str]) -> str | None:
        """Pad a short row with missing values, or say why the row does not fit."""
        if "".join(row[self._width :]).strip():
            return (
                f"has {len(row)} cells, but the table has {self._width}; put quotes around a cell "
                f"that holds {quoted(self._delimiter)}, or pass another --delimiter"
            )
        if len(row) == 1 and value_of(row[0], ".") is None and not is_time(row[0]):
            return f"is {quoted(row[0])}, not a row of {self._width} cells; correct it or remove it"
        row += [""] * (self._width - len(row))
        return None

    def _cells(self, rows: list[Record]) -> Cells:
        columns = [[row[place] for _, row in rows] for place in self._wanted]
        return Cells(columns, [line for line, _ in rows])
