"""What was left of the last incident when it closed.

An incident closes when most of it has been undone, so the level may still be short of the usual
one, or a little past it. If the next change makes up that gap, it belongs to the same incident.
Without a remainder it would open a new one, from which the series never recovers.
"""

from cusumx.core.arrays import Floats
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.record import Change
from cusumx.detection.stateful import Stateful
from cusumx.detection.timeseries.scale import mean_absolute_deviation
from cusumx.detection.univariate.incident import Incident, as_rows, from_rows
from cusumx.detection.univariate.incident_watch import leeway
from cusumx.detection.univariate.tuning import INCIDENTS


class Remainder(Stateful):
    """At most one such gap, as an incident of that size. It lasts until the next change."""

    _rows: Floats = stateful.rows("incidents.remainder")

    def __init__(self) -> None:
        self._rows = as_rows([])

    @property
    def incident(self) -> Incident | None:
        """The gap, if there is one."""
        return from_rows(self._rows)[0] if len(self._rows) else None

    def keep(self, incident: Incident, level: float) -> None:
        """Remember what is left of an `incident` at a `level`, if anything is."""
        depth = incident.depth_at(level)
        self._rows = as_rows([incident._replace(shift=incident.sign * depth)] if depth > 0 else [])

    def forget(self) -> None:
        """Hold nothing."""
        self._rows = as_rows([])

    def resumed_by(self, change: Change) -> Incident | None:
        """The incident to open again, if a `change` begins from what was left of it.

        A small remainder may be only noise, so it counts only if the change takes it away.
        """
        if not (left := self.incident):
            return None
        depth, later_depth = left.depth_at(change.before), left.depth_at(change.after)
        if not 0 < depth <= INCIDENTS.remainder_growth * abs(left.shift):
            return None
        most_overshoot = INCIDENTS.most_left_share * depth
        is_taken_away = -most_overshoot <= later_depth <= leeway(depth, depth, left.spread)
        if is_taken_away or left.is_far_at(change.before, change.spread_before):
            return left._replace(shift=left.sign * depth)
        return None

    def away_since(self, last_values: Floats) -> int | None:
        """The incident's start, if it passed the filter and much of it still shows.

        A third of a tall rise can be many times the usual level.
        """
        left = self.incident
        if not (left and left.is_wanted and len(last_values)):
            return None
        level = median(last_values)
        if left.depth_at(level) < (INCIDENTS.back_ratio - 1) * abs(left.usual):
            return None
        spread = mean_absolute_deviation(last_values, level)
        return int(left.start) if left.is_far_at(level, spread) else None
