"""A study's table as LaTeX, for the package booktabs, no wider than the text of an article."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cusumx.studies.report.latex_text import (
    NOTHING,
    Typeset,
    estimate,
    exact_number,
    lines_of,
    number,
    words,
)
from cusumx.text import printable

TEXT_WIDTH = 345.0  # points: that of the class article, at its default size

_GAP, _THIN_SPACE = 10.0, 1.7  # between columns, and between an estimate and its error
_WIDEST_TEXT = 125.0  # a longer cell of words is broken into lines
_WIDEST_KEYS = 210.0  # beyond this, the columns that name a row are joined into one

# The form of the tables of releases up to 0.4, which had no signature.
_UNSIGNED = re.compile(
    rb"\\begin\{tabular\}\{[lr]+\}\n\\toprule\n[a-z][a-z0-9 .&]+ \\\\\n\\midrule\n"
    rb"(\S.*\$.* \\\\\n)*\\bottomrule\n\\end\{tabular\}\n"
)

_Row = Mapping[str, Any]


@dataclass(frozen=True)
class Column:
    """The values under a `key` of the rows. Their errors, if any, are under ``key_se``."""

    key: str
    heading: str
    factor: float = 1  # 100 gives per cent
    names_row: bool = False  # such a column is repeated if the table must be split
    optional: int = 0  # if the table is too wide, the columns with the highest number are left out
    at_least_if: str = ""  # the key that is true where the value is only a lower bound
    longest: int | None = None  # an infinite value is shown as more than this


PROCESS_COLUMN = Column("process", "Method", names_row=True)


class _TypesetColumn(NamedTuple):
    """A column that has been typeset. One with errors takes two of LaTeX's columns."""

    column: Column
    alignment: str
    heading: list[Typeset]
    cells: list[str]
    width: float


def tabular(columns: Sequence[Column], rows: Sequence[_Row], remarks: Iterable[str] = ()) -> str:
    """The table. Required `columns` that cannot fit go into further tables, below the first.

    A column that has no value in any row is left out. The `remarks` follow as comments, from which
    to write a caption.
    """
    columns = [own for own in columns if not all(_is_empty(row.get(own.key)) for row in rows)]
    keys = _key_columns([column for column in columns if column.names_row], rows)
    values = [_typeset(column, rows) for column in columns if not column.names_row]
    for rank in sorted({column.optional for column in columns} - {0}, reverse=True):
        if _width([*keys, *values]) > TEXT_WIDTH:
            values = [value for value in values if value.column.optional != rank]
    parts: list[list[_TypesetColumn]] = [[]]
    for value in values:
        if parts[-1] and _width([*keys, *parts[-1], value]) > TEXT_WIDTH:
            parts.append([])
        parts[-1].append(value)
    tables = [_one_table([*keys, *part], len(keys)) for part in parts]
    body = tables[0] + "\n"
    if len(tables) > 1:
        stacked = " \\\\\n\\addlinespace[2ex]\n".join(tables)
        body = f"\\begin{{tabular}}{{@{{}}l@{{}}}}\n{stacked}\n\\end{{tabular}}\n"
    body += "".join(f"% {printable(remark)}\n" for remark in remarks)
    return body + _signature(body.encode()).decode()


def is_untouched(content: bytes) -> bool:
    """Whether a file with this `content` is a table that cusumx wrote, and nobody has edited."""
    body = content.rpartition(b"%")[0]
    return content == body + _signature(body) or bool(_UNSIGNED.fullmatch(content))


def _signature(body: bytes) -> bytes:
    return f"% Written by cusumx; checksum {hashlib.sha256(body).hexdigest()[:12]}.\n".encode()


def _key_columns(columns: list[Column], rows: Sequence[_Row]) -> list[_TypesetColumn]:
    """The columns that name the rows. All but the last show a value only where a group begins."""
    keys = [_typeset(column, rows) for column in columns]
    if _width(keys) > _WIDEST_KEYS:
        *settings, last = columns
        text = [", ".join(f"{c.heading} {row[c.key]}" for c in settings) for row in rows]
        joined = Column("setting", "Setting", names_row=True)
        keys = [_typeset(joined, [{"setting": own} for own in text]), _typeset(last, rows)]
    names = list(zip(*(key.cells for key in keys), strict=True))
    for place, key in enumerate(keys[:-1]):
        for line in range(1, len(rows)):
            if names[line][: place + 1] == names[line - 1][: place + 1]:
                key.cells[line] = ""
    return keys


def _typeset(column: Column, rows: Sequence[_Row]) -> _TypesetColumn:
    pairs = [_cell(column, row) for row in rows]
    width = max(value.width for value, _ in pairs)
    is_text = any(isinstance(row.get(column.key), str | bool) for row in rows)
    alignment, cells = "l" if is_text else "r", [value.source for value, _ in pairs]
    if any(error.source for _, error in pairs):
        width += _THIN_SPACE + max(error.width for _, error in pairs)
        alignment, cells = (
            r"r@{\,}l",
            [f"{value.source} & {error.source}" for value, error in pairs],
        )
    longest_word = max(words(word).width for word in column.heading.split())
    heading = lines_of(column.heading, min(max(width, longest_word, 45.0), _WIDEST_TEXT))
    return _TypesetColumn(
        column, alignment, heading, cells, max(width, *(line.width for line in heading))
    )


def _cell(column: Column, row: _Row) -> tuple[Typeset, Typeset]:
    """A value, and its error."""
    value = row.get(column.key)
    if value is None or _is_empty(value):
        return words("–"), NOTHING
    if isinstance(value, bool):
        return words("yes" if value else "no"), NOTHING
    if isinstance(value, str):
        lines = lines_of(value, _WIDEST_TEXT)
        if len(lines) == 1:
            return lines[0], NOTHING
        stacked = r" \\ ".join(line.source for line in lines)
        source = rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{stacked}\end{{tabular}}"
        return Typeset(source, max(line.width for line in lines)), NOTHING
    if value == math.inf and column.longest is not None:
        return number(column.longest, ">"), NOTHING
    if column.names_row:  # a setting is exact
        return exact_number(value), NOTHING
    relation = r"\geq" if row.get(column.at_least_if) else ""
    error = row.get(f"{column.key}_se") or math.nan
    return estimate(column.factor * value, column.factor * error, relation)


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _width(columns: Sequence[_TypesetColumn]) -> float:
    return sum(column.width for column in columns) + _GAP * (len(columns) - 1)


def _one_table(columns: list[_TypesetColumn], keys: int) -> str:
    alignment = r"@{\quad}".join(column.alignment for column in columns)
    lines = [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule"]
    depth = max(len(column.heading) for column in columns)
    for level in range(-depth, 0):
        lines.append(_line([_heading(column, level, column is columns[-1]) for column in columns]))
    lines.append(r"\midrule")
    rows = list(zip(*(column.cells for column in columns), strict=True))
    has_groups = keys > 1 and not all(row[keys - 2] for row in rows)
    for place, row in enumerate(rows):
        if has_groups and place and row[keys - 2]:
            lines.append(r"\addlinespace")
        lines.append(_line(row))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _heading(column: _TypesetColumn, level: int, is_last: bool) -> str:
    """The line of a heading at this `level`, which counts up from -1 at the bottom."""
    text = column.heading[level].source if len(column.heading) >= -level else ""
    if not column.column.names_row:
        text = text.replace("log10", r"$\log_{10}$")
    if len(column.alignment) == 1:
        return text
    gap = "" if is_last else r"\quad"
    return rf"\multicolumn{{2}}{{@{{}}c@{{{gap}}}}}{{{text}}}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
