"""The cells of one column, in whichever form a reader has them, and what they hold."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cusumx.table.batch import Texts
from cusumx.table.cells.recognising import is_time
from cusumx.table.cells.spelling import quantity_of, value_of
from cusumx.table.cells.units import is_unit

Cells = list[str] | NDArray[Any]
"""Strings, `Texts`, or an array of numbers or of NumPy's datetimes."""

Content = Literal["number", "quantity", "time", "text", "missing"]
"""A quantity is a number with a unit, such as ``936 ms``."""

WIDEST = 256  # bytes in one of `Texts`


def as_strings(cells: Cells) -> list[str]:
    """The cells as a text table would have them."""
    if isinstance(cells, list):
        return cells
    if cells.dtype.kind in "SM":
        return [text.decode(errors="replace") for text in as_texts(cells).tolist()]
    return [as_string(number) for number in cells.tolist()]


def as_string(cell: object) -> str:
    """One cell of a typed format as text. A whole number has no decimals."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)


def as_texts(cells: Cells) -> Texts:
    """The cells as `Texts`. Any that is too wide is cut."""
    if isinstance(cells, list) or cells.dtype.kind not in "SMiu":
        encoded = [cell.strip().encode(errors="replace")[:WIDEST] for cell in as_strings(cells)]
        return np.array(encoded, np.bytes_)
    if cells.dtype.kind != "M":
        return cells.astype(np.bytes_, copy=False)
    known = ~np.isnat(cells)
    for unit in ("D", "s", "ms", "us", "ns"):  # the shortest form that loses nothing
        if ((rounded := cells.astype(f"datetime64[{unit}]")) == cells)[known].all():
            break
    texts = np.where(known, rounded.astype(np.bytes_), b"")
    return texts.astype(f"S{np.strings.str_len(texts).max(initial=1)}")


@lru_cache(4096)
def number_in(cell: str) -> float | None:
    """The plain number in a cell under either decimal mark, NaN if it is missing, or None."""
    value = value_of(cell, ".")
    return value_of(cell, ",") if value is None else value


def content_of(cell: str) -> Content:
    """What one cell holds."""
    return _content_of(cell) if len(cell) < 1000 else "text"


@lru_cache(4096)
def _content_of(cell: str) -> Content:
    if (value := number_in(cell)) is not None:
        return "missing" if math.isnan(value) else "number"
    if is_time(cell):
        return "time"
    found = quantity_of(cell, ".") or quantity_of(cell, ",")
    return "quantity" if found and is_unit(found[1]) else "text"


def column_content(cells: Iterable[str]) -> Content:
    """What most of a column's cells hold, the missing ones aside."""
    counts = Counter(map(content_of, cells))
    if set(counts) <= {"missing"}:
        return "missing"
    contents: tuple[Content, ...] = ("number", "quantity", "time", "text")
    return max(contents, key=counts.__getitem__)
