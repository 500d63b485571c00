"""What kind of change it is, and how large."""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import median
from cusumx.detection.changes.record import Change, Guarantee, finite_log10
from cusumx.detection.timeseries.rounding import HUGE, are_one_level, exceeds

SPREAD = 0  # in place of the sign of a change of level
BEFORE = 1000  # the most values that the median before a change is taken over


class Candidate(NamedTuple):
    """A change that a method proposes. `first` and `start` are places among some values."""

    first: int  # of the values that the median before is taken over
    start: int
    sign: int  # of a change of level, or `SPREAD`
    statistic: float
    widens: bool | None = None  # for a change of spread, where the method knows
    guarantee: Guarantee = "approximate"


def described(values: Floats, indices: Ints, found: Candidate) -> Change:
    """Name the kind, in a way that the medians never contradict."""
    start, sign, widens = found.start, found.sign, found.widens
    # A short contrast sees too few values to tell whether repeats are usual.
    offset = max(0, min(found.first, start - 100))
    if (stuck := stuck_from(values[offset:], start - offset)) is not None:
        start, sign, widens = max(offset + stuck, found.first + 1), SPREAD, False
    earlier, later = values[found.first : start], values[start:]
    before, after = median(earlier), median(later)
    if are_one_level(before, after):
        after = before
    spread_before = mean_distance(earlier, before)
    spread_after = mean_distance(later, before)
    if widens is None:
        widens = exceeds(spread_after, spread_before)
    if sign != SPREAD:
        rises = sign > 0 if after == before else after > before
        kind = "increase" if rises else "decrease"
    elif widens:
        kind = "more spread"
    else:
        kind = "less spread"
        spread_after = mean_distance(later, after)
    return Change(
        start=int(indices[start]),
        kind=kind,
        before=before,
        after=after,
        spread_before=spread_before,
        spread_after=spread_after,
        alarm_index=int(indices[-1]),
        log10_statistic=finite_log10(found.statistic),
        guarantee=found.guarantee,
    )


def stuck_from(values: Floats, start: int) -> int | None:
    """Where a sensor stuck, if that explains the change at `start`.

    It has then repeated an ordinary value for longer than the earlier values make likely.
    """
    if len(values) < 8 or not values[-1] == values[-2] == values[-3]:
        return None
    moved = np.flatnonzero(values != values[-1])
    if len(moved) < 5:
        return None
    earlier, run = values[: moved[-1] + 1], len(values) - 1 - moved[-1]
    repeats = (np.count_nonzero(earlier[1:] == earlier[:-1]) + 1) / len(earlier)
    low, high = float(earlier.min()), float(earlier.max())
    stuck_at = float(values[-1])
    ordinary = not exceeds(max(low - stuck_at, stuck_at - high), (high - low) / 4)
    rare = repeats < 0.25 and repeats ** (run - 1) < 1e-3
    return len(earlier) if ordinary and rare and 2 * run >= len(values) - start else None


def mean_distance(values: Floats, centre: float) -> float:
    """The mean distance of the `values` from a `centre`, which is a measure of their spread."""
    distances = np.abs(np.minimum(np.maximum(values, -HUGE), HUGE) - min(max(centre, -HUGE), HUGE))
    return float(distances.sum()) / len(values)
