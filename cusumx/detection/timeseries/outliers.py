"""Outliers: single values that lie far from their neighbours, and are no change of the series."""

import numpy as np

from cusumx.core.arrays import Floats, Mask
from cusumx.detection.timeseries.rounding import HUGE, LARGEST, TIE, exceeds
from cusumx.detection.timeseries.tuning import PREPROCESSING

_QUARTILE_OVER_MEDIAN = 1.7  # of the sizes of the jumps in Gaussian noise


def without_infinities(values: Floats) -> Floats:
    """The `values`, with each infinity put as far outside their range as that is wide."""
    finite = values[np.isfinite(values)].clip(-LARGEST, LARGEST)
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    width = high - low or abs(high) or 1.0
    return values.clip(low - width, high + width)


def hampel_outliers(values: Floats, jumps: Floats, grid: float) -> tuple[Mask, Floats]:
    """Which `values` lie far from their running median, and that median, as in a Hampel filter.

    The scale is the upper quartile of the `jumps` between neighbours, taken nearby or overall,
    whichever is larger. It is never less than the `grid` that the values are rounded to.
    """
    from scipy.ndimage import median_filter  # slow to import, and online detection needs none

    local_median_jump = median_filter(jumps, PREPROCESSING.local_scale_window, mode="mirror")
    quartile = np.maximum(_QUARTILE_OVER_MEDIAN * local_median_jump, np.quantile(jumps, 0.75))
    medians = median_filter(values, PREPROCESSING.outlier_window, mode="mirror")
    limit = (1 + TIE) * PREPROCESSING.outlier_quartiles * np.maximum(quartile, grid)
    return np.abs(values - medians) > limit, medians


def is_one_spike(values: Floats) -> bool:
    """Whether the jumps to and from one value dwarf all the others."""
    jumps = np.sort(np.abs(np.diff(values.clip(-HUGE, HUGE))))
    if len(jumps) <= 2:
        return False
    return exceeds(float(jumps[-1]), PREPROCESSING.spike_ratio * float(jumps[-3]))
