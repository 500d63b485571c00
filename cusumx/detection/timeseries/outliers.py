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

    local_median_jump = _median_within(jumps, PREPROCESSING.local_scale_window)
    quartile = np.maximum(_QUARTILE_OVER_MEDIAN * local_median_jump, np.quantile(jumps, 0.75))
    limit = (1 + TIE) * PREPROCESSING.outlier_quartiles * np.maximum(quartile, grid)
    # A short median is moved by three spikes among five values, and at an end of the series, which
    # it mirrors, by two. So spikes are first cut down.
    usual = _median_within(values, PREPROCESSING.spike_window)
    lowered = _without_upward_spikes(values, usual, limit)
    trimmed = -_without_upward_spikes(-lowered, -usual, limit)
    medians = median_filter(trimmed, PREPROCESSING.outlier_window, mode="mirror")
    return np.abs(values - medians) > limit, medians


def _median_within(values: Floats, window: int) -> Floats:
    """A running median whose window stays within the series, so that no value counts twice."""
    from scipy.ndimage import median_filter

    if len(values) < window:
        return np.full(len(values), np.median(values))
    medians, reach = median_filter(values, window), window // 2
    medians[:reach], medians[-reach:] = medians[reach], medians[-1 - reach]
    return medians


def _without_upward_spikes(values: Floats, usual: Floats, limit: Floats) -> Floats:
    """Cut down each value that is more than its `limit` above the `usual` level, unless it lasts.

    A level lasts if three values in a row reach it. The highest such level at each place is the
    morphological opening of the series. A spike on a plateau is cut down to the plateau, and any
    other to the median of the nearby values that are no spikes. The opening and the `usual` level
    both lean towards a cluster of spikes, and would leave a small false step in its place.
    """
    if len(values) < 3:
        return values
    run_minima = np.minimum(np.minimum(values[:-2], values[1:-1]), values[2:])
    padded = np.pad(run_minima, 2, constant_values=-np.inf)
    opening = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    is_spike = values - np.maximum(opening, usual) > limit
    if not is_spike.any():
        return values
    medians_of_others = _median_within(values[~is_spike], PREPROCESSING.spike_window)
    latest_other = np.maximum(np.cumsum(~is_spike) - 1, 0)
    level = medians_of_others[latest_other]
    is_on_plateau = opening - level > limit
    return np.where(is_spike, np.where(is_on_plateau, opening, level), values)


def is_one_spike(values: Floats) -> bool:
    """Whether the jumps to and from one value dwarf all the others."""
    jumps = np.sort(np.abs(np.diff(values.clip(-HUGE, HUGE))))
    if len(jumps) <= 2:
        return False
    return exceeds(float(jumps[-1]), PREPROCESSING.spike_ratio * float(jumps[-3]))
