"""Estimators of the scale of a series. Each withstands something else.

`mean_absolute_deviation`  suits values that are mostly tied, whose median deviation is 0
`typical_jump`             ignores steps and drift, since it uses only successive differences
`winsorised_sd`            is the standard deviation that users expect, without the wildest values
"""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.medians import lower_quantile
from cusumx.detection.timeseries.rounding import HUGE, within_huge
from cusumx.detection.timeseries.tuning import PREPROCESSING


def mean_absolute_deviation(values: Floats, centre: float) -> float:
    """The mean distance of the `values` from a `centre`. Users are told this as the spread."""
    distances = np.abs(np.minimum(np.maximum(values, -HUGE), HUGE) - within_huge(centre))
    return float(distances.sum()) / len(values)


def typical_jump(values: Floats, order: int = 1) -> float:
    """The winsorised mean size of the differences of this `order`."""
    jumps = np.abs(np.diff(values, order))
    cap = lower_quantile(jumps, PREPROCESSING.jump_quantile)
    return float((np.minimum(jumps, cap) / len(jumps)).sum())


def winsorised_sd(values: Floats) -> float:
    """The sd with the wildest values drawn in, or the plain sd if only those vary."""
    ordered = np.sort(values).clip(-HUGE, HUGE)
    ordered -= ordered[len(ordered) // 2]  # or rounding would give a constant an sd
    drawn_in = len(ordered) // PREPROCESSING.winsorised_one_in
    return float(ordered.clip(ordered[drawn_in], ordered[-1 - drawn_in]).std() or ordered.std())
