"""Where between two segments the change lies: its likeliest start, and an interval."""

import math

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.hindsight.moments import PRIOR
from cusumx.hindsight.partition import SHORTEST
from cusumx.hindsight.pruning import Segment

# The two models are taken as known, so the interval needs this much mass to cover 95 times in 100.
_MASS = 0.97
_FREEDOM = 4.0


def placed(
    values: Floats, a: Segment, b: Segment, lowest: int, turns: bool
) -> tuple[int, int, int]:
    """The likeliest start after `lowest`, and the earliest and the latest of the interval.

    Where the series only `turns`, the gap between the two lines says nothing of the place.
    """
    places = np.arange(a.start, b.end)
    residuals = [values[places] - side.level(places) for side in (a, b)]

    def costs(side: Segment, last: Floats) -> Floats:
        errors = (residuals[side is b][1:] - side.fit.correlation * last[:-1]) ** 2
        own = residuals[side is b][side.start - a.start : side.end - a.start]
        variance = (((own[1:] - side.fit.correlation * own[:-1]) ** 2).sum() + PRIOR) / len(own)
        # A Student's t, so that one wild value does not settle the matter.
        return (np.log(variance) + (_FREEDOM + 1) * np.log1p(errors / variance / _FREEDOM)) / 2

    earlier = costs(a, residuals[0])
    later = costs(b, residuals[1])
    crossing = costs(b, residuals[0])
    gains, jumps = earlier - later, crossing - earlier
    if turns:
        jumps = -gains
    elif not (b.fit.slope or a.fit.slope):
        gains, jumps = _calibrated(gains, jumps, b.start - a.start - 1)
    totals = gains.cumsum() + jumps  # for starts from places[1] on
    mass = np.exp(totals.min() - totals)
    order = np.argsort(-mass)
    inside = places[1:][order[: 1 + mass[order].cumsum().searchsorted(_MASS * mass.sum())]]
    start = min(max(int(inside[0]), lowest + SHORTEST), b.end - SHORTEST)
    return start, min(start, int(inside.min())), max(start, int(inside.max()))


def _calibrated(gains: Floats, jumps: Floats, border: int) -> tuple[Floats, Floats]:
    """Mend log likelihood ratios from models that do not fit, as with rare events.

    True ones have means of opposite signs on the two sides, and those differ by their variance.
    """
    before, after = gains[:border], gains[border + 1 :]
    apart = max(after.mean() - before.mean(), 1e-9)
    scale, offset = min(1.0, apart / ((before.var() + after.var()) / 2 + 1e-9)), 0.0
    if not before.mean() + apart / 5 < 0 < after.mean() - apart / 5:
        # A true likelihood ratio has a mean of 1 before the change, and so has its inverse after.
        logs = [np.logaddexp.reduce(scale * g) - math.log(len(g)) for g in (before, -after)]
        offset = (logs[0] - logs[1]) / (2 * scale)
    return scale * (gains - offset), scale * (jumps + offset)
