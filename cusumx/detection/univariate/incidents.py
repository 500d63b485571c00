"""The course of a change after its alarm: whether it deepens, and when it is undone.

Each change of level that has not been undone is an open incident. An alarm that brings the level
back says which one it undoes. `incident_watch.py` also follows the latest incident value by value,
and `remainder.py` keeps what was left of the last one that closed.
"""

import math
from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats, Mask, Struct, copied, new_struct
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.record import Change
from cusumx.detection.stateful import COUNT_LIMIT, Stateful, require
from cusumx.detection.timeseries.rounding import HUGE, TIE, within_huge
from cusumx.detection.univariate.incident import (
    ChangeReport,
    Incident,
    as_rows,
    from_rows,
    opened_incident,
)
from cusumx.detection.univariate.incident_watch import WATCH, follow_values, leeway
from cusumx.detection.univariate.remainder import Remainder
from cusumx.detection.univariate.tuning import INCIDENTS


class Incidents(Stateful):
    """The open incidents of one series, oldest first, and the watch on the latest."""

    _rows: Floats = stateful.rows("incidents.open")
    # The last one that ended with no alarm, if none has come since. That may yet come late.
    _ended: Floats = stateful.rows("incidents.ended")
    remainder: Remainder = stateful.part()
    watch: Struct = stateful.struct("incidents")

    def __init__(self) -> None:
        self._rows = self._ended = as_rows([])
        self.remainder = Remainder()
        self.watch = new_struct(WATCH)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def open(self) -> list[Incident]:
        """The changes that have not been undone."""
        return from_rows(self._rows)

    @property
    def starts(self) -> list[int]:
        """The indices that a later recovery may name, ascending."""
        return sorted({int(own.start) for own in self._remembered()})

    @property
    def latest(self) -> Incident:
        """The incident that is being followed."""
        return Incident._make(self._rows[-1].tolist())

    def noted(
        self, report: ChangeReport, later: Floats, plain_from: float, wanted: Filter
    ) -> Change:
        """Take an alarm, and return its change with the start of any other that it undoes.

        `later` has the scanned values since it began, and `plain_from` is its `plain_depth`.
        """
        shown, scanned = report.shown, report.scanned
        usual, after = within_huge(scanned.before), within_huge(scanned.after)
        if shown.is_of_spread or not abs(after - usual) > 0:
            return shown
        self._reopen_if_at(usual)
        self._close_any_back_at(usual)
        reopened = self._reopen_remainder(scanned)
        incidents, is_wanted = self.open, wanted.matters(shown)
        opposed = _opposed_to(after - usual, incidents)
        if undone := next((own for own in opposed if self._is_undone_at(own, after)), None):
            if recovery := self.recovered(undone, report, wanted):
                if recovery.recovers == reopened:  # nobody waits for the end of a closed incident
                    return replace(recovery, recovers_wanted=False)
                return recovery
            incidents, opposed = self.open, []
        if opposed and (latest := opposed[-1]) is incidents[-1]:
            if latest.depth_at(after) <= 0:  # the level has crossed to the other side of its usual
                kept, usual = _without_crossed(incidents, report)
                shown = _as_awaited_recovery(shown, incidents[len(kept) :], wanted)
                incidents = kept
            elif latest.is_wanted or not is_wanted:
                return shown  # a part of the way back
            elif latest.was_brief(report) and after < INCIDENTS.back_ratio * latest.usual:
                return replace(shown, ends_excursion=latest.sign > 0)
        adds_to_latest = bool(incidents) and incidents[-1].sign * (after - usual) > 0
        if adds_to_latest and not is_wanted and self.depth_to_pass(wanted) < math.inf:
            return shown  # the filter is to judge the two together, from the start of the first
        new = opened_incident(report, usual, plain_from, is_wanted)
        self._keep([*incidents, new])
        depths = [*map(new.depth_at, later[::-1][:3].tolist()), 0.0, 0.0]  # newest first
        self.watch["last_depths"], self.watch["deepest"] = depths[:2], max(min(depths[:3]), 0.0)
        return shown

    def recovered(self, incident: Incident, report: ChangeReport, wanted: Filter) -> Change | None:
        """Close an `incident`, and return the change that undoes it, as a recovery.

        To a user who was never told of an old change, its end is a change of its own. The result is
        then None. A surge that ends a fall opens an incident too, or its end would seem a new fall.
        A smaller overshoot, either way, is kept as the remainder.
        """
        recovery = self._closed(incident, report)
        level, matters = report.scanned.after, wanted.matters(report.shown)
        is_linked = recovery.recovers_wanted or recovery.ends_excursion
        if matters and not is_linked:
            return None
        if incident.sign < 0 < INCIDENTS.back_ratio * incident.usual < level:
            surge = opened_incident(report, incident.usual, math.inf, matters)
            self._keep([*self.open, surge])
            self.remainder.forget()
        elif incident.depth_at(level) < 0:
            is_told = matters and not wanted.objection(recovery)
            overshoot = opened_incident(report, incident.usual, math.inf, is_told)
            self.remainder.keep(overshoot, level)
        else:
            self.remainder.keep(incident, level)
        return recovery

    def _closed(self, incident: Incident, report: ChangeReport) -> Change:
        """Close an `incident` and all since. Returns the reported change, marked as undoing it.

        If the filter dropped that incident but passed a later one, the recovery names the later.
        """
        incidents = self.open
        undone = [own for own in incidents if own.start >= incident.start]
        self._keep(incidents[: len(incidents) - len(undone)])
        named = next(
            (own for own in undone if own.is_wanted and own.sign == incident.sign), incident
        )
        return replace(
            report.shown,
            recovers=int(named.start),
            recovers_wanted=bool(named.is_wanted),
            ends_excursion=incident.was_brief(report),
        )

    def keep_deep_falls(self, usual: float, wanted: Filter) -> None:
        """Forget the changes that a newly learnt seasonality may explain.

        Deep falls stay, and so do those whose recovery the user awaits. They get this `usual`
        level, as their own was that of only one time of day.
        """
        usual, falls = within_huge(usual), []
        for own in self.open:
            is_deep = own.shift <= -INCIDENTS.plain_share * own.usual
            is_awaited = own.sign < 0 and own.is_wanted and wanted.asks_for_recoveries
            if min(own.usual, usual) > 0 and (is_deep or is_awaited):
                falls.append(
                    own._replace(usual=usual, shift=max(own.shift / own.usual, -1) * usual)
                )
        self._keep(falls)
        self._ended = self._ended[:0]
        self.remainder.forget()

    def close_latest(self, level: float) -> None:
        """Close the latest incident at a `level`, without an alarm. That may yet come late."""
        self._ended = self._rows[-1:]
        self.remainder.keep(self.latest, level)
        self.drop_latest()

    def drop_latest(self) -> None:
        """Forget the latest incident."""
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
        if not (is_soon and deepens):
            return False
        self.watch["age"] = 1
        return True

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
        every = self._remembered()
        require(*(0 <= own.start < COUNT_LIMIT and abs(own.usual) <= HUGE for own in every))

    def _remembered(self) -> list[Incident]:
        """The open incidents, and those that may be opened again."""
        every = [*self.open, *from_rows(self._ended), self.remainder.incident]
        return [own for own in every if own]

    def _is_undone_at(self, incident: Incident, level: float) -> bool:
        """Whether a `level` is back at the usual one, and not so far past it as to be a new change.

        Any surge ends a deep fall. But a spike must not hide an outage that follows it.
        """
        is_outage = incident.usual > 0 and level <= INCIDENTS.outage_share * incident.usual
        if incident.sign > 0 and is_outage:
            return False
        size, usual = abs(incident.shift), abs(incident.usual)
        is_watched = incident.start == self.latest.start
        deepest = max(self.watch.deepest, size) if is_watched else size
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
        for incident in from_rows(self._ended):
            if incident.depth_at(level) > INCIDENTS.most_left_share * abs(incident.shift):
                self._keep([*self.open, incident])
                self.remainder.forget()
        self._ended = self._ended[:0]

    def _reopen_remainder(self, change: Change) -> int | None:
        """Open again any incident whose remainder a `change` begins from. Returns its start."""
        resumed = self.remainder.resumed_by(change)
        self.remainder.forget()
        if not resumed:
            return None
        self._keep([*self.open, resumed])
        return int(resumed.start)

    def _close_any_back_at(self, level: float) -> None:
        """Close the incidents that had ended unnoticed, by the `level` just before a new change.

        Those that are followed as they go are closed by that, so this leaves the latest of them.
        """
        incidents = self.open
        while incidents and not self.watch.age:
            if incidents[-1].depth_at(level) > INCIDENTS.left_share * abs(incidents[-1].shift):
                break
            self.remainder.keep(incidents.pop(), level)
        if len(incidents) < len(self):
            self._keep(incidents)

    def _keep(self, incidents: list[Incident]) -> None:
        """Hold the latest of these `incidents`, and begin to watch the last."""
        self._rows = as_rows(incidents[-INCIDENTS.most_open :])
        self.watch = watch = new_struct(WATCH)
        if incidents:
            latest = incidents[-1]
            watch["usual"], watch["sign"] = latest.usual, latest.sign
            watch["spread"] = latest.spread
            watch["shift_size"] = watch["deepest"] = watch["last_depths"] = abs(latest.shift)


