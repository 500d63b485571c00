"""The posterior of a change point between two fitted segments: its mode, and a credible interval.

The two fits are taken as known, with AR(1) errors from Student's t. The log posterior of a change
point is then the sum, up to it, of each value's log likelihood ratio between the two fits.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.segmentation.segments import Segment
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.autocorrelation import residual_autocorrelation


class Location(NamedTuple):
    """A change's likeliest `start`, and the two ends of its 95% interval."""

    start: int
    earliest: int
    latest: int


def placed(values: Floats, a: Segment, b: Segment, lowest: int, turns: bool) -> Location:
    """Where after `lowest` the series left `a` for `b`. A ramp is placed at its beginning.

    Where the series only `turns`, the gap between the two lines says nothing of the place.
    """
    if a.end < b.start:
        return Location(start=a.end, earliest=a.end - 1, latest=b.start)
    places = np.arange(a.start, b.end)
    correlation = residual_autocorrelation([a.residuals, b.residuals])
    from_a = values[places] - a.level(places)
    from_b = values[places] - b.level(places)

    def costs(side: Segment, residuals: Floats, previous: Floats) -> Floats:
        errors = (residuals[1:] - correlation * previous[:-1]) ** 2
        own = side.residuals[1:] - correlation * side.residuals[:-1]
        variance = (own @ own + SEGMENTATION.imagined_residuals) / len(side)
        freedom = SEGMENTATION.interval_freedom
        return (np.log(variance) + (freedom + 1) * np.log1p(errors / variance / freedom)) / 2

    earlier = costs(a, from_a, from_a)
    gains = earlier - costs(b, from_b, from_b)
    jumps = costs(b, from_b, from_a) - earlier
    if turns:
        jumps = -gains
    elif not (a.slope or b.slope):
        gains, jumps = _calibrated(gains, jumps, b.start - a.start - 1)
    totals = gains.cumsum() + jumps  # for starts from places[1] on
    mass = np.exp(totals.min() - totals)
    order = np.argsort(-mass)
    inside = places[1:][
        order[: 1 + mass[order].cumsum().searchsorted(SEGMENTATION.interval_mass * mass.sum())]
    ]
    start = min(max(int(inside[0]), lowest + SEGMENTATION.shortest), b.end - SEGMENTATION.shortest)
    return Location(start, min(start, int(inside.min())), max(start, int(inside.max())))


def _calibrated(gains: Floats, jumps: Floats, boundary: int) -> tuple[Floats, Floats]:
    """Mend log likelihood ratios from models that do not fit, as with rare events.

    True ones have means of opposite signs on the two sides, and those differ by their variance.
    """
    before, after = gains[:boundary], gains[boundary + 1 :]
    apart = max(after.mean() - before.mean(), 1e-9)
    scale, offset = min(1.0, apart / ((before.var() + after.var()) / 2 + 1e-9)), 0.0
    margin = apart / SEGMENTATION.recentring_divisor
    if not before.mean() + margin < 0 < after.mean() - margin:
        # A true likelihood ratio has a mean of 1 before the change, and so has its inverse after.
        logs = [np.logaddexp.reduce(scale * g) - math.log(len(g)) for g in (before, -after)]
        offset = (logs[0] - logs[1]) / (2 * scale)
    return scale * (gains - offset), scale * (jumps + offset)
