"""Numbers as people and spreadsheets write them in a cell."""

import math
import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import quoted

Refusal = tuple[int, str]
"""The place of the first cell or row that cannot be read, and why."""

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "\\n", "-", "–", "—", "?", "."}
)
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_LOOKALIKES = str.maketrans("−－．，", "--.,")
_CURRENCIES = "$€£¥"


def _pattern(decimal: str, separators: str) -> re.Pattern[str]:
    """A number whose digits may be grouped in threes, or as in India."""
    whole = rf"[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+"
    if decimal == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}(?!,)"
    return re.compile(rf"([-+]?)({whole}|\d*)(?:[{decimal}](\d*))?([eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", r",'’\s_"), ",": _pattern(",", r".'’\s_")}


def value_of(cell: str, decimal: str) -> float | None:
    """The number in a cell, NaN if it is missing, or None if it is text."""
    text = cell.strip().casefold().translate(_LOOKALIKES)
    if text in MISSING:
        return math.nan
    if text in _TRUTHS:
        return _TRUTHS[text]
    if len(text) > 400:
        return None
    if text.lstrip("+-") in ("inf", "infinity", "∞", "nan"):
        return math.nan if "nan" in text else -math.inf if text[0] == "-" else math.inf
    text = re.sub(r"^\((.*)\)$", r"-\1", text)  # an accountant's negative
    text = re.sub(rf"^([-+]?)[{_CURRENCIES}]\s*|\s*[{_CURRENCIES}%]$", r"\1", text, count=1)
    found = _PATTERNS[decimal].fullmatch(text)
    if not (found and (found[2] or found[3])):
        return None
    sign, whole, fraction, exponent = found.groups("")
    return float(f"{sign}{''.join(filter(str.isdecimal, whole))}.{fraction}{exponent}")


class Numbers:
    """Reads one column. Unless it is given, the decimal mark is learnt from the cells."""

    def __init__(self, delimiter: str, decimal: str | None, missing: Collection[str]) -> None:
        self._delimiter, self._decimal = delimiter, decimal
        self._missing = {text.strip().casefold() for text in missing}

    def read(self, cells: list[str]) -> tuple[Floats, Refusal | None]:
        """The values, up to the first cell that is refused."""
        if self._decimal is None and (refusal := self._learn_decimal(cells)):
            return self.read(cells[: refusal[0]])[0], refusal
        decimal, plain = self._decimal or ".", cells
        if decimal == "," and cells:  # with its points made commas, float() refuses such a cell
            plain = "\0".join(cells).translate(str.maketrans(",.", ".,")).split("\0")
        if not self._missing and len(plain) == len(cells):
            with suppress(ValueError):
                return np.fromiter(map(float, plain), float, len(cells)), None
        return self._one_by_one(cells, decimal)

    def _one_by_one(self, cells: list[str], decimal: str) -> tuple[Floats, Refusal | None]:
        values: list[float] = []
        known: dict[str, float | None] = {}
        for cell in cells:
            if cell not in known:
                known[cell] = self._value(cell, decimal)
            if (value := known[cell]) is None:
                return np.array(values), (len(values), _not_a_number(cell, decimal))
            values.append(value)
        return np.array(values), None

    def _value(self, cell: str, decimal: str) -> float | None:
        if self._missing and cell.strip().casefold() in self._missing:
            return math.nan
        if decimal == "." or "." not in cell:
            try:
                return float(cell.replace(decimal, "."))
            except ValueError:
                pass
        return value_of(cell, decimal)

    def _learn_decimal(self, cells: list[str]) -> Refusal | None:
        """Settle the mark by the first cell with just one reading, or failing that by custom."""
        if not re.search("[.,]", "".join(cells)):
            return None
        doubtful, some_plain = None, False
        for place, cell in enumerate(cells):
            if "." not in cell and "," not in cell:
                some_plain = some_plain or cell.strip().lstrip("-").isdecimal()
                continue
            marks = [mark for mark in ".," if value_of(cell, mark) is not None]
            if len(marks) == 1:
                self._decimal = marks[0]
                return None
            if marks and doubtful is None and cell.strip() != ".":
                doubtful = place
        if doubtful is None:
            return None
        mark = "," if "," in cells[doubtful] else "."
        if self._delimiter == ";" and not some_plain:
            self._decimal = mark
        elif self._delimiter == "," or (mark == "." and self._delimiter != ";"):
            self._decimal = "."
        else:
            return doubtful, (
                f"in {quoted(cells[doubtful].strip())}, {quoted(mark)} may mark decimals or "
                "thousands; say which is the decimal mark, with --decimal , or --decimal ."
            )
        return None


def _not_a_number(cell: str, decimal: str) -> str:
    text, other = quoted(cell.strip()), "," if decimal == "." else "."
    if value_of(cell, other) is not None:
        return (
            f"{text} is not a number when the decimal mark is {quoted(decimal)}; "
            f"correct it, or pass --decimal {other}"
        )
    return f"{text} is not a number; correct it, or skip such cells with --missing {text}"