def _without_crossed(
    incidents: list[Incident], report: ChangeReport
) -> tuple[list[Incident], float]:
    """The `incidents` that stay open after a change has crossed the latest, and its usual level.

    Brief rises never became usual, so a fall through them is measured from the level before them.
    """
    *kept, crossed = incidents
    if not crossed.was_brief(report):
        return kept, within_huge(report.scanned.before)
    while kept and crossed.sign > 0 and kept[-1].sign > 0 and kept[-1].was_brief(report):
        if kept[-1].depth_at(report.scanned.after) > 0:
            break
        crossed = kept.pop()
    return kept, crossed.usual


def _as_awaited_recovery(change: Change, crossed: list[Incident], wanted: Filter) -> Change:
    """A `change` that has `crossed` some incidents, marked as their recovery if one is awaited.

    A fall that matters in itself is left unmarked, so that it cannot be taken for an all-clear.
    """
    told = [own for own in crossed if own.is_wanted]
    if not (told and wanted.asks_for_recoveries) or (told[0].sign > 0 and wanted.matters(change)):
        return change
    return replace(change, recovers=int(told[0].start), recovers_wanted=True)


def _opposed_to(shift: float, incidents: list[Incident]) -> list[Incident]:
    """The `incidents` that a `shift` may undo, oldest first.

    A shift that deepens a reported change undoes no older one that went unreported. That would
    close the reported change too, and the user would never hear of its end.
    """
    opposed: list[Incident] = []
    for incident in incidents:
        if incident.sign * shift < 0:
            opposed.append(incident)
        elif incident.is_wanted:
            opposed = [own for own in opposed if own.is_wanted]
    return opposed
