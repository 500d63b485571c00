"""Localisation: estimating the change point from the values that led to an alarm.

Every function takes those values, oldest first. A `start` is the place of the first value after
the change, and is never less than `earliest`, which is at least 1. The estimates maximise a
likelihood: Gaussian for the normal scores, Laplace for the values, and exponential for the jumps.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.jit import inlined, kernel
from cusumx.core.medians import median
from cusumx.detection.changes.describe import SPREAD
from cusumx.detection.timeseries.ranges import BOTH_SIDES, first_break_from_range
from cusumx.detection.timeseries.ranks import rank_scores
from cusumx.detection.timeseries.rounding import HUGE, LARGEST, TIE, are_one_level
from cusumx.detection.univariate.tuning import LOCALISATION


def any_change(values: Floats, earliest: int) -> tuple[int, int]:
    """The likeliest start, and the sign of the change of location or else `SPREAD`."""
    # Ranks cannot see how tall a step is, so first look for one that leaves no doubt.
    start, side = first_break_from_range(values, earliest)
    if start:
        return start, SPREAD if side == BOTH_SIDES else side
    start, sign = _likeliest(rank_scores(values), earliest)
    if sign != SPREAD:
        start = level_change(values, earliest, start)
    return start, sign


def level_change(values: Floats, earliest: int, guess: int) -> int:
    """Improve a `guess` at the start, towards the least absolute error about the two medians."""
    for _ in range(LOCALISATION.location_rounds):
        before, after = median(values[:guess]), median(values[guess:])
        start = guess if are_one_level(before, after) else _nearest(values, earliest, before, after)
        if start == guess:
            break
        guess = start
    return guess


def start_of_fall(values: Floats, before: float, after: float) -> int:
    """The start of a fall from the level `before` to that `after`, which the last values have.

    The fall may be a step or a straight ramp, whichever fits better by least squares.
    """
    # Each value's share of the whole fall, the latest first. No spike counts for much.
    shares = (before - values[:0:-1].clip(2 * after - before, 2 * before - after)) / (
        before - after
    )
    lengths, sums = np.arange(1, len(shares) + 1), shares.cumsum()
    step_gains = 2 * sums - lengths
    ramp_squares = (lengths + 1) * (2 * lengths + 1) / (6 * lengths)
    ramp_gains = 2 * sums.cumsum() / lengths - ramp_squares
    return len(values) - 1 - int(np.maximum(step_gains, ramp_gains).argmax())


def spread_change(values: Floats, earliest: int, guess: int) -> int:
    """Improve a `guess` at the start of a change of scale.

    The scale is the mean jump between neighbours, which a drifting level does not disturb.
    """
    jumps = np.abs(np.diff(values.clip(-HUGE, HUGE), prepend=0.0))
    jumps[0] = 0
    floor = jumps.mean() / LOCALISATION.jump_floor_divisor + 1e-300
    for _ in range(LOCALISATION.scale_rounds):
        before, after = jumps[:guess].mean() + floor, jumps[guess:].mean() + floor
        clipped = np.minimum(jumps[earliest:], LOCALISATION.jump_clip * max(before, after))
        gains = math.log(before / after) + clipped / before - clipped / after
        guess = len(values) - 1 - int(gains[::-1].cumsum().argmax())
    return guess


@kernel(per="scores", microseconds=3)
def _likeliest(scores: Floats, earliest: int) -> tuple[int, int]:
    """Maximise the Gaussian likelihood over starts, with either two means or two variances.

    Each gain is twice the log of a likelihood ratio against no change. The `scores` sum to 0.
    """
    n, total_squares, floor = len(scores), 1e-300, LOCALISATION.variance_floor
    for i in range(n):
        total_squares += scores[i] * scores[i]
    best, start, sign, sum_after, squares_after = -math.inf, n - 1, 1, 0.0, 0.0
    for before in range(n - 1, earliest - 1, -1):
        after = n - before
        sum_after += scores[before]
        squares_after += scores[before] * scores[before]

        explained = sum_after * sum_after * n / (before * after * total_squares)
        location_gain = -n * math.log(max(1 - explained, 1e-9))
        if 2 <= after <= LOCALISATION.most_records and _set_apart(scores, before):
            # The exact chance of so many records in a row is 1 / C(n, after).
            log_ways = math.lgamma(n + 1) - math.lgamma(before + 1) - math.lgamma(after + 1)
            location_gain = max(location_gain, 2 * log_ways)

        share = squares_after / total_squares
        scale_gain = -after * math.log((share * n / after + floor) / (1 + floor))
        scale_gain -= before * math.log(((1 - share) * n / before + floor) / (1 + floor))

        merit = max(location_gain, scale_gain) - 2 * math.log(after + LOCALISATION.delay_offset)
        if merit > best:
            best, start = merit, before
            direction = 1 if sum_after > 0 else -1
            sign = SPREAD if scale_gain > location_gain else direction
    return start, sign


@inlined
def _set_apart(scores: Floats, start: int) -> bool:
    """Whether the scores from `start` on are all above the earlier ones, or all below."""
    above = below = True
    for later in range(start, len(scores)):
        for earlier in range(start):
            above &= scores[later] > scores[earlier]
            below &= scores[later] < scores[earlier]
    return above or below


def _nearest(values: Floats, earliest: int, before: float, after: float) -> int:
    """The start from which the values are, in sum, nearest to `after` and not to `before`."""
    before, after = min(max(before, -LARGEST), LARGEST), min(max(after, -LARGEST), LARGEST)
    latest_first = values[earliest:][::-1]
    between = np.minimum(np.maximum(latest_first, min(before, after)), max(before, after))
    gains = np.abs(between - before) - np.abs(between - after)
    totals = gains.cumsum()
    is_best = totals >= totals.max() - TIE * abs(after - before)
    return len(values) - 1 - int(is_best.argmax())  # the latest of the starts that tie
