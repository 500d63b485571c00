"""The seasonality of a whole series: that which the user named, or else that which is found.

With full times, the days and weeks of the calendar are tried. Without them, or if the series has a
much shorter period, the period is one of rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.segmentation.tall_moves import tall_moves
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.components import Requirements
from cusumx.detection.timeseries.logarithms import log_offsets
from cusumx.detection.timeseries.outliers import hampel_outliers
from cusumx.detection.timeseries.period import DAY, DAYS_A_WEEK, NO_PERIOD, Period, named_period
from cusumx.detection.timeseries.profile import Profile, fitted_profile
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.timeseries.scale import typical_jump
from cusumx.detection.timeseries.seasonality import period_of

_NAMED = Requirements(SEGMENTATION.fewest_periods, share=0, errors=SEGMENTATION.seasonal_errors)
_UNNAMED = _NAMED._replace(share=SEGMENTATION.calendar_share)


class Calendar(NamedTuple):
    """What is known of a series' seasonality beforehand."""

    period: int | str | None = None  # as `checked_period` gives it
    seconds: Floats | None = None  # each row's time by the clock on the wall, or NaN


@dataclass(frozen=True)
class Seasonality:
    """The `profile` of a series, and the tick of each value that is present."""

    profile: Profile
    period: Period
    ticks: Ints

    @cached_property
    def length(self) -> int:
        """The usual number of values in a period."""
        periods = len(np.unique(self.ticks // self.period.bins))
        return max(1, round(len(self.ticks) / periods))

    @property
    def name(self) -> str:
        """What a summary calls it."""
        if self.period.is_calendar:
            return f"{self.profile.calendar_name} seasonality"
        length = self.period.length
        return f"a period of {length if self.period.seconds else f'{length:,} rows'}"

    def range_at(self, level: float, offset: float | None) -> float:
        """How far the expected values swing about a `level`, in logs if there is an `offset`."""
        low, high = np.quantile(self.profile.expected(level, self.ticks), [0.05, 0.95])
        if offset is None:
            return float(high - low)
        return float(np.log(high + offset) - np.log(max(low + offset, level / 100)))

    def earlier_places(self, start: int, end: int) -> list[slice]:
        """The values at the same phases as those from `start` to `end`, a period earlier.

        For a day, those of a week earlier follow.
        """
        ticks, bins = self.ticks, self.period.bins
        lags = (bins, DAYS_A_WEEK * bins) if self.period.is_calendar else (bins,)
        spans = ((ticks[start] - lag, ticks[end - 1] - lag + 1) for lag in lags)
        return [slice(*map(int, ticks[:start].searchsorted(span))) for span in spans]


def seasonality_of(values: Floats, indices: Ints, calendar: Calendar) -> Seasonality | None:
    """The seasonality of the finite `values` at these `indices`, if they have any."""
    if calendar.period == NO_PERIOD or np.abs(values).max() > HUGE:
        return None
    seconds = np.empty(0) if calendar.seconds is None else calendar.seconds[indices]
    if named := named_period(calendar.period):
        return _fitted(values, indices, seconds, named, _NAMED)
    in_rows = _in_rows(values, indices)
    if not len(seconds) or np.isnan(seconds).any():
        return in_rows
    if in_rows and in_rows.length * np.median(np.diff(seconds)) < SEGMENTATION.short_period:
        return in_rows
    return _fitted(values, indices, seconds, DAY, _UNNAMED) or in_rows


def _fitted(
    values: Floats, indices: Ints, seconds: Floats, period: Period, required: Requirements
) -> Seasonality | None:
    """The profile for a `period`. It has finer bins if the usual ones leave a pattern behind."""
    begin = max(0, int(np.argmax(values != values[0])) - 1)  # after any run of zeros at the start

    def fit(series: Floats, binned: Period, needs: Requirements) -> Seasonality | None:
        ticks = binned.ticks(indices, seconds)
        profile = fitted_profile(series[begin:], ticks[begin:], binned, needs)
        return Seasonality(profile, binned, ticks) if profile else None

    fine = replace(period, fineness=SEGMENTATION.finest_bins)
    if not period.seconds:
        return fit(values, fine, required)
    coarse = fit(values, period, required)
    if coarse is None or len(np.unique(coarse.ticks)) == len(values):
        return coarse
    if fit(coarse.profile.adjusted(values, coarse.ticks), fine, _UNNAMED):
        return fit(values, fine, required) or coarse
    return coarse


def _in_rows(values: Floats, indices: Ints) -> Seasonality | None:
    """The seasonality whose period is a number of rows, if there is any."""
    series = _in_logs(values, log_offsets(values)[0])
    spaced = np.full(indices[-1] + 1, np.nan)
    spaced[indices] = series
    length = period_of(spaced, SEGMENTATION.seasonal_share)
    if not length and (levelled := _without_tall_moves(series)) is not None:
        spaced[indices] = levelled  # since one collapse has more variance than any seasonality
        length = period_of(spaced, SEGMENTATION.seasonal_share)
    found = _fitted(values, indices, np.empty(0), Period(length), _NAMED) if length else None
    if found is None:
        return None
    adjusted = found.profile.adjusted(values, found.ticks)
    original, adjusted = (_in_logs(own, found.profile.offset) for own in (values, adjusted))
    return None if _adds_steps(original, adjusted, found.length) else found


def _in_logs(values: Floats, offset: float | None) -> Floats:
    return values if offset is None else np.log(values + offset)


def _without_tall_moves(series: Floats) -> Floats | None:
    """The `series` with each lone, tall move taken out, or None if it has none."""
    unit = max(typical_jump(series), float(np.ptp(series)) / HUGE)  # lest the ratio overflow
    if not (unit and (moves := tall_moves(series / unit))):
        return None
    jumps = np.diff(series, prepend=series[0])
    for start, settled in moves:
        jumps[start : settled + 1] = 0
    return jumps.cumsum()


def _adds_steps(original: Floats, adjusted: Floats, period: int) -> bool:
    """Whether seasonal adjustment made the series jump more, or more often far.

    That happens where steps fell at about even intervals by chance, and so looked seasonal.
    """

    def without_outliers(series: Floats) -> Floats:
        jumps = np.abs(np.diff(series, prepend=series[1]))
        is_outlier, medians = hampel_outliers(series, jumps, jumps[jumps > 0].min(initial=HUGE))
        return np.where(is_outlier, medians, series)

    def tall_jumps(series: Floats) -> int:
        return int(np.count_nonzero(np.abs(np.diff(series)) > SEGMENTATION.tall_jump * unit))

    unit = typical_jump(without_outliers(original))
    adds_spikes = tall_jumps(adjusted) > SEGMENTATION.most_added_spikes * tall_jumps(original) + 2
    original, adjusted = without_outliers(original), without_outliers(adjusted)
    # The median of m values at each phase has an error of its own, of π/(2m) variances.
    expected = np.sqrt(1 + np.pi / 2 * period / len(original)) * unit
    is_noisier = typical_jump(adjusted) > SEGMENTATION.most_added_noise * expected
    return bool(tall_jumps(adjusted) > tall_jumps(original) or adds_spikes or is_noisier)
