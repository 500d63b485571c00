"""Online seasonal adjustment, by a profile that is fitted afresh to the recent periods.

The mean of each bin goes into a history. The profile is fitted to that after every period at first,
and later less often. Unless the user has named a period, the values are left as they are until the
history shows seasonality, since residuals from a profile are not IID even if the values are.
"""

import math
from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask, Struct, Structs, new_struct
from cusumx.core.jit import kernel
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.describe import SPREAD, Candidate, described, stuck_from
from cusumx.detection.changes.like_for_like import is_borne_out, like_for_like
from cusumx.detection.changes.record import Change
from cusumx.detection.changes.tuning import DESCRIPTION
from cusumx.detection.stateful import COUNT_LIMIT, require, state_type
from cusumx.detection.timeseries.period import (
    DAY,
    DAYS_A_WEEK,
    HOURS_A_DAY,
    Period,
    is_weekend,
    weekday_of,
)
from cusumx.detection.timeseries.profile import Profile, Requirements, fitted_profile
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.univariate.regime import RECENT, Regime
from cusumx.detection.univariate.transforms.transform import Transform
from cusumx.detection.univariate.tuning import RATIO, SEASONAL

_MOST_AT_ONCE = 1 << 14  # values, which bounds the work that a fit among them makes void

_CLOCK = state_type(
    has_begun="i8",  # whether any value has had a tick
    first_value="f8",
    has_varied="i8",  # until then there is nothing to learn, as in a series that starts from zeros
    tick="i8",  # of the bin under way, where ticks count bins along the whole series
    tick_sum="f8",  # of its values
    tick_count="i8",
    fitted_at="i8",  # the tick of the last fit, or of the first value that was learnt
    wait="i8",  # the ticks from then until the next fit is due
    bins_wanted="i8",  # that must still be filled before that fit, whatever the ticks say
    fits="i8",
    has_period="i8",  # as in the profile
    has_week="i8",
)


