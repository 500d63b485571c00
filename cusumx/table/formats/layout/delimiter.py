"""Which character stands between the cells of a text table."""

import math
import re
from itertools import takewhile

from cusumx.errors import InputError, quoted
from cusumx.table.cells.kinds import content_of, number_in
from cusumx.table.cells.recognising import counts_time
from cusumx.table.cells.spelling import is_total
from cusumx.table.formats.layout.records import Record, records, typical_rows
from cusumx.text import UNDIVIDED

# The less likely a character is to stand inside a cell, the earlier it comes.
_DELIMITERS = ("\t", ";", "|", ",", UNDIVIDED, " ")


def delimiter_of(sample: str, decimal: str | None, line: int) -> str:
    """Try each delimiter on `sample`, which begins on `line`.

    The best is one under which the rows hold numbers and a header of the same width stands above
    them. The next best is one under which the most rows hold numbers.
    """
    unpadded = re.sub(r"[ \t]*([,;])[ \t]*", r"\1", sample)
    present = [mark for mark in _DELIMITERS if mark in unpadded or mark == UNDIVIDED]
    rows = {mark: records(sample, mark, line)[0] for mark in present}
    counts = {mark: n for mark in present if (n := _rows_with_numbers(rows[mark], mark))}
    likely = [mark for mark, count in counts.items() if count >= 0.9 * max(counts.values())]
    # Spaces stand inside many cells, so a header that fits them is not evidence enough.
    trusted = [mark for mark in counts if mark != UNDIVIDED and (mark != " " or mark in likely)]
    headed = [mark for mark in trusted if _has_a_header(rows[mark])]
    if headed == [" "] and UNDIVIDED in likely and _holds_quantities(rows[UNDIVIDED]):
        return UNDIVIDED
    if not headed and likely[:2] == [",", UNDIVIDED]:
        return _comma_or_not(rows[","], decimal)
    return next(iter(headed + likely + [mark for mark in present if mark != " "]))


def _rows_with_numbers(rows: list[Record], mark: str) -> int:
    body = typical_rows(rows)
    if not body or (len(body[0]) == 1 and mark != UNDIVIDED):
        return 0
    return sum(not {"number", "quantity"}.isdisjoint(map(content_of, row)) for row in body)


def _holds_quantities(rows: list[Record]) -> bool:
    """Whether the lines are like ``936 ms`` and ``1.2 s``, which must not lose their units."""
    cells = [row[0] for row in typical_rows(rows) if content_of(row[0]) == "quantity"]
    return len({cell.split()[-1] for cell in cells}) > 1


def _has_a_header(rows: list[Record]) -> bool:
    body = typical_rows(rows)
    return len(_text_above(rows, body)) == len(body[0])


def _text_above(rows: list[Record], body: list[list[str]]) -> list[str]:
    """The last row of text before the body, if there is one. A row of totals does not count."""
    before = takewhile(lambda row: row is not body[0], (row for _, row in rows))
    wordy = [row for row in before if "text" in map(content_of, row)]
    totals = [r for r in wordy if any(map(is_total, r)) and "number" in map(content_of, r)]
    return next((row for row in reversed(wordy) if row not in totals), [])


def _comma_or_not(rows: list[Record], decimal: str | None) -> str:
    """Decide whether ``12,5`` is two cells or one, when no header of two names says so."""
    body = typical_rows(rows)
    if decimal == ",":
        return UNDIVIDED
    firsts = [x for row in body if (x := number_in(row[0])) is not None and math.isfinite(x)]
    if firsts and counts_time("", firsts, first=True):
        return ","
    if _text_above(rows, body):
        return UNDIVIDED
    line = next(line for line, row in rows if row is body[0])
    raise InputError(
        f"line {line}: {quoted(','.join(body[0]))} may be one number or {len(body[0])}; "
        "pass --delimiter , for columns, --decimal , for a decimal comma, "
        "or --delimiter none --decimal . for thousands"
    )
