"""Where a change in one column began, if it may be a step or the foot of a gradual drift."""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.timeseries.ranks import rank_scores


def normal_scores_of(cells: Floats) -> Floats:
    """The normal scores of the ranks of the `cells`. A missing one has 0."""
    scores, is_present = np.zeros(len(cells)), ~np.isnan(cells)
    scores[is_present] = rank_scores(cells[is_present])
    return scores


def step_squares(scores: Floats) -> Floats:
    """For each place from 1 on, the sum of squares that a step in the `scores` there explains."""
    later = np.arange(len(scores) - 1, 0, -1)
    return _later_sums(scores) ** 2 / (later * (1 - later / len(scores)))


def step_or_ramp_start(rows: Floats) -> int:
    """The first place, from 1 on, of the step or the ramp that best fits a column of the `rows`."""
    return min(_start_in(normal_scores_of(cells)) for cells in rows.T)


def _start_in(scores: Floats) -> int:
    later = np.arange(len(scores) - 1, 0, -1)
    # The ramp is 0 before the place, and then 1, 2, 3 and so on.
    products = _later_sums(scores)[::-1].cumsum()[::-1]
    totals = later * (later + 1) / 2
    squares = totals * (2 * later + 1) / 3 - totals**2 / len(scores)
    return 1 + int(np.maximum(step_squares(scores), products**2 / squares).argmax())


def _later_sums(scores: Floats) -> Floats:
    """For each place from 1 on, the sum of the centred `scores` from there to the end."""
    return -(scores - scores.mean()).cumsum()[:-1]
