"""Converting a caller's rows to the matrix of floats that a multivariate stream takes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, listed
from cusumx.table.cells.categories import Categories
from cusumx.table.cells.kinds import as_string
from cusumx.table.formats.frame import as_cells, columns_of


def as_matrix(
    rows: Any, columns: list[Any], categories: Categories, are_chosen: bool = False
) -> tuple[list[Any], Floats]:
    """The names of the columns, and the rows. Once `columns` are known, the rows must have them.

    Rows with no names are taken in the order of the columns, which are then positions from 0.
    If the columns `are_chosen`, the rows may have others too.
    """
    if hasattr(rows, "columns") or isinstance(rows, Mapping):
        if isinstance(rows, Mapping) and not all(np.ndim(own) == 1 for own in rows.values()):
            raise InputError(
                "update_many takes rows, or a dict of columns; for one row, call update"
            )
        pairs = columns_of(rows) if len(rows) else [(str(name), []) for name in columns]
        if not pairs:
            return columns, np.empty((0, 0))
        names, cells = [name for name, _ in pairs], [own for _, own in pairs]
        if len(set(map(len, cells))) > 1:
            raise InputError("the columns differ in length")
        order = _order(names, columns, are_chosen)
        return columns or names, np.column_stack(
            [categories.read(as_cells(cells[at])) for at in order]
        )
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        raise InputError("the rows must be an array, a data frame or a list of rows")
    if getattr(getattr(rows, "dtype", None), "names", None):
        fields = {name: rows[name] for name in rows.dtype.names}  # type: ignore[attr-defined,index]
        return as_matrix(fields, columns, categories, are_chosen)
    by_position = are_chosen and all(type(column) is int for column in columns)
    if isinstance(rows, np.ndarray) and rows.dtype.kind in "fiub":
        matrix = np.ma.filled(rows.astype(float), np.nan)
    else:
        lists = []
        for row in rows:
            if hasattr(row, "items"):
                names, cells = [str(name) for name in row.keys()], [cell for _, cell in row.items()]  # noqa: SIM118
                columns = columns or names
                by_position = False
                row = cells
                if names != columns:
                    row = [cells[at] for at in _order(names, columns, are_chosen)]
            if isinstance(row, str | bytes) or not isinstance(row, Iterable):
                raise InputError(
                    "a row is a dict or a sequence of cells; for one number, use Detector"
                )
            lists.append([x if type(x) is float else _cell(x, categories) for x in row])
        if len(widths := set(map(len, lists))) > 1:
            raise InputError(
                f"the rows have from {min(widths)} to {max(widths)} cells; give each the same"
            )
        matrix = np.array(lists, float)
    if not len(matrix):
        return columns, np.empty((0, len(columns)))
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise InputError(f"the rows have shape {matrix.shape}; give two dimensions, or call update")
    if by_position:
        if max(columns) >= matrix.shape[1]:
            raise InputError(f"a row has {matrix.shape[1]} cells, so no column {max(columns)}")
        matrix = matrix[:, columns]
    if columns and matrix.shape[1] != len(columns):
        raise InputError(
            f"a row has {matrix.shape[1]} cells, but the earlier ones had {len(columns)}"
        )
    return columns or list(range(matrix.shape[1])), matrix


def _cell(cell: Any, categories: Categories) -> float:
    text = as_string(cell.item() if isinstance(cell, np.floating) else cell)
    return categories.value("" if text == "NaT" else text)


def _order(names: list[str], columns: list[Any], are_chosen: bool) -> list[int]:
    """Where each of the known `columns` is among these `names`."""
    wanted, places = list(map(str, columns or names)), {name: at for at, name in enumerate(names)}
    if len(places) < len(names):
        raise InputError(f"several columns are named {listed([max(names, key=names.count)])}")
    problems = []
    if absent := [name for name in wanted if name not in places]:
        problems.append(f"lack {listed(absent)}")
    if not are_chosen and (new := sorted(places.keys() - set(wanted))):
        problems.append(f"have {listed(new)}, which the earlier ones had not")
    if problems:
        raise InputError(f"the rows {', and '.join(problems)}; give the same columns each time")
    return [places[name] for name in wanted]
