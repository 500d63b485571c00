"""Localisation: where a change began, from the values that led to its alarm.

Every function takes those values, oldest first. A `start` is the place of the first value after
the change, and is never less than `earliest`, which is at least 1.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.jit import inlined, kernel
from cusumx.core.medians import median
from cusumx.detection.changes.describe import SPREAD
from cusumx.detection.timeseries.ranks import rank_scores
from cusumx.detection.timeseries.rounding import HUGE, TIE, are_one_level, exceeds


def any_change(values: Floats, earliest: int) -> tuple[int, int]:
    """The likeliest start, and the sign of the change of level or else `SPREAD`."""
    # Ranks cannot see how tall a step is, so first look for one that leaves no doubt.
    start, sign = _clear_break(values, earliest)
    if start:
        return start, sign
    start, sign = _likeliest(rank_scores(values), earliest)
    return (level_change(values, earliest, start) if sign else start), sign


def level_change(values: Floats, earliest: int, guess: int) -> int:
    """Improve a `guess` at the start, towards the least absolute error about the two medians."""
    for _ in range(3):
        before, after = median(values[:guess]), median(values[guess:])
        start = guess if are_one_level(before, after) else _nearest(values, earliest, before, after)
        if start == guess:
            break
        guess = start
    return guess


def spread_change(values: Floats, earliest: int, guess: int) -> int:
    """Improve a `guess` at the start of a new spread.

    It goes by the mean jump between neighbours, which a wandering level does not disturb.
    """
    jumps = np.abs(np.diff(values.clip(-HUGE, HUGE), prepend=0.0))
    jumps[0] = 0
    floor = jumps.mean() / 10 + 1e-300
    for _ in range(2):
        before, after = jumps[:guess].mean() + floor, jumps[guess:].mean() + floor
        clipped = np.minimum(jumps[earliest:], 3 * max(before, after))
        gains = math.log(before / after) + clipped / before - clipped / after
        guess = len(values) - 1 - int(gains[::-1].cumsum().argmax())
    return guess


def is_one_spike(values: Floats) -> bool:
    """Whether the jumps to and from one value dwarf all the others."""
    jumps = np.sort(np.abs(np.diff(values.clip(-HUGE, HUGE))))
    return len(jumps) > 2 and exceeds(float(jumps[-1]), 3 * float(jumps[-3]))


@kernel(per="values", microseconds=2)
def _clear_break(values: Floats, earliest: int) -> tuple[int, int]:
    """The start and the sign of a break out of the earlier values' range, or a start of 0.

    A step has to clear a gap as wide as that range, or a third as wide if three values do.
    A burst of spread has to go that far on both sides.
    """
    low = high = values[0]
    for start in range(1, len(values)):
        if start >= earliest and start >= 10 and not low <= values[start] <= high:
            least, most, width = math.inf, -math.inf, high - low
            for i in range(start, len(values)):
                least, most = min(least, values[i]), max(most, values[i])
            if exceeds(max(least - high, low - most) * min(len(values) - start, 3), width):
                return start, 1 if least > high else -1
            outside = max(values[start] - high, low - values[start])
            if exceeds(min(most - high, low - least, outside), width):
                return start, SPREAD
        low, high = min(low, values[start]), max(high, values[start])
    return 0, 0


@kernel(per="scores", microseconds=3)
def _likeliest(scores: Floats, earliest: int) -> tuple[int, int]:
    """Maximise the Gaussian likelihood over starts, with either two means or two variances."""
    n, total = len(scores), 1e-300
    for i in range(n):
        total += scores[i] * scores[i]
    best, start, sign, sum_after, squares_after = -math.inf, n - 1, 1, 0.0, 0.0
    for before in range(n - 1, earliest - 1, -1):
        after = n - before
        sum_after += scores[before]
        squares_after += scores[before] * scores[before]
        level = -n * math.log(max(1 - sum_after * sum_after * n / (before * after * total), 1e-9))
        if 2 <= after <= 4 and _set_apart(scores, before):
            # Rank scores understate a few records in a row. Their exact chance is 1 / C(n, after).
            ways = math.lgamma(n + 1) - math.lgamma(before + 1) - math.lgamma(after + 1)
            level = max(level, 2 * ways)
        # The floor of 1% under each variance keeps a few equal values from seeming certain.
        share = squares_after / total
        spread = -after * math.log((share * n / after + 0.01) / 1.01)
        spread -= before * math.log(((1 - share) * n / before + 0.01) / 1.01)
        # Delays span orders of magnitude, so each doubling of the delay is taken as equally likely.
        merit = max(level, spread) - 2 * math.log(after + 5)
        if merit > best:
            best, start = merit, before
            sign = SPREAD if spread > level else 1 if sum_after > 0 else -1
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
    before, after = min(max(before, -1e300), 1e300), min(max(after, -1e300), 1e300)
    latest_first = values[earliest:][::-1]
    between = np.minimum(np.maximum(latest_first, min(before, after)), max(before, after))
    gains = np.abs(between - before) - np.abs(between - after)
    totals = gains.cumsum()
    is_best = totals >= totals.max() - TIE * abs(after - before)
    return len(values) - 1 - int(is_best.argmax())  # the latest of the starts that tie
