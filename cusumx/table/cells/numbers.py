"""From the cells of one column to numbers, each series in one unit."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import either, listed, quoted
from cusumx.table.batch import Hints, Label, Refusal, Schema
from cusumx.table.cells import units
from cusumx.table.cells.floats import floats
from cusumx.table.cells.kinds import Cells, as_strings, number_in
from cusumx.table.cells.spelling import quantity_of

_MOST_DOUBTFUL = 2000  # after this many cells such as 1,234, the delimiter settles the decimal mark


class UnitColumn(NamedTuple):
    """For each row, `which` of the units that are `spelt` in a column is its own."""

    which: Ints
    spelt: list[str]


class Numbers:
    """Reads the column `name` of one file. The decimal mark is learnt, unless it is given.

    Each new series' unit is added to `series_units`, which the files of one table share.
    """

    def __init__(
        self, name: str, delimiter: str, hints: Hints, series_units: dict[tuple[str, Label], str]
    ) -> None:
        schema = hints.schema or Schema()
        self._name, self._delimiter, self._decimal = name, delimiter, hints.decimal
        self._units, self._sizes = series_units, dict[tuple[str, Label], float]()
        self._missing = {text.strip().casefold() for text in hints.missing}
        codes = () if schema.literal else map(number_in, hints.missing)
        self._codes = [code for code in codes if code is not None]
        self._by_text = schema.literal and bool(self._missing)

    def read(
        self,
        cells: Cells,
        labels: Ints,
        names: Sequence[Label],
        beside: UnitColumn | None = None,
        unreadable: dict[int, str] | None = None,
    ) -> tuple[Floats, Refusal | None]:
        """The values, up to the first cell that is refused. `labels` are places in `names`.

        A cell with no unit of its own takes the one that stands `beside` it. If `unreadable` is
        given, it gets the place and the fault of each cell that cannot be read, and none of those
        is refused.
        """
        if self._decimal is None and (refusal := self._learn_decimal(cells)):
            return self.read(cells[: refusal[0]], labels, names, beside, unreadable)[0], refusal
        values, unread = self._plain(cells)
        texts = as_strings(cells[unread]) if not isinstance(cells, list) else cells
        spelt, which, refusal = {"": 0}, np.zeros(len(values), np.int64), None
        quantities: dict[str, tuple[float, str] | None] = {}
        for place, cell in zip(unread.tolist(), texts, strict=False):
            if cell not in quantities:
                quantities[cell] = self._quantity(cell)
            if (found := quantities[cell]) is None and unreadable is not None:
                values[place], unreadable[place] = math.nan, self._not_a_number(cell, [])
                continue
            if found is None:
                values, refusal = values[:place], (place, self._not_a_number(cell, texts))
                break
            values[place], which[place] = found[0], spelt.setdefault(found[1], len(spelt))
        if self._codes:
            values[np.isin(values, self._codes)] = np.nan
        if beside is not None:
            codes = np.array([spelt.setdefault(unit, len(spelt)) for unit in beside.spelt])
            which = np.where(which > 0, which, codes[beside.which[: len(which)]])
            if self._need_no_converting(values, labels, names, which, list(spelt)):
                return values, refusal
        for place, unit, own in self._convert(values, labels, names, which, list(spelt)):
            cell = as_strings(cells[place : place + 1])[0]
            if beside is not None and unit not in cell:
                cell = f"{cell.strip()} {unit}"
            if unreadable is None:
                return values[:place], (place, _clash(cell, unit, own))
            unreadable[place] = _clash(cell, unit, own)
        return values, refusal

    def _plain(self, cells: Cells) -> tuple[Floats, Ints]:
        """The values that can be read quickly, and the places of the others."""
        decimal, none = self._decimal or ".", np.empty(0, np.int64)
        if self._by_text or not len(cells):
            pass
        elif isinstance(cells, list):
            plain = cells
            if decimal == ",":  # with its points made commas, float() refuses such a cell
                plain = "\0".join(cells).translate(str.maketrans(",.", ".,")).split("\0")
            with suppress(ValueError):
                if len(plain) == len(cells):
                    return np.fromiter(map(float, plain), float, len(cells)), none
        elif cells.dtype.kind == "S":
            return floats(cells, decimal)
        elif cells.dtype.kind != "M":
            return cells.astype(float), none
        return np.full(len(cells), np.nan), np.arange(len(cells))

    def _quantity(self, cell: str) -> tuple[float, str] | None:
        decimal = self._decimal or "."
        if self._missing and cell.strip().casefold() in self._missing:
            return math.nan, ""
        if decimal == "." or "." not in cell:
            with suppress(ValueError):
                return float(cell.replace(decimal, ".")), ""
        return quantity_of(cell, decimal)

    def _need_no_converting(
        self, values: Floats, labels: Ints, names: Sequence[Label], which: Ints, spelt: list[str]
    ) -> bool:
        """Whether each series keeps to one unit from a column, as most do.

        A series with no unit so far takes it, since a saved state may not have known of the column.
        """
        sized = np.flatnonzero(np.isfinite(values) & (values != 0))
        pairs, firsts = np.unique(labels[sized] * len(spelt) + which[sized], return_index=True)
        are_same = True
        for pair in pairs[firsts.argsort()].tolist():
            label, code = divmod(pair, len(spelt))
            key = self._name, names[label]
            self._units[key] = self._units.get(key) or units.reported(spelt[code])
            are_same = are_same and self._units[key] == spelt[code]
        return are_same

    def _convert(
        self, values: Floats, labels: Ints, names: Sequence[Label], which: Ints, spelt: list[str]
    ) -> Iterator[tuple[int, str, str]]:
        """Put each value in its series' unit, which is that of its first value other than 0.

        Yields the place of each that cannot be, with its unit and the series'.
        """
        sized = np.flatnonzero(np.isfinite(values) & (values != 0))
        if len(spelt) == 1 and not any(self._units.values()):  # no units anywhere
            for label in np.flatnonzero(np.bincount(labels[sized])).tolist():
                self._units.setdefault((self._name, names[label]), "")
            return
        for place, label, code in np.c_[sized, labels[sized], which[sized]].tolist():
            key, unit = (self._name, names[label]), spelt[code]
            if key not in self._units or (not self._units[key] and units.is_optional(unit)):
                self._units[key] = units.reported(unit)
            if not (factors := units.factors(unit, self._units[key])):
                yield place, unit, self._units[key]
                continue
            # B may be bytes or billions. The reading that lies nearer to the last value is taken.
            size = math.log(abs(values[place]))
            factor = min(
                factors, key=lambda f: abs(size + math.log(f) - self._sizes.get(key, size))
            )
            self._sizes[key] = size + math.log(factor)
            if factor != 1:
                values[place] = units.converted(float(values[place]), factor)

    def _learn_decimal(self, cells: Cells) -> Refusal | None:
        """Settle the decimal mark by the first unambiguous cell, or else by the delimiter."""
        if not _has_a_mark(cells):
            return None
        strings, doubtful, some_plain = as_strings(cells), [], False
        for place, cell in enumerate(strings):
            if "." not in cell and "," not in cell:
                some_plain = some_plain or cell.strip().lstrip("-").isdecimal()
                continue
            readings = {mark: read for mark in ".," if (read := quantity_of(cell, mark))}
            if len(readings) == 1:
                (self._decimal,) = readings
                return None
            if readings and cell.strip() != ".":
                doubtful.append(place)
                if len(doubtful) > _MOST_DOUBTFUL and self._delimiter == ",":
                    break
        if not doubtful:
            return None
        cell = strings[doubtful[0]].strip()
        mark = "," if "," in cell else "."
        if self._delimiter == ";" and not some_plain:
            self._decimal = mark
        elif self._delimiter == "," or (mark == "." and self._delimiter != ";"):
            self._decimal = "."
        else:
            return doubtful[0], (
                f"in {quoted(cell)}, {quoted(mark)} may mark decimals or "
                "thousands; "
                + either(
                    "say which is the decimal mark, with --decimal , or --decimal .",
                    "convert the column to numbers first",
                )
            )
        return None

    def _not_a_number(self, cell: str, others: Sequence[str]) -> str:
        decimal = self._decimal or "."
        other = "," if decimal == "." else "."
        if quantity_of(cell, other) is None:
            words = (text.strip() for text in dict.fromkeys(others) if self._quantity(text) is None)
            return _not_a_number(cell, *islice(dict.fromkeys(words), 8))
        return (
            f"{quoted(cell.strip())} is not a number when the decimal mark is {quoted(decimal)}; "
            + either(f"correct it, or pass --decimal {other}", "correct it")
        )


def _has_a_mark(cells: Cells) -> bool:
    if isinstance(cells, list):
        return bool(re.search("[.,]", "".join(cells)))
    content = cells.tobytes() if cells.dtype.kind == "S" else b""
    return b"." in content or b"," in content


def skipping(*texts: str) -> str:
    """The advice on how to have such cells taken as missing."""
    flags = " ".join(f"--missing {text if number_in(text) else quoted(text)}" for text in texts)
    return either(f"pass {flags}", "replace such cells with NaN")


def _not_a_number(cell: str, *others: str) -> str:
    first, *rest = words = list(dict.fromkeys([cell.strip(), *others]))
    verb = "is" if len(rest) == 1 else "are"
    more = f", nor {verb} {listed(rest)}" if rest else ""
    return f"{quoted(first)} is not a number{more}; correct it, or {skipping(*words)}"


def _clash(cell: str, unit: str, own: str) -> str:
    if unit and not own and not units.is_unit(unit):
        return _not_a_number(cell)
    earlier = f"are in {quoted(own)}" if own else "have no unit"
    return (
        f"{quoted(cell.strip())} cannot be compared with the earlier values, which {earlier}; "
        "give the series one kind of unit"
    )
