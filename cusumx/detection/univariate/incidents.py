"""The course of a change after its alarm: whether it deepens, and when it is undone.

Each change of level that has not been undone is an open incident. An alarm that brings the level
back says which one it undoes. `incident_watch.py` also follows the latest incident value by value.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Mask, Struct, copied, new_struct
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.record import Change
from cusumx.detection.stateful import COUNT_LIMIT, Stateful, require
from cusumx.detection.timeseries.rounding import HUGE, TIE, within_huge
from cusumx.detection.univariate.incident_watch import WATCH, follow_values, leeway
from cusumx.detection.univariate.tuning import INCIDENTS


class Incident(NamedTuple):
    """A change of level, in the values that the method scans. It is saved as a row of floats."""

    start: float  # the index of its first value
    usual: float  # the level before it
    shift: float  # from that level, at its alarm; negative for a fall
    spread: float  # the mean of those on its two sides
    plain_depth: float  # the distance from `usual` beyond which its end deserves an alarm
    log10_statistic: float
    is_wanted: float  # 1 if it has passed the filter, and otherwise 0

    @property
    def sign(self) -> int:
        """+1 for a rise, and −1 for a fall."""
        return 1 if self.shift > 0 else -1

    def depth_at(self, level: float) -> float:
        """How far a `level` is from the usual one, in the direction of the change."""
        return self.sign * (within_huge(level) - self.usual)


class Incidents(Stateful):
    """The open incidents of one series, oldest first, and the watch on the latest."""

    _rows: Floats = stateful.rows("incidents.open")
    # The last one that ended with no alarm, if none has come since. That may yet come late.
    _ended: Floats = stateful.rows("incidents.ended")
    watch: Struct = stateful.struct("incidents")

    def __init__(self) -> None:
        self._rows = self._ended = np.empty((0, len(Incident._fields)))
        self.watch = new_struct(WATCH)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def open(self) -> list[Incident]:
        """The changes that have not been undone."""
        return [Incident._make(row) for row in self._rows.tolist()]

    @property
    def starts(self) -> list[int]:
        """The indices that a later recovery may name, ascending."""
        return sorted(int(row[0]) for row in (*self._rows.tolist(), *self._ended.tolist()))

    @property
    def latest(self) -> Incident:
        """The incident that is being followed."""
        return Incident._make(self._rows[-1].tolist())

    def noted(
        self, shown: Change, scanned: Change, later: Floats, plain_from: float, wanted: Filter
    ) -> Change:
        """Take an alarm, and return it with the start of any change that it undoes.

        `scanned` is the same change as `shown`, in the values that the method scans, and `later`
        has those since it began. `plain_from` is its `plain_depth`.
        """
        shift = within_huge(scanned.after) - within_huge(scanned.before)
        if shown.is_of_spread or not abs(shift) > 0:
            return shown
        self._reopen_if_at(scanned.before)
        self._close_any_back_at(scanned.before)
        incidents, usual = self.open, within_huge(scanned.before)
        opposed = [own for own in incidents if own.sign * shift < 0]
        is_wanted = wanted.matters(shown)
        if undone := next((own for own in opposed if self._is_undone_at(own, scanned.after)), None):
            if recovery := self.recovered(undone, shown, wanted):
                return recovery
            incidents, opposed = self.open, []
        if opposed and opposed[-1] == incidents[-1]:
            if opposed[-1].depth_at(scanned.after) > 0:
                return shown  # a part of the way back
            crossed = incidents.pop()
            if shown.start - crossed.start < INCIDENTS.brief:
                usual, shift = crossed.usual, within_huge(scanned.after) - crossed.usual
        adds_to_latest = bool(incidents) and incidents[-1].sign * shift > 0
        if adds_to_latest and not is_wanted and self.depth_to_pass(wanted) < math.inf:
            return shown  # the filter is to judge the two together, from the start of the first
        new = Incident(
            start=shown.start,
            usual=usual,
            shift=shift,
            spread=(scanned.spread_before + scanned.spread_after) / 2,
            plain_depth=plain_from,
            log10_statistic=shown.log10_statistic,
            is_wanted=is_wanted,
        )
        self._keep([*incidents, new][-INCIDENTS.most_open :])
        depths = [*map(new.depth_at, later[::-1][:3].tolist()), 0.0, 0.0]  # newest first
        self.watch["last_depths"], self.watch["deepest"] = depths[:2], max(min(depths[:3]), 0.0)
        return shown

    def recovered(self, incident: Incident, change: Change, wanted: Filter) -> Change | None:
        """Close an `incident`, and return the `change` that undoes it, as a recovery.

        To a user who was never told of an old change, its end is a change of its own. The result is
        then None.
        """
        recovery = self._closed(incident, change)
        is_linked = recovery.recovers_wanted or recovery.ends_excursion
        stands_alone = wanted.matters(change) and not is_linked
        return None if stands_alone else recovery

    def _closed(self, incident: Incident, recovery: Change) -> Change:
        """Close an `incident` and all since. Returns the `recovery`, marked as undoing it.

        If the filter dropped that incident but passed a later one, the recovery names the later.
        """
        incidents = self.open
        undone = [own for own in incidents if own.start >= incident.start]
        self._keep(incidents[: len(incidents) - len(undone)])
        named = next(
            (own for own in undone if own.is_wanted and own.sign == incident.sign), incident
        )
        return replace(
            recovery,
            recovers=int(named.start),
            recovers_wanted=bool(named.is_wanted),
            ends_excursion=recovery.start - incident.start < INCIDENTS.brief,
        )

    def keep_deep_falls(self, usual: float) -> None:
        """Forget the changes that a newly learnt seasonality may explain: all but deep falls.

        Those get this `usual` level, as their own was that of only one time of day.
        """
        usual, falls = within_huge(usual), []
        for own in self.open:
            if min(own.usual, usual) > 0 and own.shift <= -INCIDENTS.plain_share * own.usual:
                falls.append(
                    own._replace(usual=usual, shift=max(own.shift / own.usual, -1) * usual)
                )
        self._keep(falls)
        self._ended = self._ended[:0]

    def close_latest(self) -> None:
        """Close the latest incident without an alarm."""
        self._ended = self._rows[-1:]
        self._keep(self.open[:-1])

    def mark_told(self, level: float) -> None:
        """Note that the latest incident has passed the filter, at this `level`."""
        *earlier, latest = self.open
        shift = within_huge(level) - latest.usual
        self._rows = np.array([*earlier, latest._replace(shift=shift, is_wanted=1.0)], float)
        self.watch["shift_size"] = abs(shift)

    def goes_on_in(self, change: Change, count: int) -> bool:
        """Whether a `change` of the last `count` values is the latest incident, still under way."""
        if not len(self) or change.is_of_spread:
            return False
        is_soon = self.watch.age - count <= INCIDENTS.continuation_gap
        deepens = self.latest.depth_at(change.after) > self.latest.depth_at(change.before) > 0
        if is_soon and deepens:
            self.watch["age"] = 1
        return bool(is_soon and deepens)

    def has_grown_at(self, level: float) -> bool:
        """Whether the latest incident is worth telling again, now that it is at this `level`."""
        latest = self.latest
        has_grown = latest.depth_at(level) >= INCIDENTS.growth_to_tell * abs(latest.shift)
        return has_grown or not latest.is_wanted

    def undone_with_latest(self, level: float) -> Incident | None:
        """The oldest incident that is undone at a `level`, at which the latest has ended.

        There is none if the level has gone so far the other way as to be a new change.
        """
        latest = self.latest
        alike = (own for own in self.open if own.sign == latest.sign)
        fallback = latest if latest.depth_at(level) > 0 else None
        return next((own for own in alike if self._is_undone_at(own, level)), fallback)

    def covers(self, level: float, sign: int) -> bool:
        """Whether the latest incident has this `sign`, and has gone about as far as a `level`."""
        if not (len(self) and self.latest.sign == sign):
            return False
        depth, size = self.latest.depth_at(level), abs(self.latest.shift)
        # A fall that has left much behind must not cover an outage.
        left = abs(self.latest.usual + self.latest.shift)
        slack = INCIDENTS.left_share * min(size, left) + INCIDENTS.like_depth_share * size
        return 0 < depth <= size + slack

    def is_plain(self) -> bool:
        """Whether the latest incident went too far to be chance, so that its end is news."""
        return bool(self.watch.deepest >= self.latest.plain_depth)

    def is_spike(self, back_for: int) -> bool:
        """Whether the latest incident was a brief rise, now `back_for` so many values."""
        return bool(self.latest.sign > 0 and self.watch.age - back_for <= INCIDENTS.longest_spike)

    def depth_to_pass(self, wanted: Filter) -> float:
        """The depth at which the latest incident would pass the filter, if only its size failed."""
        if wanted.min_change is None or not len(self):
            return math.inf
        latest = self.latest
        kind = "increase" if latest.sign > 0 else "decrease"
        is_followed = self.watch.age < INCIDENTS.longest_deferral and latest.plain_depth < math.inf
        if latest.is_wanted or not (is_followed and wanted.takes_kind(kind)):
            return math.inf
        return wanted.least_size(latest.usual)

    def values_until_news(self, values: Floats, is_telling: Mask, depth_to_pass: float) -> int:
        """How many of the next `values` can be followed, up to the first that brings news."""
        return follow_values(copied(self.watch).base, values, is_telling, depth_to_pass)[0]

    def follow(self, values: Floats, is_telling: Mask, depth_to_pass: float) -> tuple[int, int]:
        """Follow the `values`. Returns the news at the last, and how many values have shown it."""
        news = follow_values(self.watch.base, values, is_telling, depth_to_pass)[1]
        run = int(self.watch.runs[news])
        self.watch.statistics[news], self.watch.runs[news] = 0.0, 0
        return news, run

    def away_since(self, last_values: Floats) -> int | None:
        """The start of the oldest change that passed the filter and still shows."""
        if not len(last_values):
            return None
        level = median(last_values)
        still_away = (
            own
            for own in self.open
            if own.is_wanted and own.depth_at(level) > INCIDENTS.most_left_share * abs(own.shift)
        )
        return next((int(own.start) for own in still_away), None)

    def after_restoring(self) -> None:
        require(len(self) <= INCIDENTS.most_open, (self.watch.runs >= 0).all())
        every = map(Incident._make, [*self._rows.tolist(), *self._ended.tolist()])
        require(*(0 <= own.start < COUNT_LIMIT and abs(own.usual) <= HUGE for own in every))

    def _is_undone_at(self, incident: Incident, level: float) -> bool:
        """Whether a `level` is back at the usual one, and not so far past it as to be a new change.

        Any surge ends a deep fall. But a spike must not hide an outage that follows it.
        """
        if incident.sign > 0 and level <= 0 < incident.usual:
            return False
        size, usual = abs(incident.shift), abs(incident.usual)
        deepest = max(self.watch.deepest, size) if incident == self.latest else size
        overshoot = deepest
        if incident.sign > 0:
            overshoot = min(
                deepest, max(INCIDENTS.undershoot_share * usual, incident.spread) + TIE * size
            )
        elif deepest >= incident.plain_depth:
            overshoot = math.inf
        return -overshoot < incident.depth_at(level) <= leeway(size, deepest, incident.spread)

    def _reopen_if_at(self, level: float) -> None:
        """Open again the incident that ended with no alarm, if a change begins from its `level`."""
        for incident in map(Incident._make, self._ended.tolist()):
            if incident.depth_at(level) > INCIDENTS.most_left_share * abs(incident.shift):
                self._keep([*self.open, incident][-INCIDENTS.most_open :])
        self._ended = self._ended[:0]

    def _close_any_back_at(self, level: float) -> None:
        """Close the incidents that had ended unnoticed, by the `level` just before a new change.

        Those that are followed as they go are closed by that, so this leaves the latest of them.
        """
        incidents = self.open
        while incidents and not self.watch.age:
            if incidents[-1].depth_at(level) > INCIDENTS.left_share * abs(incidents[-1].shift):
                break
            incidents.pop()
        if len(incidents) < len(self):
            self._keep(incidents)

    def _keep(self, incidents: list[Incident]) -> None:
        """Hold these `incidents`, and begin to watch the last of them."""
        self._rows = np.array(incidents, float).reshape(-1, len(Incident._fields))
        self.watch = watch = new_struct(WATCH)
        if incidents:
            latest = incidents[-1]
            watch["usual"], watch["sign"], watch["spread"] = (
                latest.usual,
                latest.sign,
                latest.spread,
            )
            watch["shift_size"] = watch["deepest"] = watch["last_depths"] = abs(latest.shift)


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
