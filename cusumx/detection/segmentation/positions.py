"""Where each value stands along the axis on which a trend is a straight line: rows, or time."""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.rounding import HUGE

_LEAST_GAP_SHARE = 1e-13  # of the span of the times, which leaves each gap a few digits


class TrendAxis(NamedTuple):
    """The `positions` of the values, scaled so that the mean gap between neighbours is 1.

    They are None for values that are taken in their order, at even intervals.
    `coordinates` has the same places in the axis's own units, which are rows unless it `is_time`.
    """

    positions: Floats | None
    coordinates: Floats
    is_time: bool = False


def trend_axes(indices: Ints, times: Floats | None) -> list[TrendAxis]:
    """The axes worth trying for the values at these `indices`, among rows with these `times`.

    Values at uneven intervals may follow a line in time, as a tide gauge does, or in their own
    order, as a benchmark does over its commits. So both are tried.
    """
    in_order = TrendAxis(None, indices.astype(float))
    is_time = times is not None and _can_carry_a_slope(times[indices])
    coordinates = times[indices] if times is not None and is_time else in_order.coordinates
    gaps = np.diff(coordinates)
    if gaps.max() <= SEGMENTATION.even_gap_ratio * gaps.min():
        return [in_order]
    return [TrendAxis((coordinates - coordinates[0]) / gaps.mean(), coordinates, is_time), in_order]


def _can_carry_a_slope(times: Floats) -> bool:
    """Whether every value has a time, later than the one before. Repeats share theirs.

    One wild time can make the others too close together, beside the whole span, to tell apart.
    """
    if not (np.abs(times) < HUGE).all():
        return False
    gaps = np.diff(times)
    return bool(gaps.min() > _LEAST_GAP_SHARE * np.ptp(times))
