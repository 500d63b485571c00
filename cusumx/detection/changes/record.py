"""The one record of a change, which all three detectors produce.

Filters, tables and figures work on `Change`. The public classes (`Alarm`, `JointAlarm`, `Finding`,
`JointFinding` and `ChangePoint`) are built from it where a result leaves the package.
"""

import math
import sys
from dataclasses import dataclass
from typing import Literal, NamedTuple

Guarantee = Literal["exact", "approximate"]
# What a change's two levels are: medians, the shares of ones among 0/1 values, or mean counts.
Measure = Literal["median", "share", "rate"]

MULTIVARIATE = "multivariate"  # the kind of every change that ``detect --joint`` finds


class Drift(NamedTuple):
    """A feature that drifted: its column's position, and one statistic of it on both sides."""

    column: int
    measure: str
    before: float
    after: float
    size: float  # how far that moved: in the usual sd of a number, or else as a share of the rows
    code: float = math.nan  # of the category, if the measure is its share


@dataclass(frozen=True, kw_only=True)
class Change:
    """A univariate or a multivariate change. Indices count every observation, from 0."""

    start: int  # the index of the first observation after the change, most likely
    kind: str  # one of `KINDS` or `SLOPE_KINDS`, or `MULTIVARIATE`

    # What differs in one series. A spread is a mean absolute deviation.
    measure: Measure = "median"
    is_seasonal: bool = False  # whether `before` is the level that is usual at the later hours
    before: float = math.nan
    after: float = math.nan
    spread_before: float = math.nan
    spread_after: float = math.nan
    slope_before: float = 0.0
    slope_after: float = 0.0
    reach: float = 0.0  # how far a new slope took the level from the old line

    # What differs in a multivariate stream: the columns that drifted, by falling evidence.
    drifts: tuple[Drift, ...] = ()

    # What online detection adds.
    alarm_index: int = -1  # of the observation that raised the alarm
    log10_statistic: float = math.nan
    guarantee: Guarantee = "approximate"
    recovers: int | None = None  # the start of the earlier change that this one undoes
    recovers_wanted: bool = False  # whether that earlier change had passed the filter
    ends_excursion: bool = False  # whether it was too brief to have become the usual level
    # A change that has grown since its alarm is given again, with the level of so many last values.
    latest_after: int = 0
    was_filtered: bool = False  # whether it was too small for the filter at that alarm

    # What segmentation adds.
    # If a level is taken over only the values nearest to the change, their number, and otherwise 0.
    nearest_before: int = 0
    nearest_after: int = 0
    earliest: int = -1  # the two ends of a 95% interval for `start`
    latest: int = -1
    strength: float = math.nan  # the size, in standard deviations of the noise beside the change

    @property
    def is_of_spread(self) -> bool:
        """Whether the kind is "more spread" or "less spread"."""
        return self.kind.endswith("spread")

    @property
    def is_of_slope(self) -> bool:
        """Whether the kind is "slope up" or "slope down"."""
        return self.kind.startswith("slope")

    @property
    def size(self) -> float:
        """How far the level moved, or for a change of spread or of slope what that moved.

        A multivariate change has the size of the column that drifted furthest.
        """
        if self.kind == MULTIVARIATE:
            return max((drift.size for drift in self.drifts), default=0.0)
        shift = abs(self.after - self.before)
        if self.is_of_spread:
            return max(shift, abs(self.spread_after - self.spread_before))
        return self.reach if self.is_of_slope else shift

    @property
    def relative_size(self) -> float:
        """The size as a share of the earlier level, or of the earlier spread if that is larger."""
        share = self.size / max(abs(self.before), self.spread_before, 1e-300)
        return 0.0 if math.isnan(share) else share

    @property
    def visible_size(self) -> float:
        """The size by which the owner of a series would rank its changes, in its own units.

        A new slope counts only for how far it has taken the median.
        """
        size = min(self.size, abs(self.after - self.before)) if self.is_of_slope else self.size
        return 0.0 if math.isnan(size) else size


def finite_log10(statistic: float) -> float:
    """The log of a `statistic`, which is finite even if that overflowed."""
    return math.log10(min(statistic, sys.float_info.max))
