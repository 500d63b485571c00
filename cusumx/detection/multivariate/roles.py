"""The role of each column: a numeric feature, a categorical one, or one that is passed over."""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.table.cells.categories import TIME, are_mixed_codes, is_code
from cusumx.table.cells.recognising import EARLIEST_UNIX_TIME, counts_time, is_a_feature
from cusumx.table.tidy.columns import is_identifier_name

PASSED_OVER, NUMBER, CATEGORY = range(3)

_TIME_SAMPLE = 200  # cells, from which the reader's own test recognises a time


def role_of(name: str, cells: Floats, places: Ints, is_chosen: bool = False) -> int:
    """A column's role, from a sample of its `cells`, which stand at these ascending `places`.

    Times, counters, IDs and free text differ from row to row by their nature, so a change in them
    means nothing. They are passed over, unless the column `is_chosen` by the user.
    """
    role = _role_by_its_cells(name, cells, places)
    if role == PASSED_OVER and is_chosen:
        is_label = is_code(cells).any() or is_identifier_name(name)
        return CATEGORY if is_label else NUMBER
    return role


def _role_by_its_cells(name: str, cells: Floats, places: Ints) -> int:
    present = ~np.isnan(cells)
    cells, places = cells[present], places[present]
    if len(cells) < JOINT.fewest_cells_for_role:
        return CATEGORY if is_code(cells).any() else NUMBER
    distinct = len(np.unique(cells)) / len(cells)
    if is_code(cells).mean() > 0.5:
        is_time = (cells == TIME).mean() > 0.5
        return PASSED_OVER if is_time or distinct > JOINT.free_text_share else CATEGORY
    if are_mixed_codes(cells):
        return CATEGORY
    cells = cells.clip(-HUGE, HUGE)
    is_whole = (cells == cells.round()).all()
    if is_whole and is_identifier_name(name):
        return PASSED_OVER if distinct > JOINT.identifier_share else CATEGORY
    # A sorted measurement is in order too, but it has ties, uneven fractions or a tail.
    steps = np.diff(cells) / np.diff(places)
    in_order = distinct > JOINT.counter_share and ((steps >= 0).all() or (steps <= 0).all())
    is_even = steps.std() < JOINT.even_steps * abs(steps.mean())
    if in_order and (
        is_even
        or abs(cells[0]) > EARLIEST_UNIX_TIME  # so the column is a time
        or (is_whole and not _has_a_tail(cells, places))
    ):
        return PASSED_OVER
    sample = cells[:_TIME_SAMPLE].tolist()
    return PASSED_OVER if counts_time(name, sample, False) and not is_a_feature(sample) else NUMBER


def _has_a_tail(cells: Floats, places: Ints) -> bool:
    """Whether sorted `cells` spread out at an end, as a counter at a steady rate does not."""

    def rate(first: int, last: int) -> float:
        return abs(cells[last] - cells[first]) / (places[last] - places[first])

    n = len(cells)
    end = max(3, n // JOINT.tail_one_in)
    return max(rate(0, end), rate(n - 1 - end, n - 1)) > JOINT.tail_ratio * rate(n // 4, 3 * n // 4)
