"""The kind and the size of a change in one series, from the values observed on its two sides.

A search decides where a change lies, and suggests its kind. This step then states it in numbers
that a reader can check against the file, and corrects any kind that those numbers contradict.
"""

from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.medians import median
from cusumx.detection.changes.record import Change, Measure
from cusumx.detection.timeseries.rounding import are_one_level, exceeds
from cusumx.detection.timeseries.scale import mean_absolute_deviation

_LARGEST_COUNT = 2.0**53  # from here on, every float is a whole number


def as_observed(suggested: Change, earlier: Floats, later: Floats) -> Change:
    """The `suggested` change, with the levels and the spreads of the values on its two sides."""
    before, after = median(earlier), median(later)
    if are_one_level(before, after):
        after = before
    measure = "median" if suggested.is_of_slope else _measure_for(earlier, later, before, after)
    if measure != "median":
        before, after = float(earlier.mean()), float(later.mean())
    change = replace(
        suggested,
        measure=measure,
        before=before,
        after=after,
        spread_before=mean_absolute_deviation(earlier, before),
        spread_after=mean_absolute_deviation(later, after),
    )
    if change.is_of_slope:
        return change
    falls_to_zero = after == 0 < before and earlier.min() >= 0
    # A level that is clear of 0 cannot halve without its spread shrinking too.
    halves = change.kind == "less spread" and before > max(2 * abs(after), change.spread_before)
    if change.is_of_spread and measure == "median" and not (falls_to_zero or halves):
        return _as_change_of_scale(change, later)
    if after == before:
        return change
    return replace(change, kind="increase" if after > before else "decrease")


def _measure_for(earlier: Floats, later: Floats, before: float, after: float) -> Measure:
    """A mean for 0/1 values and for sparse counts, whose medians say next to nothing."""
    if max(before, after) > 1 or min(earlier.min(), later.min()) < 0:
        return "median"
    both = np.concatenate([earlier, later])
    are_counts = both.max() < _LARGEST_COUNT and (both == both.round()).all()
    # A gauge that steps from one constant to another has no rate.
    if not are_counts or not (np.ptp(earlier) or np.ptp(later)) or earlier.mean() == later.mean():
        return "median"
    if both.max() == 1:
        return "share"
    return "rate" if min(before, after) < 1 else "median"


def _as_change_of_scale(change: Change, later: Floats) -> Change:
    """The change, with the word that its two spreads bear out."""
    if change.kind == "more spread" and change.alarm_index >= 0:
        # The few values of an early alarm may all lie on one side, far from the old level.
        from_old_level = mean_absolute_deviation(later, change.before)
        change = replace(change, spread_after=from_old_level)
    if exceeds(change.spread_after, change.spread_before):
        return replace(change, kind="more spread")
    if exceeds(change.spread_before, change.spread_after):
        return replace(change, kind="less spread")
    return change
