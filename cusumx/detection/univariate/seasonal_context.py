"""What was observed behind the seasonally adjusted values of a regime.

A method sees only the adjusted values. Before its alarm stands, the observed ones must show the
change too, and the change is then stated in them.
"""

from dataclasses import dataclass, replace

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import median
from cusumx.detection.changes.describe import SPREAD, Candidate, described, stuck_from
from cusumx.detection.changes.like_for_like import is_borne_out, like_for_like
from cusumx.detection.changes.record import Change
from cusumx.detection.changes.tuning import DESCRIPTION
from cusumx.detection.timeseries.period import (
    DAYS_A_WEEK,
    HOURS_A_DAY,
    Period,
    is_weekend,
    weekday_of,
)
from cusumx.detection.timeseries.profile import Profile
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.univariate.regime import Regime
from cusumx.detection.univariate.tuning import RATIO, SEASONAL, SLIDE


@dataclass(frozen=True)
class SeasonalContext:
    """The `profile` in use, the latest `observed` values with their `ticks`, and the history.

    The observed values end where the regime does, but may begin later than it.
    """

    profile: Profile
    period: Period
    observed: Floats
    ticks: Ints
    history_means: Floats  # of the bins of the recent periods
    history_ticks: Ints
    knows_weekends: bool  # whether it has seen enough to have learnt any weekly pattern

    def bears_out(self, regime: Regime, found: Candidate, is_told: bool) -> bool:
        """Whether the observed values show the change that was `found` in the adjusted ones.

        If a change to about this level `is_told` already, and still open, a new one must show both
        beside the values just before and beside those of an earlier period.
        """
        if found.slid_from is not None and not self._has_slid(found.slid_from):
            return False
        count = len(regime.values) - found.start
        if count >= len(self.observed) or not found.start:
            return True
        if abs(median(self.observed[-count:])) >= HUGE:
            return True
        level = median(regime.values[found.first : found.start])
        if found.sign == SPREAD:
            return self._scale_moved(level, count, found.widens)
        usual = self._usual(level, slice(-count, None))
        shift = median(self.observed[-count:]) - usual
        return (
            found.sign * shift > 0
            and not _ends_a_blip(regime, found, level)
            and not _is_lost_in_trough(level, usual, shift)
            and self._level_moved(level, count, is_told)
            and not self._is_off_time(level, count, found.start - found.first)
        )

    def restated(self, change: Change, regime: Regime, found: Candidate) -> Change:
        """The `change` that was `found` in the adjusted values, in the observed ones."""
        count = len(regime.values) - found.start
        if count >= len(self.observed):
            return change
        recent = self.observed[-count - DESCRIPTION.repeats_history :]
        if recent[-1] and stuck_from(recent, len(recent) - count) is not None:
            known = min(len(regime.values), len(self.observed))
            offset = len(regime.values) - known
            found = found._replace(first=max(found.first - offset, 0), start=found.start - offset)
            return described(self.observed[-known:], regime.indices[-known:], found)
        earlier = self.observed[found.first - len(regime.values) : -count]
        expected = self.profile.expected(change.before, self.ticks[-count:])
        return like_for_like(change, earlier, self.observed[-count:], expected)

    def restated_lately(self, change: Change, count: int) -> Change:
        """As `restated`, for a `change` whose later level is that of the last `count` values."""
        if count > len(self.observed):
            return change
        usual = self._usual(change.before, slice(-count, None))
        return replace(change, before=usual, after=median(self.observed[-count:]), is_seasonal=True)

    def was_so_before(self, change: Change, count: int, age: int) -> bool:
        """Whether the last `count` values are like those of the last comparable period.

        That period must be from before the `change`, which began `age` values ago. A profile that
        does not know the weekends would otherwise take each of them for a deeper fall.
        """
        if age > len(self.ticks):
            return False
        periods_since = max(int(self.ticks[-1] - self.ticks[-age]) // self.period.bins, 0)
        like_period = self._in_like_period(self.ticks[-count:], least_lag=periods_since + 1)
        shift = change.after - change.before
        later = self.observed[-count:]
        return len(like_period) > 0 and not is_borne_out(shift, later, [like_period])

    def since_trough(self, level: float, count: int) -> int:
        """How many of the last `count` values have come since a trough, at this `level`."""
        expected = self.profile.expected(level, self.ticks[-count:][::-1])
        in_trough = np.flatnonzero(expected < SEASONAL.trough_share * level)
        return max(int(in_trough[0]), 1) if level > 0 and len(in_trough) else count

    @property
    def _has_weekends_to_learn(self) -> bool:
        """Whether the series follows the calendar, and is too young to have shown its weekends."""
        return self.period.is_calendar and not self.knows_weekends

    def _usual(self, level: float, places: slice) -> float:
        """The median that is expected at some `places` of the observed values, at this `level`."""
        usual = median(self.profile.expected(level, self.ticks[places]))
        return usual if self.observed.min() < 0 else max(usual, 0.0)

    def _has_slid(self, level: float) -> bool:
        """Whether the latest values are well below those that are expected at this `level`.

        A trough cannot show that. Until the weekends are known, the fall must be more than theirs.
        """
        latest = slice(-SLIDE.latest_values, None)
        usual = self._usual(level, latest)
        factor = SEASONAL.weekend_factor if self._has_weekends_to_learn else RATIO.least_fall
        is_trough = usual < SEASONAL.trough_share * level
        return not is_trough and median(self.observed[latest]) < usual / factor

    def _level_moved(self, level: float, count: int, is_told: bool) -> bool:
        """Whether the last `count` values moved, beside those that a reader would look at."""
        later, just_before = slice(-count, None), slice(-2 * count, -count)
        values, ticks, usual = self.observed[later], self.ticks[later], self._usual(level, later)
        shift = median(values) - usual
        like_period = self._in_like_period(ticks)
        as_a_step = is_borne_out(shift, values, [self.observed[just_before]])
        over_a_period = is_borne_out(shift, values, [like_period])
        # The values just before are no guide if the change is long, or if the profile itself moves
        # that way, as on any evening.
        span = SEASONAL.like_hours * self.period.bins
        is_long = count > SEASONAL.few_values and np.ptp(ticks) > span
        expected_before = self.profile.expected(level, self.ticks[just_before])
        moves_anyway = is_borne_out(shift, np.array([usual]), [expected_before])
        if is_told:
            return as_a_step and not moves_anyway and (over_a_period or not len(like_period))
        needs_like_period = len(like_period) and (moves_anyway or self.is_unlearnt_weekend())
        if is_long or needs_like_period or self._may_be_weekend(count, usual):
            return over_a_period
        return as_a_step or over_a_period

    def _scale_moved(self, level: float, count: int, widens: bool | None) -> bool:
        """Whether the jumps between observed values changed as those of the adjusted ones did.

        Noise often grows with the expected level, so they must have changed by more than that too.
        """
        sides = slice(-3 * count, -count), slice(-count, None)
        earlier, later = (self.observed[side].clip(-HUGE, HUGE) for side in sides)
        if widens is None or min(len(earlier), len(later)) < 2:
            return True
        before, after = (median(np.abs(np.diff(own))) for own in (earlier, later))
        level_before, level_after = (self._usual(level, side) for side in sides)
        growth = level_after / level_before if min(level_before, level_after) > 0 else 1.0
        if widens:
            return after > SEASONAL.least_scale_ratio * before * max(growth, 1.0)
        return SEASONAL.least_scale_ratio * after < before * min(growth, 1.0)

    def is_unlearnt_weekend(self) -> bool:
        """Whether it is now a weekend, which the profile still expects to be like a weekday."""
        if not self._has_weekends_to_learn:
            return False
        return bool(is_weekend(weekday_of(self.ticks[-1:] // self.period.bins))[0])

    def _may_be_weekend(self, count: int, usual: float) -> bool:
        """Whether a modest change in the last `count` values came as a weekend began or ended."""
        if not self._has_weekends_to_learn:
            return False
        ends = self.ticks[-2 * count :][[0, -1]]
        before, after = is_weekend(weekday_of(ends // self.period.bins))
        is_modest = (
            usual / SEASONAL.weekend_factor
            < median(self.observed[-count:])
            < usual * SEASONAL.weekend_factor
        )
        return bool(before != after and is_modest)

    def _is_off_time(self, level: float, count: int, earlier: int) -> bool:
        """Whether the pattern, an hour early or late as in summer time, explains a change.

        That change is in the last `count` values, from the `level` of so many `earlier` ones.
        """
        if not self.period.is_calendar:
            return False
        values, ticks = self.observed[-count - earlier :], self.ticks[-count - earlier :]

        in_logs = level > 0 and self.observed.min() >= 0

        def misfit(delays: tuple[int, int]) -> float:
            own_level = median(self.profile.adjusted(values[:-count], ticks[:-count] + delays[0]))
            expected = self.profile.expected(own_level, ticks[-count:] + delays[1])
            both = np.clip([values[-count:], expected], -HUGE, HUGE)
            if in_logs:
                both = np.log(np.maximum(both, 0) + max(RATIO.offset_share * level, 1 / HUGE))
            return float(np.abs(both[0] - both[1]).mean())

        # The clock may have moved before the earlier values, or just where the change begins.
        hour = self.period.bins // HOURS_A_DAY
        tried = (hour, hour), (-hour, -hour), (0, hour), (0, -hour)
        return min(map(misfit, tried)) < SEASONAL.off_time_share * misfit((0, 0))

    def _in_like_period(self, ticks: Ints, least_lag: int = 1) -> Floats:
        """The bins' means at the same phases in an earlier period, or on the last day like this.

        A weekday is like a weekday, and a day of a weekend is like another. That period lies at
        least `least_lag` periods back.
        """
        bins, lag = self.period.bins, least_lag
        if self.period.is_calendar:
            day = ticks[:1] // bins
            earlier_days = day - least_lag - np.arange(DAYS_A_WEEK)
            is_like = is_weekend(weekday_of(earlier_days)) == is_weekend(weekday_of(day))
            lag += int(np.argmax(is_like))
        first, last = ticks[0], min(ticks[-1], ticks[0] + bins - 1)
        moved = self.history_ticks + lag * bins
        return self.history_means[(first <= moved) & (moved <= last)]


def _ends_a_blip(regime: Regime, found: Candidate, level: float) -> bool:
    """Whether a change mostly undoes a brief misfit of the profile, and leaves the `level` be."""
    just_before = median(regime.values[max(found.first, found.start - 3) : found.start])
    after = median(regime.values[found.start :])
    is_modest = abs(after - level) < SEASONAL.blip_share * abs(level)
    return is_modest and abs(after - just_before) > SEASONAL.blip_ratio * abs(after - level)


def _is_lost_in_trough(level: float, usual: float, shift: float) -> bool:
    """Whether a `shift` from a low `usual` value is too small to matter beside the mean `level`."""
    least = SEASONAL.trough_change * level
    if not 0 <= usual < SEASONAL.trough_share * level or abs(shift) >= least:
        return False
    low, high = sorted([usual, usual + shift])
    return high + least / 5 < SEASONAL.trough_factor * (low + least / 5)
