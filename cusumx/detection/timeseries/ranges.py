"""How far some values lie outside the range of earlier ones.

Ranks stop at the extremes, so they cannot tell a tall step from one that just sets a record. These
rules can. Each measures a gap from the range in widths of that range. They differ in what has to
lie outside:

`is_near_range`           one value, which must not
`log_distance_from_range` one value, in logs if the series is positive
`first_break_from_range`  all the values from some place on; a longer run needs a smaller gap
`first_separation`        the same, but the gap must exceed the width of the later values too
`median_beyond_range`     the median of the later values, in each of many columns
`all_beyond_range`        a few later values by a given margin, in each of many columns
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Mask
from cusumx.core.jit import inlined, kernel, log
from cusumx.detection.timeseries.rounding import HUGE, LARGEST, exceeds
from cusumx.detection.timeseries.tuning import RANGES

ABOVE, BELOW, BOTH_SIDES = 1, -1, 0  # where values have left a range

_MOST_WIDTHS = 9  # a gap is clipped to this many widths, where the result has reached its cap


@inlined
def gap_from_range(low: float, high: float, least: float, most: float) -> float:
    """The gap between the ranges [low, high] and [least, most], which is negative if they meet."""
    return max(least - high, low - most)


def is_near_range(value: float, earlier: Floats) -> bool:
    """Whether a `value` lies within the range of the `earlier` ones, or close to it."""
    low, high = float(earlier.min()), float(earlier.max())
    return not exceeds(gap_from_range(low, high, value, value), (high - low) * RANGES.near_margin)


@inlined
def log_distance_from_range(
    low: float, high: float, last: float, value: float, grid: float
) -> tuple[float, float]:
    """How far a `value` is from the range, and from the `last` value, in widths of the range.

    Positive values are taken in logs, as they can rise further than they can fall. The range is
    widened by one step of the `grid` that the values are rounded to.
    """
    if low > 0 and min(last, value) >= 0:
        base = low + grid
        low, high = 0.0, _log_ratio(high + 2 * grid, base)
        last, value = _log_ratio(last + grid, base), _log_ratio(value + grid, base)
        grid = 0.0
    width = high - low + grid + 1e-300
    return gap_from_range(low, high, value, value) / width, abs(value - last) / width


@inlined
def _log_ratio(value: float, base: float) -> float:
    """log(value / base). A difference of two logs would lose digits where the two are close."""
    if base / 2 < value < 2 * base:
        return log(value / base)
    return log(value) - log(base)


@kernel(per="values", microseconds=2)
def first_break_from_range(values: Floats, earliest: int) -> tuple[int, int]:
    """The first place, from `earliest` on, at which the `values` leave their range, and the side.

    The place is 0 if there is none. One value has to clear a gap as wide as the range, two values
    half of that, and three or more a third. A break to `BOTH_SIDES` has to go a whole width on
    each, and to begin with a value that far out.
    """
    low = high = values[0]
    for start in range(1, len(values)):
        value = values[start]
        if start >= max(earliest, RANGES.fewest_before_break) and not low <= value <= high:
            least, most, width = math.inf, -math.inf, high - low
            for i in range(start, len(values)):
                least, most = min(least, values[i]), max(most, values[i])
            run = min(len(values) - start, RANGES.break_run)
            if exceeds(gap_from_range(low, high, least, most) * run, width):
                return start, ABOVE if least > high else BELOW
            first_gap = gap_from_range(low, high, value, value)
            if exceeds(min(most - high, low - least, first_gap), width):
                return start, BOTH_SIDES
        low, high = min(low, value), max(high, value)
    return 0, BOTH_SIDES


def first_separation(values: Floats, before: int) -> int | None:
    """The first place, `before` this one, whose two sides are further apart than either is wide."""
    values, fewest = values.clip(-LARGEST, LARGEST), RANGES.fewest_beside_separation
    for start in range(fewest, min(before, len(values) - fewest)):
        earlier, later = values[:start], values[start:]
        gap = gap_from_range(earlier.min(), earlier.max(), later.min(), later.max())
        if gap > max(np.ptp(earlier), np.ptp(later)):
            return start
    return None


def median_beyond_range(earlier: Floats, later: Floats) -> Floats:
    """For each row, how far the median of the `later` values is outside the `earlier` range.

    NaN is a missing value. The result is roughly in standard deviations while it is small. It then
    grows as a logarithm, up to a cap.
    """
    low = np.fmin.reduce(earlier, axis=1).clip(-HUGE, HUGE)
    high = np.fmax.reduce(earlier, axis=1).clip(-HUGE, HUGE)
    ordered = np.sort(later.clip(-HUGE, HUGE))  # with the missing ones last
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    rows = np.arange(len(later))
    low_median, high_median = ordered[rows, last // 2], ordered[rows, (last + 1) // 2]
    gap = np.fmax(np.fmax(low_median - high, low - high_median), 0)
    widths = np.fmin(gap / (high - low + 1 / HUGE), _MOST_WIDTHS)
    return np.minimum(np.log1p(RANGES.sds_a_width * widths), RANGES.most_sds_beyond)


def all_beyond_range(low: Floats, high: Floats, later: Floats, widths: float) -> Mask:
    """For each column, whether all the `later` rows are so many `widths` to one side of a range."""
    margin = (high - low) * widths + 1e-6  # so that rounding is no break from a constant
    return (later.min(axis=0) > high + margin) | (later.max(axis=0) < low - margin)
