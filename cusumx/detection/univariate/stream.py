"""Online detection in one series: transform the values, scan them, and describe each change."""

import math
from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.describe import SPREAD, Candidate, candidate_at
from cusumx.detection.changes.record import Change
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.online.stream import NO_TRACE, OnlineStream
from cusumx.detection.stateful import require
from cusumx.detection.timeseries.scale import mean_absolute_deviation
from cusumx.detection.univariate.incident import ChangeReport, plain_depth
from cusumx.detection.univariate.incident_watch import HAS_DEEPENED, IS_BACK, NO_NEWS
from cusumx.detection.univariate.incidents import Incidents
from cusumx.detection.univariate.methods import method_for
from cusumx.detection.univariate.methods.method import Method
from cusumx.detection.univariate.methods.shortcut import Shortcut
from cusumx.detection.univariate.regime import Regime, missing_in
from cusumx.detection.univariate.transforms import transform_for
from cusumx.detection.univariate.transforms.transform import Transform
from cusumx.detection.univariate.tuning import INCIDENTS, SLIDE
from cusumx.errors import InputError

_FOLLOWED_AT_ONCE = 1 << 12  # values, which bounds the work that an alarm among them makes void


class UnivariateStream(OnlineStream):
    """A stream of single values."""

    transform: Transform = stateful.part()
    method: Method = stateful.part()
    regime: Regime = stateful.part("regime")
    incidents: Incidents = stateful.part()

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        model.check_suits(settings.transform)
        super().__init__(model, settings)
        self.transform = transform_for(settings)
        self.method = method_for(model, settings)
        self.regime = Regime()
        self.incidents = Incidents()
        # The index at which seasonality was learnt, or 0 if not since this stream was made or read.
        self.adjusted_from = 0
        if settings.seasonal_period:
            self.method.begin_timed()

    @property
    def allows_for_dependence(self) -> bool:
        return self.method.allows_for_dependence

    @property
    def earliest_start(self) -> int:
        """The index before which no later alarm will put its change, unless that is still open."""
        return int(self.regime.indices[0]) if len(self.regime.indices) else self.seen

    def away_since(self) -> int | None:
        """The start of the change since which the series has not been at its usual level."""
        last_values = self.regime.values[-INCIDENTS.last_values :]
        if self.method.is_timed:  # a recovery has been looked for at each value
            wanted = (own for own in self.incidents.open if own.is_wanted)
            start = next((int(own.start) for own in wanted), None)
        else:
            start = self.incidents.away_since(last_values)
        return self.incidents.remainder.away_since(last_values) if start is None else start

    def feed(
        self, values: Floats, trace: Floats = NO_TRACE, seconds: Floats | None = None
    ) -> list[Change]:
        if (refusal := self.model.refusal(values)) is not None:
            raise InputError(refusal[1])
        self.missing += missing_in(values)
        changes: list[Change] = []
        first, times = self.seen, NO_TRACE if seconds is None else seconds
        while (done := self.seen - first) < len(values):
            count = self._untimed_count(times[done:], len(values) - done)
            changes += self._feed_some(values[done:][:count], trace[done:], times[done:])
        return changes

    def shortcut(self) -> Shortcut | None:
        """A quick way to take one value at a time, if there is one. End it with `absorb`."""
        if self.transform.effect or self.method.is_timed or self._is_following():
            return None
        return self.method.shortcut(self.seen)

    def absorb(self, shortcut: Shortcut) -> list[Change]:
        """Close the `shortcut`, and catch up with the values that it took."""
        values, stopped = shortcut.close()
        self.missing += shortcut.missing
        self._record(values)
        return self._alarm() if stopped else []

    def why_approximate(self) -> str | None:
        return self.transform.effect or self.method.why_approximate(self.regime)

    def caveat(self, why: str, rate: str) -> str:
        return self.method.caveat(why, rate)

    def warning(self, cure: str) -> str | None:
        return self.method.warning(cure)

    def after_restoring(self) -> None:
        super().after_restoring()
        require((self.regime.indices < self.seen).all())
        require(*(start < self.seen for start in self.incidents.starts))

    def _untimed_count(self, seconds: Floats, count: int) -> int:
        """How many of the next `count` values to take together: up to the first with a time."""
        if self.method.is_timed or not len(seconds):
            return count
        if not math.isnan(seconds[0]):
            self.method.begin_timed()
            return count
        known = ~np.isnan(seconds)
        return int(known.argmax()) if known.any() else count

    def _feed_some(self, values: Floats, trace: Floats, seconds: Floats) -> list[Change]:
        """Take as many values as the transform gives at once."""
        prepared = self.transform.apply(values, self.seen, seconds)
        if self.transform.components != self.method.components or self.transform.has_jumped:
            self._switch_adjustment()
        if not math.isnan(self.transform.usual_level):
            self.method.set_usual_level(self.transform.usual_level)
        shown = prepared if self.transform.shown else values
        changes, done = [], 0
        while done < len(prepared):
            ahead, end = shown[done : len(prepared)][:_FOLLOWED_AT_ONCE], len(prepared)
            depth_to_pass, is_telling = self._depth_to_pass(), None
            if self._is_following():
                is_telling = self.transform.is_telling(self.incidents.latest.usual, len(ahead))
                end = done + self.incidents.values_until_news(ahead, is_telling, depth_to_pass)
            count, stopped = self.method.scan(
                prepared[done:end], values[done:end], self.seen, trace[done:]
            )
            self._record(shown[done : done + count])
            done += count
            news, run = NO_NEWS, 0
            if is_telling is not None:
                news, run = self.incidents.follow(ahead[:count], is_telling, depth_to_pass)
            alarms = self._alarm() if stopped else []
            changes += alarms or self._told(news, run)
            if alarms and self.transform.restart(values[:done]):
                break
        return changes

    def _record(self, values: Floats) -> None:
        """Add the values that the method has scanned to the regime."""
        self.regime.extend(values, self.seen)
        self.transform.scanned(len(values))
        self.seen += len(values)

    def _switch_adjustment(self) -> None:
        """Go on with another seasonal adjustment, from the latest values as they now look."""
        latest = self.transform.latest()
        count = min(len(latest), len(self.regime.values))
        latest, indices = latest[len(latest) - count :], self.regime.indices[::-1][:count][::-1]
        self.regime.begin_with(latest.copy(), indices.copy())
        if not self.method.components and self.transform.context():
            self.incidents.keep_deep_falls(self.transform.usual_level, self.wanted)
            self.adjusted_from = self.seen
        self.method.switch_adjustment(self.regime, self.transform.components)

    def _alarm(self) -> list[Change]:
        """The change at which the method's scan has stopped, if its alarm stands."""
        found = self.method.propose(self.regime, self._is_borne_out)
        return self._new_regime(found) if found else []

    def _is_borne_out(self, found: Candidate) -> bool:
        if not (context := self.transform.context()):
            return True
        # An outage is hidden at hours when nothing is expected, and must not begin anew after them.
        level = median(self.regime.values[found.start :])
        goes_on = found.sign != SPREAD and self.incidents.covers(level, found.sign)
        return context.bears_out(self.regime, found, is_told=goes_on)

    def _new_regime(self, found: Candidate, undoes_latest: bool = False) -> list[Change]:
        """Describe the change that was `found`, and let the regime begin with it."""
        regime, context = self.regime, self.transform.context()
        scanned = self.method.describe(regime, found)
        if undoes_latest and context:  # the troughs within it have hidden how far it went
            latest = self.incidents.latest
            scanned = replace(scanned, before=latest.usual + latest.shift)
        count = settled = len(regime.values) - found.start  # the values that give the new level
        if found.slid_from is None:
            change = context.restated(scanned, regime, found) if context else scanned
        else:
            settled = SLIDE.latest_values
            scanned = _as_slide(scanned, found.slid_from, regime.values[-settled:])
            change = context.restated_lately(scanned, settled) if context else scanned
        earlier, incidents = regime.values[found.first : found.start], self.incidents
        is_weekend = undoes_latest and self._is_only_the_weekend(found, change)
        regime.begin_with(regime.values[-settled:], regime.indices[-settled:])
        if is_weekend:
            incidents.drop_latest()
            return []
        report = ChangeReport(change, scanned, self.transform.day)
        undone = incidents.undone_with_latest(scanned.after) if undoes_latest else None
        if undone and (recovery := incidents.recovered(undone, report, self.wanted)):
            return [recovery]
        if self.method.is_timed and incidents.goes_on_in(scanned, count):
            return self._deepened(settled) if incidents.has_grown_at(scanned.after) else []
        if not found.start:
            return [change]
        plain_from = plain_depth(scanned, earlier, may_be_chance=found.guarantee == "exact")
        return [incidents.noted(report, regime.values, plain_from, self.wanted)]

    def _is_only_the_weekend(self, found: Candidate, change: Change) -> bool:
        """Whether the end of an incident would pass for a new `change`, but is a usual weekend.

        Until the weekends have been learnt, a working week can be a rise that the filter hides.
        """
        context = self.transform.context()
        if not (context and context.is_unlearnt_weekend()) or self.incidents.latest.is_wanted:
            return False
        return self.wanted.matters(change) and not self._is_borne_out(found)

    def _depth_to_pass(self) -> float:
        return self.incidents.depth_to_pass(self.wanted)

    def _is_following(self) -> bool:
        """Whether the latest incident is followed value by value."""
        if not len(self.incidents):
            return False
        return self.method.is_timed or self._awaits_recovery() or self._depth_to_pass() < math.inf

    def _awaits_recovery(self) -> bool:
        """Whether the user has asked for recoveries, and has been told of the latest incident."""
        is_asked = self.wanted.asks_for_recoveries and self.method.allows_for_dependence
        return is_asked and bool(self.incidents.latest.is_wanted)

    def _told(self, news: int, run: int) -> list[Change]:
        """The alarm for some `news` of the latest incident, which the last `run` values brought."""
        if news == HAS_DEEPENED:
            return self._deepened(run)
        if news != IS_BACK:
            return []
        start = len(self.regime.values) - run
        is_news = self._awaits_recovery() or (self.method.is_timed and self.incidents.is_plain())
        if not (is_news and start > 0):
            self.incidents.close_latest(median(self.regime.values[-run:]))
            return []
        found = candidate_at(start, -self.incidents.latest.sign, self.model.arl)
        ends_spike = self.incidents.is_spike(run) and not self._awaits_recovery()
        self.method.begin_regime(self.regime, found)
        changes = self._new_regime(found, undoes_latest=True)
        return [change for change in changes if change.recovers is None or not ends_spike]

    def _deepened(self, run: int) -> list[Change]:
        """The latest incident at the level of the last `run` values, if it passes the filter."""
        incident, context = self.incidents.latest, self.transform.context()
        if context:  # hours at which next to nothing is expected cannot show the level
            run = context.since_trough(incident.usual, run)
        later = self.regime.values[-run:]
        scanned = Change(
            start=int(incident.start),
            kind="increase" if incident.sign > 0 else "decrease",
            before=incident.usual,
            after=(after := median(later)),
            spread_before=incident.spread,
            spread_after=mean_absolute_deviation(later, after),
            alarm_index=self.seen - 1,
            log10_statistic=incident.log10_statistic,
            latest_after=len(later),
            was_filtered=not incident.is_wanted,
        )
        change = context.restated_lately(scanned, len(later)) if context else scanned
        if incident.sign * (change.after - change.before) <= 0:
            return []
        if not self.wanted.matters(change):
            return []
        if context and context.was_so_before(change, len(later), age=self.seen - change.start):
            return []
        self.incidents.mark_told(after)
        return [change]


def _as_slide(change: Change, before: float, latest: Floats) -> Change:
    """A `change` that is a gradual fall, from the level `before` to that of the `latest` values."""
    after = median(latest)
    return replace(
        change,
        kind="decrease",
        measure="median",
        before=before,
        after=after,
        spread_after=mean_absolute_deviation(latest, after),
        latest_after=len(latest),
    )