class SeasonalAdjustment(Transform):
    """The values without their seasonality, which has a `named` period or follows the calendar."""

    shown = True

    clock: Struct = stateful.struct("seasonal")
    history_ticks: Ints = stateful.rows("seasonal.history_ticks")
    history_means: Floats = stateful.rows("seasonal.history_means")
    factors: Floats = stateful.rows("seasonal.factors")  # empty while there is no profile
    shifts: Floats = stateful.rows("seasonal.shifts")
    # The latest values that were scanned, as they were observed. They end where the regime does.
    observed: Floats = stateful.rows("seasonal.observed")
    observed_ticks: Ints = stateful.rows("seasonal.observed_ticks")

    def __init__(self, named: Period | None) -> None:
        self.period = named or DAY
        self._is_named = named is not None
        self.clock = new_struct(_CLOCK)
        self.clock["wait"] = self.period.bins * (1 if named else SEASONAL.first_fit)
        self.clock["has_varied"] = self._is_named
        self.history_ticks, self.history_means = np.empty(0, np.int64), np.empty(0)
        self.factors, self.shifts = np.empty(0), np.empty(0)
        self.observed, self.observed_ticks = np.empty(0), np.empty(0, np.int64)
        self._unscanned = np.empty(0), np.empty(0, np.int64)  # values and ticks, within one feed

    @property
    def profile(self) -> Profile | None:
        """The profile that is in use, if there is one."""
        if not len(self.factors):
            return None
        clock = self.clock
        return Profile(self.factors, self.shifts, bool(clock.has_period), bool(clock.has_week))

    @property
    def components(self) -> int:
        found = self.clock.has_period + self.clock.has_week if len(self.factors) else 0
        return max(int(found), 1 if self._is_named else 0)

    @property
    def effect(self) -> str | None:
        if (profile := self.profile) and self.period.is_calendar:
            return f"{profile.calendar_name} seasonality was allowed for"
        return "seasonality was allowed for" if self.components else None

    def apply(self, values: Floats, first: int, seconds: Floats) -> Floats:
        has_time = len(seconds) and not math.isnan(seconds[0])
        if self.period.seconds and not (self.clock.has_begun or has_time):
            return values
        values = values[:_MOST_AT_ONCE]
        ticks = self._ticks(first, len(values), seconds)
        self.has_jumped = False
        while not (count := self._learn(values, ticks)):
            as_they_were = self.latest()[-SEASONAL.few_values :]
            self._fit(int(ticks[0]))
            self.has_jumped = _differ(as_they_were, self.latest()[-SEASONAL.values_to_switch :])
        values, ticks = values[:count], ticks[:count]
        if self._is_named and not self.clock.fits:
            return self._silenced(values, ticks)
        self._unscanned = values, ticks
        return profile.adjusted(values, ticks) if (profile := self.profile) else values

    def scanned(self, count: int) -> None:
        values, ticks = self._unscanned
        if not len(values):
            return
        self._unscanned = values[count:], ticks[count:]
        kept = RECENT if self.components else SEASONAL.values_to_switch
        present = np.flatnonzero(~np.isnan(values[:count]))[-kept:]
        if len(present):
            self.observed = np.concatenate([self.observed, values[present]])[-kept:]
            self.observed_ticks = np.concatenate([self.observed_ticks, ticks[present]])[-kept:]

    def latest(self) -> Floats:
        profile = self.profile
        return profile.adjusted(self.observed, self.observed_ticks) if profile else self.observed

    def usual_level(self) -> float | None:
        if not ((profile := self.profile) and len(self.history_means)):
            return None
        return median(profile.adjusted(self.history_means, self.history_ticks))

    def is_telling(self, level: float, count: int) -> Mask:
        if not (profile := self.profile) or level <= 0:
            return super().is_telling(level, count)
        return profile.expected(level, self._unscanned[1][:count]) >= SEASONAL.trough_share * level

    def bears_out(self, regime: Regime, found: Candidate, is_told: bool) -> bool:
        count = len(regime.values) - found.start
        if not (profile := self.profile) or count >= len(self.observed) or not found.start:
            return True
        later, ticks = self.observed[-count:], self.observed_ticks[-count:]
        just_before = self.observed[-2 * count : -count]
        level = median(regime.values[found.first : found.start])
        if found.sign == SPREAD:
            earlier = slice(-3 * count, -count)
            levels = (profile.expected(level, own) for own in (self.observed_ticks[earlier], ticks))
            return _scale_moved(self.observed[earlier], later, *map(median, levels), found.widens)
        usual = median(profile.expected(level, ticks))
        usual = usual if self.observed.min() < 0 else max(usual, 0.0)
        shift = median(later) - usual
        is_trough = 0 <= usual < SEASONAL.trough_share * level
        if found.sign * shift <= 0 or (is_trough and not _shows_in_trough(level, usual, shift)):
            return False
        like_period = self._in_like_period(ticks)
        as_a_step = is_borne_out(shift, later, [just_before])
        over_a_period = is_borne_out(shift, later, [like_period])
        # The values just before are no guide if the change is long, or if the profile itself moves
        # that way, as on any evening.
        span = SEASONAL.like_hours * self.period.bins
        is_long = count > SEASONAL.few_values and np.ptp(ticks) > span
        expected_before = profile.expected(level, self.observed_ticks[-2 * count : -count])
        moves_anyway = is_borne_out(shift, np.array([usual]), [expected_before])
        if is_told:
            shows = as_a_step and not moves_anyway and (over_a_period or not len(like_period))
        elif is_long or (moves_anyway and len(like_period)) or self._may_be_weekend(count, usual):
            shows = over_a_period
        else:
            shows = as_a_step or over_a_period
        if not shows:
            return False
        return not self._is_off_time(profile, level, count, found.start - found.first)

    def restated(self, change: Change, regime: Regime, found: Candidate) -> Change:
        count = len(regime.values) - found.start
        if not (profile := self.profile) or count >= len(self.observed):
            return change
        observed = self.observed[found.first - len(regime.values) :]
        start = len(observed) - count
        recent = self.observed[-count - DESCRIPTION.repeats_history :]
        if recent[-1] and stuck_from(recent, len(recent) - count) is not None:
            known = min(len(regime.values), len(self.observed))
            offset = len(regime.values) - known
            found = found._replace(first=max(found.first - offset, 0), start=found.start - offset)
            return described(self.observed[-known:], regime.indices[-known:], found)
        expected = profile.expected(change.before, self.observed_ticks[-count:])
        return like_for_like(change, observed[:start], observed[start:], expected)

    def restated_lately(self, change: Change, count: int) -> Change:
        if not (profile := self.profile) or count > len(self.observed):
            return change
        usual = median(profile.expected(change.before, self.observed_ticks[-count:]))
        return replace(change, before=usual, after=median(self.observed[-count:]), is_seasonal=True)

    def after_restoring(self) -> None:
        clock, bins = self.clock, self.period.bins
        every_tick = np.r_[self.history_ticks, self.observed_ticks, clock.tick, clock.fitted_at]
        require(
            len(self.history_ticks) == len(self.history_means),
            len(self.observed) == len(self.observed_ticks),
            len(self.factors) == len(self.shifts)
            and len(self.factors) in (0, bins, DAYS_A_WEEK * bins),
            (np.abs(self.history_means) <= HUGE).all() and not np.isnan(self.observed).any(),
            (self.factors > 0).all() and np.isfinite([self.factors, self.shifts]).all(),
            (np.abs(every_tick.astype(float)) < COUNT_LIMIT).all(),
            clock.tick_count >= 0 and abs(clock.tick_sum) <= HUGE * clock.tick_count,
        )

    def _ticks(self, first: int, count: int, seconds: Floats) -> Ints:
        """The tick of each of the next values. One without a time gets that of the last with."""
        if not self.period.seconds:
            return self.period.ticks(first + np.arange(count), seconds)
        seconds = seconds[:count] if len(seconds) else np.full(count, np.nan)
        if not (unknown := np.isnan(seconds)).any():
            return self.period.ticks(self.observed_ticks, seconds)
        known = self.period.ticks(self.observed_ticks, seconds[~unknown])
        return np.append(self.clock.tick, known)[np.cumsum(~unknown)]

    def _learn(self, values: Floats, ticks: Ints) -> int:
        """Add `values` to the history, until a fit is due. Returns how many were taken."""
        closed_ticks, closed_means = np.empty(len(values), np.int64), np.empty(len(values))
        count, closed = _average(self.clock.base, values, ticks, closed_ticks, closed_means)
        if closed:
            self.history_ticks = np.concatenate([self.history_ticks, closed_ticks[:closed]])
            self.history_means = np.concatenate([self.history_means, closed_means[:closed]])
        return count

    def _silenced(self, values: Floats, ticks: Ints) -> Floats:
        """Missing values, in place of those of a named period that has not been fitted yet."""
        self._unscanned = values[:0], ticks[:0]
        return np.full(len(values), np.nan)

    def _fit(self, now: int) -> None:
        """Fit the profile to the recent part of the history, and say when to do so again."""
        clock, bins = self.clock, self.period.bins
        period_starts = np.flatnonzero(np.diff(self.history_ticks // bins)) + 1
        in_periods = len(self.history_ticks)
        if len(period_starts) > SEASONAL.periods:
            in_periods -= period_starts[-1 - SEASONAL.periods]
        kept = min(max(in_periods, SEASONAL.fewest_bins), SEASONAL.most_bins)
        self.history_ticks = self.history_ticks[-kept:]
        self.history_means = self.history_means[-kept:]

        profile = fitted_profile(
            self.history_means, self.history_ticks, self.period, self._requirements()
        )
        self.factors, self.shifts = np.empty(0), np.empty(0)
        if profile:
            profile = profile.latest()
            self.factors, self.shifts = profile.factors, profile.shifts
            clock["has_period"], clock["has_week"] = profile.has_period, profile.has_week

        periods = np.count_nonzero(np.diff(self.history_ticks // bins))
        clock["fitted_at"], clock["fits"] = now, clock.fits + 1
        clock["wait"] = bins * (1 + periods // SEASONAL.refit_divisor)
        clock["bins_wanted"] = 1 + len(self.history_ticks) // SEASONAL.fewest_new_divisor

    def _requirements(self) -> Requirements:
        if self._is_named:
            return Requirements(periods=0, share=0, errors=SEASONAL.errors_to_keep)
        if len(self.factors):
            return Requirements(1, SEASONAL.share_to_keep, SEASONAL.errors_to_keep)
        return Requirements(SEASONAL.fewest_periods, SEASONAL.share, SEASONAL.errors)

    def _may_be_weekend(self, count: int, usual: float) -> bool:
        """Whether a modest change in the last `count` values came as a weekend began or ended.

        That matters only until there have been enough weekends to learn them from.
        """
        if (
            not self.period.is_calendar
            or self.clock.has_week
            or self.clock.fits > SEASONAL.fits_for_a_week
        ):
            return False
        ends = self.observed_ticks[-2 * count :][[0, -1]]
        before, after = is_weekend(weekday_of(ends // self.period.bins))
        is_modest = (
            usual / RATIO.least_rise < median(self.observed[-count:]) < usual * RATIO.least_rise
        )
        return bool(before != after and is_modest)

    def _is_off_time(self, profile: Profile, level: float, count: int, earlier: int) -> bool:
        """Whether the pattern, an hour early or late as in summer time, explains a change.

        That change is in the last `count` values, from the `level` of so many `earlier` ones.
        """
        if not self.period.is_calendar:
            return False
        values, ticks = self.observed[-count - earlier :], self.observed_ticks[-count - earlier :]

        def expected(delays: tuple[int, int]) -> float:
            own_level = median(profile.adjusted(values[:-count], ticks[:-count] + delays[0]))
            return median(profile.expected(own_level, ticks[-count:] + delays[1]))

        # The clock may have moved before the earlier values, or just where the change begins.
        hour = self.period.bins // HOURS_A_DAY
        tried = (0, 0), (hour, hour), (-hour, -hour), (0, hour), (0, -hour)
        levels = np.clip([median(values[-count:]), *map(expected, tried)], -HUGE, HUGE)
        if level > 0 and self.observed.min() >= 0:
            levels = np.log(np.maximum(levels, 0) + RATIO.offset_share * level)
        on_time, *off_time = levels[0] - levels[1:]
        return bool(
            min(np.sign(on_time) * np.array(off_time)) < SEASONAL.off_time_share * abs(on_time)
        )

    def _in_like_period(self, ticks: Ints) -> Floats:
        """The bins' means at the same phases in the period before, or on the last day like this.

        A weekday is like a weekday, and a day of a weekend is like another.
        """
        bins = self.period.bins
        lag = 1
        if self.period.is_calendar:
            kinds = is_weekend(weekday_of(ticks[0] // bins - np.arange(DAYS_A_WEEK + 1)))
            lag += int(np.argmax(kinds[1:] == kinds[0]))
        first, last = ticks[0], min(ticks[-1], ticks[0] + bins - 1)
        moved = self.history_ticks + lag * bins
        return self.history_means[(first <= moved) & (moved <= last)]


def _differ(old: Floats, new: Floats) -> bool:
    """Whether the last of the `new` adjusted values differ from the `old` by more than noise."""
    if len(new) < 2:
        return False
    old, new = old.clip(-HUGE, HUGE), new.clip(-HUGE, HUGE)
    return abs(median(new[-len(old) :] - old)) > SEASONAL.refit_jumps * median(np.abs(np.diff(new)))


def _shows_in_trough(level: float, usual: float, shift: float) -> bool:
    """Whether a `shift` from the low `usual` value of a trough matters beside the mean `level`."""
    least = SEASONAL.trough_change * level
    low, high = sorted([usual, usual + shift])
    return abs(shift) >= least or high + least / 5 >= SEASONAL.trough_factor * (low + least / 5)


def _scale_moved(
    earlier: Floats, later: Floats, level_before: float, level_after: float, widens: bool | None
) -> bool:
    """Whether the jumps between observed values changed as those of the adjusted ones did.

    Noise often grows with the expected level, so they must have changed by more than that too.
    """
    if widens is None or min(len(earlier), len(later)) < 2:
        return True
    before, after = (median(np.abs(np.diff(own.clip(-HUGE, HUGE)))) for own in (earlier, later))
    growth = level_after / level_before if min(level_before, level_after) > 0 else 1.0
    if widens:
        return after > SEASONAL.least_scale_ratio * before * max(growth, 1.0)
    return SEASONAL.least_scale_ratio * after < before * min(growth, 1.0)


@kernel(per="values", microseconds=8)
def _average(
    clocks: Structs, values: Floats, ticks: Ints, closed_ticks: Ints, closed_means: Floats
) -> tuple[int, int]:
    """Average the `values` within each bin, and stop before the first at which a fit is due.

    Returns how many values it took, and how many bins it has closed and written out.
    """
    clock, closed = clocks[0], 0
    for i in range(len(values)):
        if ticks[i] != clock.tick and clock.tick_count:
            closed_ticks[closed] = clock.tick
            closed_means[closed] = clock.tick_sum / clock.tick_count
            clock.tick_sum, clock.tick_count = 0.0, 0
            clock.bins_wanted -= 1
            closed += 1
        is_due = abs(ticks[i] - clock.fitted_at) >= clock.wait and clock.bins_wanted <= 0
        if is_due and clock.has_varied and clock.has_begun:
            return i, closed
        clock.tick = ticks[i]
        if not clock.has_begun:
            clock.has_begun, clock.first_value, clock.fitted_at = 1, math.nan, ticks[i]
        if not abs(values[i]) < HUGE:
            continue
        if not clock.has_varied:
            if math.isnan(clock.first_value):
                clock.first_value = values[i]
            if values[i] == clock.first_value:
                continue
            clock.has_varied, clock.fitted_at = 1, ticks[i]
        clock.tick_sum += values[i]
        clock.tick_count += 1
    return len(values), closed
