"""Arrays, Series and data frames, known by their methods so that no library is imported."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from cusumx.errors import InputError
from cusumx.table.batch import Hints
from cusumx.table.cells.kinds import Cells, as_string
from cusumx.table.formats.parquet import arrow_cells, python_objects
from cusumx.table.formats.reader import Block, Reader

_ROWS = 1 << 17
_BY_LIST = "Struct", "List", "Array", "Int128", "UInt128"


class Frame(Reader):
    """A pandas index counts as columns, unless it only numbers the rows."""

    numbers_rows = True

    def __init__(self, data: Any) -> None:
        index, columns = _index_of(data), columns_of(data)
        own = {name for name, _ in columns}
        index = [(name, level) for name, level in index if name not in own]
        self.names = [name for name, _ in index + columns]
        self._columns = [column for _, column in index + columns]
        self._cells: dict[int, Cells] = {}
        if len({len(column) for column in self._columns}) != 1:
            raise InputError("the data need one column or more, all of the same length")
        if len(columns) == 1:
            time = self.names[0] if len(index) == 1 else None
            self.defaults = Hints(columns=(self.names[-1],), time=time)

    def blocks(self) -> Iterator[Block]:
        lines = np.arange(1, len(self._columns[0]) + 1)
        for start in range(0, len(lines), _ROWS):
            rows = slice(start, start + _ROWS)
            yield Block(lines[rows], partial(self._cells_at, rows))

    def cell(self, place: int, row: int) -> Any:
        """The caller's own object at a row that counts from 1."""
        column = self._columns[place]
        if hasattr(column, "to_pylist"):
            return python_objects(column.slice(row - 1, 1))[0]
        found = getattr(column, "iloc", column)[row - 1]
        return found.item() if isinstance(found, np.number | np.bool_ | np.str_) else found

    def _cells_at(self, rows: slice, place: int) -> Cells:
        if place not in self._cells:
            self._cells[place] = as_cells(self._columns[place])
        return self._cells[place][rows]


def columns_of(data: Any) -> list[tuple[str, Any]]:
    """Each column with its name."""
    if hasattr(data, "collect") and hasattr(data, "collect_schema"):  # a lazy polars frame
        data = data.collect()
    if hasattr(data, "get_columns"):
        return [(column.name, column) for column in data.get_columns()]
    if hasattr(data, "column_names") and hasattr(data, "schema"):  # a pyarrow table
        return list(zip(data.column_names, data.columns, strict=True))
    if isinstance(data, Mapping) or (hasattr(data, "columns") and hasattr(data, "items")):
        return [(str(name), column) for name, column in data.items()]
    if isinstance(data, str | bytes) or not hasattr(data, "__iter__"):
        raise InputError("the data must be an array, a Series or a data frame")
    if hasattr(data, "name"):
        return [("value" if data.name in (None, "") else str(data.name), data)]
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    array = np.asarray(data if hasattr(data, "__array__") else list(data))
    if array.dtype.names:
        return [(name, array[name]) for name in array.dtype.names]
    if array.ndim == 2:
        return [(str(place), column) for place, column in enumerate(array.T, 1)]
    if array.ndim != 1:
        raise InputError(f"the data have shape {array.shape}; give one or two dimensions")
    return [("value", array)]


def _index_of(data: Any) -> list[tuple[str, Any]]:
    index = getattr(data, "index", None)
    if index is None or not hasattr(index, "get_level_values"):
        return []
    levels = [(name, index.get_level_values(at)) for at, name in enumerate(index.names)]
    return [
        ("index" if name is None else str(name), level)
        for name, level in levels
        if name is not None or level.dtype.kind not in "iu"
    ]


def as_cells(column: Any) -> Cells:
    """A column, in the form that the stages after a reader take."""
    if hasattr(column, "to_pylist"):
        import pyarrow

        return arrow_cells(pyarrow.table({"cells": column}), 0)
    # NumPy would lose a polars column's time zone, and cannot take its structs or widest integers.
    kind = getattr(column, "dtype", None)
    if hasattr(column, "to_list") and (
        getattr(kind, "time_zone", None) or str(kind).startswith(_BY_LIST)
    ):
        return list(map(as_string, column.to_list()))
    array = np.asarray(column)
    if array.dtype.kind in "fiuM":
        return array
    if array.dtype.kind == "m":
        seconds = (array / np.timedelta64(1, "s")).tolist()
        return [text and f"{text} s" for text in map(as_string, seconds)]
    texts = [cell if type(cell) is str else as_string(cell) for cell in array.tolist()]
    return ["" if text in ("NaT", "<NA>") else text for text in texts]
