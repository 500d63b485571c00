"""The record of an incident, which is a change of level that has not been undone yet."""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.changes.record import Change
from cusumx.detection.timeseries.rounding import within_huge
from cusumx.detection.univariate.tuning import INCIDENTS


class ChangeReport(NamedTuple):
    """A change as it is `shown` to the user, and the same in the values that were `scanned`."""

    shown: Change
    scanned: Change
    day: float  # of its alarm, as `Transform.day` counts


class Incident(NamedTuple):
    """A change of level, in the values that the method scans. It is saved as a row of floats."""

    start: float  # the index of its first value
    usual: float  # the level before it
    shift: float  # from that level, at its alarm; negative for a fall
    spread: float  # the mean of those on its two sides
    plain_depth: float  # the distance from `usual` beyond which its end deserves an alarm
    log10_statistic: float
    is_wanted: float  # 1 if it has passed the filter, and otherwise 0
    day: float  # when its alarm came, as `Transform.day` counts

    @property
    def sign(self) -> int:
        """+1 for a rise, and −1 for a fall."""
        return 1 if self.shift > 0 else -1

    def depth_at(self, level: float) -> float:
        """How far a `level` is from the usual one, in the direction of the change."""
        return self.sign * (within_huge(level) - self.usual)

    def is_far_at(self, level: float, spread: float) -> bool:
        """Whether a `level`, of values with this `spread`, is plainly away from the usual one."""
        least = max(INCIDENTS.plain_share * abs(self.usual), INCIDENTS.plain_spreads * spread)
        return self.depth_at(level) > least

    def was_brief(self, end: ChangeReport) -> bool:
        """Whether it never became the usual level, before this change that is its `end`.

        That holds if it had few values. It also holds for a rise that has lasted under a day, if
        the level is then about what it was. A launch that mostly fails on its first day is not so.
        """
        if end.shown.start - self.start < INCIDENTS.brief:
            return True
        is_back = end.scanned.after < INCIDENTS.back_ratio * self.usual
        return self.sign > 0 and is_back and end.day - self.day < INCIDENTS.brief_days


def as_rows(incidents: list[Incident]) -> Floats:
    """The `incidents` in the form in which they are saved."""
    return np.array(incidents, float).reshape(-1, len(Incident._fields))


def from_rows(rows: Floats) -> list[Incident]:
    """The incidents that `as_rows` has saved."""
    return [Incident._make(row) for row in rows.tolist()]


def opened_incident(
    report: ChangeReport, usual: float, plain_from: float, is_wanted: bool
) -> Incident:
    """The incident that begins with a reported change, which leads away from a `usual` level."""
    scanned = report.scanned
    return Incident(
        start=report.shown.start,
        usual=usual,
        shift=within_huge(scanned.after) - usual,
        spread=(scanned.spread_before + scanned.spread_after) / 2,
        plain_depth=plain_from,
        log10_statistic=report.shown.log10_statistic,
        is_wanted=is_wanted,
        day=report.day,
    )


def plain_depth(change: Change, earlier: Floats, may_be_chance: bool) -> float:
    """How deep a `change` must go, for its end to deserve an alarm: a large share of the level.

    If its alarm `may_be_chance`, as one of the conformal method's on IID values may, it must also
    go well outside the range of the `earlier` values. Otherwise the recoveries from false alarms
    would add to their rate.
    """
    if change.measure != "median":
        return math.inf
    usual, spread = within_huge(change.before), change.spread_before
    is_fall = change.after < usual
    edge = within_huge(float(earlier.min() if is_fall else earlier.max()))
    clear = 2 * abs(edge - usual) if may_be_chance else INCIDENTS.plain_spreads * spread
    if is_fall and usual > 0 and (edge > 0 or not may_be_chance):
        # Positive values have little room to fall.
        clear = min(
            clear, usual - edge / 2 if may_be_chance else (1 - INCIDENTS.left_share) * usual
        )
    depth = max(INCIDENTS.plain_share * abs(usual), clear)
    # An alarm that cannot be chance is believed, even if the change ends within three values.
    return 0.0 if change.size >= depth and not may_be_chance else depth
