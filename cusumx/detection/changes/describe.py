"""The record of a change that an online method proposes in one series.

A method proposes where the change lies, and whether it is of location or of scale. A sensor that
has stuck may explain it better. `observed.py` then gives its kind and its size.
"""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import median
from cusumx.detection.changes.observed import as_observed
from cusumx.detection.changes.record import Change, Guarantee, finite_log10
from cusumx.detection.changes.tuning import DESCRIPTION
from cusumx.detection.timeseries.ranges import is_near_range
from cusumx.detection.timeseries.rounding import exceeds
from cusumx.detection.timeseries.scale import mean_absolute_deviation

SPREAD = 0  # the `sign` of a change of scale; that of a change of location is +1 or −1


class Candidate(NamedTuple):
    """A change point that a method proposes. `first` and `start` are places in the regime."""

    first: int  # the first of the values that the median before is taken over
    start: int  # the first value after the change
    sign: int  # +1 for a rise, −1 for a fall, or `SPREAD`
    statistic: float
    widens: bool | None = None  # whether the scale grew, if the method knows
    guarantee: Guarantee = "approximate"
    slid_from: float | None = None  # the earlier level, if the change is a gradual fall


def candidate_at(start: int, sign: int, statistic: float) -> Candidate:
    """A candidate that is to be compared with as many earlier values as a description uses."""
    return Candidate(max(0, start - DESCRIPTION.most_values_before), start, sign, statistic)


def described(values: Floats, indices: Ints, found: Candidate) -> Change:
    """The record of the change that was `found`, whose kind the medians never contradict."""
    start, sign, widens = found.start, found.sign, found.widens
    offset = max(0, min(found.first, start - DESCRIPTION.repeats_history))
    if (stuck := stuck_from(values[offset:], start - offset)) is not None:
        start, sign, widens = max(offset + stuck, found.first + 1), SPREAD, False
    earlier, later = values[found.first : start], values[start:]
    kind = "increase" if sign > 0 else "decrease"
    if sign == SPREAD:
        if widens is None:
            usual = median(earlier)
            spreads = (mean_absolute_deviation(side, usual) for side in (later, earlier))
            widens = exceeds(*spreads)
        kind = "more spread" if widens else "less spread"
    suggested = Change(
        start=int(indices[start]),
        kind=kind,
        alarm_index=int(indices[-1]),
        log10_statistic=finite_log10(found.statistic),
        guarantee=found.guarantee,
    )
    return as_observed(suggested, earlier, later)


def stuck_from(values: Floats, start: int) -> int | None:
    """The place at which a sensor stuck, if that explains the change at `start`.

    The sensor has then repeated an ordinary value for longer than the earlier values make likely,
    and for at least half of the time since `start`.
    """
    stuck_at = float(values[-1])
    if (values[-DESCRIPTION.shortest_stuck_run :] != stuck_at).any():
        return None
    others = np.flatnonzero(values != stuck_at)
    if len(others) < DESCRIPTION.fewest_other_values:
        return None
    earlier = values[: others[-1] + 1]
    run = len(values) - len(earlier)
    repeat_share = (np.count_nonzero(earlier[1:] == earlier[:-1]) + 1) / len(earlier)
    is_unlikely = (
        repeat_share < DESCRIPTION.usual_repeat_share
        and repeat_share ** (run - 1) < DESCRIPTION.stuck_chance
    )
    explains_change = 2 * run >= len(values) - start
    if is_unlikely and explains_change and is_near_range(stuck_at, earlier):
        return len(earlier)
    return None
