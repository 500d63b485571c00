"""Which columns are numbers, which are categories, and which are passed over."""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.table.cells.categories import TIME, is_code
from cusumx.table.cells.recognising import counts_time
from cusumx.table.tidy.columns import is_identifier_name

PASSED_OVER, NUMBER, CATEGORY = range(3)


def role_of(name: str, cells: Floats) -> int:
    """From a column's first cells, in their order.

    Times, counters, IDs and free text differ from row to row by their nature, so a change in them
    means nothing.
    """
    cells = cells[~np.isnan(cells)]
    if len(cells) < 10:
        return CATEGORY if is_code(cells).any() else NUMBER
    distinct = len(np.unique(cells)) / len(cells)
    if is_code(cells).mean() > 0.5:
        return PASSED_OVER if distinct > 0.7 or (cells == TIME).mean() > 0.5 else CATEGORY
    cells = cells.clip(-1e150, 1e150)
    whole, steps = (cells == cells.round()).all(), np.diff(cells)
    if whole and is_identifier_name(name):
        return PASSED_OVER if distinct > 0.5 else CATEGORY
    # A sorted measurement is in order too, but it has ties or uneven fractions.
    in_order = distinct > 0.8 and ((steps >= 0).all() or (steps <= 0).all())
    counts = in_order and (whole or steps.std() < 0.1 * abs(steps.mean()) or abs(cells[0]) > 6e8)
    return PASSED_OVER if counts or counts_time(name, cells[:200].tolist(), False) else NUMBER
