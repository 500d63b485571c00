"""Online seasonal adjustment, by a profile that is fitted afresh to the recent periods.

The mean of each bin goes into a history. The profile is reviewed after every period at first, and
later less often. It is fitted again if the history has grown, or if it has stopped fitting.

Unless the user has named a period, the values are left as they are until the history shows
seasonality, since residuals from a profile are not IID even if the values are.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask, Struct, Structs, new_struct
from cusumx.core.jit import kernel
from cusumx.core.medians import lower_quantile, median
from cusumx.detection import stateful
from cusumx.detection.stateful import COUNT_LIMIT, require, state_type
from cusumx.detection.timeseries.components import Requirements
from cusumx.detection.timeseries.period import DAY, DAYS_A_WEEK, Period
from cusumx.detection.timeseries.profile import Profile, fitted_profile
from cusumx.detection.timeseries.rounding import HUGE, within_huge
from cusumx.detection.univariate.regime import RECENT, last_present, missing_in
from cusumx.detection.univariate.seasonal_context import SeasonalContext
from cusumx.detection.univariate.transforms.transform import Transform
from cusumx.detection.univariate.tuning import SEASONAL

ALLOWED_FOR = "seasonality was allowed for"  # how every `effect` of this transform ends

_MOST_AT_ONCE = 1 << 14  # values, which bounds the work that a fit among them makes void

_CLOCK = state_type(
    has_begun="i8",  # whether any value has had a tick
    first_value="f8",
    has_varied="i8",  # until then there is nothing to learn, as in a series that starts from zeros
    tick="i8",  # of the bin under way, where ticks count bins along the whole series
    tick_sum="f8",  # of its values
    tick_count="i8",
    reviewed_at="i8",  # the tick of the last review, or of the first value that was learnt
    wait="i8",  # the ticks from then until the next review is due
    bins_wanted="i8",  # that must still be filled before that review, whatever the ticks say
    reviews="i8",
    fitted_periods="i8",  # that the history held at the last fit
    fits_owed="i8",  # whatever the next reviews find
    misfit="f8",  # of the profile to that history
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
            return f"{profile.calendar_name} {ALLOWED_FOR}"
        return ALLOWED_FOR if self.components else None

    @property
    def day(self) -> float:
        if not (self.period.seconds and len(self.observed_ticks)):
            return math.nan
        return self.period.day_at(int(self.observed_ticks[-1]))

    def apply(self, values: Floats, first: int, seconds: Floats) -> Floats:
        has_time = len(seconds) and not math.isnan(seconds[0])
        if self.period.seconds and not (self.clock.has_begun or has_time):
            return values
        values = values[:_MOST_AT_ONCE]
        ticks = self._ticks(first, len(values), seconds)
        self.has_jumped, self.usual_level = False, math.nan
        while not (count := self._learn(values, ticks)):
            self._review(int(ticks[0]))
        values, ticks = values[:count], ticks[:count]
        if self._is_named and not self.clock.reviews:
            return self._silenced(values, ticks)
        self._unscanned = values, ticks
        return self._adjusted(values, ticks)

    def scanned(self, count: int) -> None:
        values, ticks = self._unscanned
        if not len(values):
            return
        self._unscanned = values[count:], ticks[count:]
        kept = RECENT if self.components else SEASONAL.values_to_switch
        present = last_present(values[:count], kept)
        if len(present):
            self.observed = np.concatenate([self.observed, values[present]])[-kept:]
            self.observed_ticks = np.concatenate([self.observed_ticks, ticks[present]])[-kept:]

    def latest(self) -> Floats:
        return self._adjusted(self.observed, self.observed_ticks)

    def context(self) -> SeasonalContext | None:
        if not ((profile := self.profile) and len(self.history_means)):
            return None
        return SeasonalContext(
            profile=profile,
            period=self.period,
            observed=self.observed,
            ticks=self.observed_ticks,
            history_means=self.history_means,
            history_ticks=self.history_ticks,
            knows_weekends=profile.has_week or self.clock.reviews > SEASONAL.reviews_for_a_week,
        )

    def is_telling(self, level: float, count: int) -> Mask:
        if not (profile := self.profile) or level <= 0:
            return super().is_telling(level, count)
        return profile.expected(level, self._unscanned[1][:count]) >= SEASONAL.trough_share * level

    def after_restoring(self) -> None:
        clock, bins = self.clock, self.period.bins
        every_tick = np.r_[self.history_ticks, self.observed_ticks, clock.tick, clock.reviewed_at]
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

    def _adjusted(self, values: Floats, ticks: Ints) -> Floats:
        return profile.adjusted(values, ticks) if (profile := self.profile) else values

    def _ticks(self, first: int, count: int, seconds: Floats) -> Ints:
        """The tick of each of the next values. One without a time gets that of the last with."""
        if not self.period.seconds:
            return self.period.ticks(first + np.arange(count), seconds)
        no_indices = np.empty(0, np.int64)
        seconds = seconds[:count] if len(seconds) else np.full(count, np.nan)
        if not missing_in(seconds):
            return self.period.ticks(no_indices, seconds)
        unknown = np.isnan(seconds)
        known = self.period.ticks(no_indices, seconds[~unknown])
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

    def _review(self, now: int) -> None:
        """Fit the profile again if that is worth its cost, and say when to consider it next."""
        clock, bins = self.clock, self.period.bins
        self._drop_old_history()
        periods = 1 + np.count_nonzero(np.diff(self.history_ticks // bins))
        has_grown = periods >= SEASONAL.growth_to_refit * clock.fitted_periods
        is_owed = clock.fits_owed > 0
        is_stale = not (has_grown or is_owed or self._still_fits())
        clock["fits_owed"] = max(clock.fits_owed - 1, 0)
        if is_stale and self.profile and periods >= SEASONAL.periods:
            clock["fits_owed"] = SEASONAL.fits_after_misfit
        if has_grown or is_owed or is_stale:
            as_they_were = self.latest()[-SEASONAL.few_values :]
            self._fit()
            self.has_jumped = _differ(as_they_were, self.latest()[-SEASONAL.values_to_switch :])
            clock["fitted_periods"] = periods
        if math.isnan(self.usual_level) and len(self.history_means):
            self.usual_level = median(self._adjusted(self.history_means, self.history_ticks))
        clock["reviewed_at"], clock["reviews"] = now, clock.reviews + 1
        clock["wait"] = bins * (1 + (periods - 1) // SEASONAL.refit_divisor)
        clock["bins_wanted"] = 1 + len(self.history_ticks) // SEASONAL.fewest_new_divisor

    def _drop_old_history(self) -> None:
        period_starts = np.flatnonzero(np.diff(self.history_ticks // self.period.bins)) + 1
        in_periods = len(self.history_ticks)
        if len(period_starts) > SEASONAL.periods:
            in_periods -= period_starts[-1 - SEASONAL.periods]
        kept = min(max(in_periods, SEASONAL.fewest_bins), SEASONAL.most_bins)
        self.history_ticks = self.history_ticks[-kept:]
        self.history_means = self.history_means[-kept:]

    def _still_fits(self) -> bool:
        """Whether the profile suits the bins since the last review about as well as the earlier.

        With no profile, one is looked for at only some reviews once the history is full.
        """
        if not (profile := self.profile):
            is_full = self.clock.fitted_periods > SEASONAL.periods
            return bool(is_full and self.clock.reviews % SEASONAL.reviews_a_search)
        is_new = self.history_ticks >= self.clock.reviewed_at
        adjusted = profile.adjusted(self.history_means[is_new], self.history_ticks[is_new])
        return bool(is_new.any() and _misfit(adjusted) <= SEASONAL.worse_fit * self.clock.misfit)

    def _fit(self) -> None:
        profile = fitted_profile(
            self.history_means, self.history_ticks, self.period, self._requirements()
        )
        self.factors, self.shifts = np.empty(0), np.empty(0)
        if profile is None:
            return
        clock, adjusted = self.clock, profile.adjusted(self.history_means, self.history_ticks)
        parts = np.array_split(adjusted, min(SEASONAL.misfit_parts, len(adjusted)))
        self.usual_level, clock["misfit"] = median(adjusted), min(map(_misfit, parts))
        clock["has_period"], clock["has_week"] = profile.has_period, profile.has_week
        profile = profile.latest()
        self.factors, self.shifts = profile.factors, profile.shifts

    def _requirements(self) -> Requirements:
        if self._is_named:
            return Requirements(periods=0, share=0, errors=SEASONAL.errors_to_keep)
        if len(self.factors):
            return Requirements(1, SEASONAL.share_to_keep, SEASONAL.errors_to_keep)
        return Requirements(SEASONAL.fewest_periods, SEASONAL.share, SEASONAL.errors)


def _misfit(adjusted: Floats) -> float:
    """How far some `adjusted` values lie from their median, by a high quantile."""
    distances = np.abs(adjusted.clip(-HUGE, HUGE) - within_huge(median(adjusted)))
    return lower_quantile(distances, SEASONAL.misfit_quantile)


def _differ(old: Floats, new: Floats) -> bool:
    """Whether the last of the `new` adjusted values differ from the `old` by more than noise."""
    if len(new) < 2:
        return False
    old, new = old.clip(-HUGE, HUGE), new.clip(-HUGE, HUGE)
    return abs(median(new[-len(old) :] - old)) > SEASONAL.refit_jumps * median(np.abs(np.diff(new)))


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
        is_due = abs(ticks[i] - clock.reviewed_at) >= clock.wait and clock.bins_wanted <= 0
        if is_due and clock.has_varied and clock.has_begun:
            return i, closed
        clock.tick = ticks[i]
        if not clock.has_begun:
            clock.has_begun, clock.first_value, clock.reviewed_at = 1, math.nan, ticks[i]
        if not abs(values[i]) < HUGE:
            continue
        if not clock.has_varied:
            if math.isnan(clock.first_value):
                clock.first_value = values[i]
            if values[i] == clock.first_value:
                continue
            clock.has_varied, clock.reviewed_at = 1, ticks[i]
        clock.tick_sum += values[i]
        clock.tick_count += 1
    return len(values), closed
