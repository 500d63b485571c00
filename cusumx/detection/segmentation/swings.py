"""The large swings of a series that drifts like a random walk.

The search puts a slow rise or fall down to autocorrelated noise, so it is no change. The owner of
the series would still point to it, so the summary tells it, by the values at its two ends.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.segmentation.segments import Segment
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.autocorrelation import residual_autocorrelation

_MOST_BINS = 2000  # a longer series is searched by the extremes of so many stretches


class Swing(NamedTuple):
    """A move from one turning point of a series to the next: their places, and the values there."""

    first: int
    last: int
    first_value: float
    last_value: float


def unexplained_swings(values: Floats, segments: list[Segment]) -> list[tuple[int, int]]:
    """The ends of the largest swings that the fitted `segments` do not show, in time order.

    The `values` are in units of their typical jump, and have no outliers.
    """
    autocorrelation = residual_autocorrelation([segment.residuals for segment in segments])
    if autocorrelation < SEGMENTATION.steady_autocorrelation:
        return []
    corners = np.array([(segment.start, segment.end - 1) for segment in segments])
    fit = np.concatenate([own.level(ends) for own, ends in zip(segments, corners, strict=True)])
    least = max(SEGMENTATION.swing_share * float(np.ptp(values)), SEGMENTATION.swing_jumps)
    heights = {}
    for first, last in pairwise(turning_points(values, least)):
        move = values[last] - values[first]
        fitted_move = np.diff(np.interp([first, last], corners.ravel(), fit))[0]
        if fitted_move / move < SEGMENTATION.explained_swing:
            heights[first, last] = abs(move)
    return sorted(sorted(heights, key=heights.__getitem__)[-SEGMENTATION.most_swings :])


def turning_points(values: Floats, least: float) -> list[int]:
    """The places of alternate lows and highs, each at `least` so far from the one before."""
    stretches = np.array_split(np.arange(len(values)), min(len(values), _MOST_BINS))
    extremes = {int(own[pick(values[own])]) for own in stretches for pick in (np.argmin, np.argmax)}
    points: list[int] = []
    lowest = highest = 0  # since the last turning point
    direction = 0
    for place in sorted(extremes):
        lowest = place if values[place] < values[lowest] else lowest
        highest = place if values[place] > values[highest] else highest
        if direction <= 0 and values[place] - values[lowest] >= least:
            points.append(lowest)
            direction, highest = 1, place
        elif direction >= 0 and values[highest] - values[place] >= least:
            points.append(highest)
            direction, lowest = -1, place
    return [*points, highest if direction > 0 else lowest] if points else []
