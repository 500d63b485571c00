"""What a detector says of a change."""

import math
import sys
from dataclasses import dataclass
from typing import Literal, NamedTuple

Guarantee = Literal["exact", "approximate"]


@dataclass(frozen=True)
class Alarm:
    """A change that a `Detector` found. Indices count every value given to it, from 0.

    Attributes
    ----------
    index : int
        The value that raised the alarm.
    change_index : int
        The first value of the new regime, most likely.
    kind : {"increase", "decrease", "more spread", "less spread"}
    log10_statistic : float
        How strong the evidence is. The statistic has to reach about the ARL.
    guarantee : {"exact", "approximate"}
        Exact if the conformal detector raised it on values that look IID, and are not rare events.
    before, after : float
        The medians of the values that led up to the change, and of those from it to the alarm.

    Examples
    --------
    >>> import cusumx
    >>> (alarm,) = cusumx.Detector().update_many([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10)
    >>> alarm.change_index, alarm.kind, alarm.before, alarm.after
    (200, 'increase', 3.5, 20.0)
    """

    index: int
    change_index: int
    kind: str
    log10_statistic: float
    guarantee: Guarantee = "exact"
    before: float = math.nan
    after: float = math.nan


class Drift(NamedTuple):
    """A column of a row, by its place, with a measure of it before and after a change."""

    column: int
    measure: str
    before: float
    after: float
    size: float  # how far that moved: in the usual sd of a number, or else as a share of the rows


class Change(NamedTuple):
    """An alarm, with the spreads beside its medians: mean distances from the earlier median."""

    alarm: Alarm
    spread_before: float = math.nan
    spread_after: float = math.nan
    reach: float = 0.0  # how far a new slope took the level from the old line
    moved: tuple[Drift, ...] = ()  # for a change in whole rows

    @property
    def size(self) -> float:
        """How far the level moved, or for a change of spread or of slope what that moved.

        A change in whole rows has no kind, and the size of the column that moved furthest.
        """
        if not self.alarm.kind:
            return max((move.size for move in self.moved), default=0.0)
        shift = abs(self.alarm.after - self.alarm.before)
        if self.alarm.kind.endswith("spread"):
            return max(shift, abs(self.spread_after - self.spread_before))
        return self.reach if self.alarm.kind.startswith("slope") else shift

    @property
    def relative_size(self) -> float:
        """The size as a share of the earlier level, or of the earlier spread if that is larger."""
        share = self.size / max(abs(self.alarm.before), self.spread_before, 1e-300)
        return 0.0 if math.isnan(share) else share


def finite_log10(statistic: float) -> float:
    """The log of a `statistic`, which is finite even if that overflowed."""
    return math.log10(min(statistic, sys.float_info.max))
