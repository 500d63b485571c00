"""The seasonal model of ``detect`` and ``segment``: the value that is expected at each time.

A period is cut into bins. At a level L, the value expected in bin b is L × factor[b] + shift[b].
Seasonality is additive if every factor is 1. Otherwise it is multiplicative, and was fitted to the
logs of the values plus a small offset, which the shifts take off again.
`components.py` makes each fit, and this module chooses between the forms.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import lower_quantile
from cusumx.detection.timeseries.components import Components, Requirements, fitted_components
from cusumx.detection.timeseries.period import DAYS_A_WEEK, Period
from cusumx.detection.timeseries.period_table import PeriodTable, moving_level
from cusumx.detection.timeseries.tuning import PROFILE


@dataclass(frozen=True)
class Profile:
    """The `factors` and the `shifts` of the bins of one period, or of one week.

    Bins are found by ticks, which count them along the whole series, as `Period.ticks` does.
    """

    factors: Floats
    shifts: Floats
    has_period: bool  # whether the bins of a period differ
    has_week: bool  # whether the days of a week differ
    # The pattern moves against the clock where summer time begins or ends in the users' zone, but
    # not in that of the times. From each tick in the first array on, it is so many ticks late.
    delays: tuple[Ints, Ints] | None = None
    offset: float | None = None  # what was added before the logs, if the fit was in logs

    @property
    def calendar_name(self) -> str:
        """What the seasonality is called, if the period is a day."""
        names = {"daily": self.has_period, "weekly": self.has_week}
        return " and ".join(name for name, is_found in names.items() if is_found)

    def adjusted(self, values: Floats, ticks: Ints) -> Floats:
        """The `values` without their seasonality, in their own units and at their mean level."""
        bins = self._bins(ticks)
        with np.errstate(over="ignore"):
            return (values - self.shifts[bins]) / self.factors[bins]

    def expected(self, level: float, ticks: Ints) -> Floats:
        """The values to expect at these `ticks`, when the adjusted ones are at this `level`."""
        bins = self._bins(ticks)
        with np.errstate(over="ignore"):
            return level * self.factors[bins] + self.shifts[bins]

    def latest(self) -> Self:
        """The profile for the times that follow those that it was fitted to."""
        if self.delays is None:
            return self
        factors, shifts = (np.roll(own, self.delays[1][-1]) for own in (self.factors, self.shifts))
        return replace(self, factors=factors, shifts=shifts, delays=None)

    def _bins(self, ticks: Ints) -> Ints:
        if self.delays is not None:
            starts, delays = self.delays
            ticks = ticks - delays[np.maximum(starts.searchsorted(ticks, "right") - 1, 0)]
        return ticks % len(self.factors)


def fitted_profile(
    values: Floats, ticks: Ints, period: Period, required: Requirements
) -> Profile | None:
    """The profile of some finite `values`, or None if they show no seasonality."""
    layout = PeriodTable.holding(ticks, period)
    if layout is None or values.min() == values.max():
        return None
    means = layout.means(values)
    if layout.periods < required.periods:
        return None
    offset = _offset_for(values)
    logs = None if offset is None else np.log(means + offset)
    fit = fitted_components(means if logs is None else logs, layout, required)
    if fit is None:
        return None
    if logs is None or offset is None:
        return _additive(fit, layout)
    multiplicative, error = _multiplicative(fit, layout, offset, values, ticks)
    is_slight = np.ptp(fit.table) < PROFILE.slight_amplitude
    # The same expected values, taken as additive, show whether that form is worth a fit of its own.
    expected = np.median(values) * multiplicative.factors + multiplicative.shifts
    rough = replace(multiplicative, factors=np.ones(len(expected)), shifts=expected, offset=None)
    is_promising = _error(rough, layout, values, ticks) < PROFILE.promising_error * error
    additive = fitted_components(means, layout, required) if is_slight or is_promising else None
    if additive is None:
        return multiplicative
    plain = _additive(additive, layout)
    is_better = _error(plain, layout, values, ticks) < error
    return plain if is_slight or is_better else multiplicative


def _additive(fit: Components, layout: PeriodTable) -> Profile:
    components = layout.in_bins(fit.table)
    delays = (layout.row_ticks, fit.delays * layout.stride) if fit.delays.any() else None
    shifts = components - components.mean()
    return Profile(np.ones(len(shifts)), shifts, fit.has_period, fit.has_week, delays)


def _multiplicative(
    fit: Components, layout: PeriodTable, offset: float, values: Floats, ticks: Ints
) -> tuple[Profile, float]:
    """The profile of a `fit` in logs, and its error.

    The noise of counts grows more slowly than their level. A larger offset suits that, so a few
    are tried, each with the same expected values at the usual level.
    """
    in_logs = _additive(fit, layout)
    factors = np.exp(in_logs.shifts - in_logs.shifts.max())
    factors /= factors.mean()
    best = replace(in_logs, factors=factors, shifts=offset * (factors - 1), offset=offset)
    if layout.periods < PROFILE.periods_to_compare:
        return best, 0.0
    level = lower_quantile(best.adjusted(values, ticks), 0.5)
    least = _error(best, layout, values, ticks)
    expected = level * best.factors + best.shifts
    for larger in (multiple * offset for multiple in PROFILE.offset_multiples):
        factors = (expected + larger) / (level + larger)
        tried = replace(best, factors=factors, shifts=larger * (factors - 1), offset=larger)
        if (error := _error(tried, layout, values, ticks)) < PROFILE.larger_offset_error * least:
            best, least = tried, error
        elif error > least:
            break
    return best, least


def _error(profile: Profile, layout: PeriodTable, values: Floats, ticks: Ints) -> float:
    """The misfit of a `profile`, in the values' own units, as Box and Cox compare scales."""
    adjusted, unit = profile.adjusted(values, ticks), 1.0
    if profile.offset is not None:
        adjusted = np.log(np.maximum(adjusted + profile.offset, 1e-300))
        unit = math.exp(np.log(values + profile.offset).mean())
    means = layout.means(adjusted)
    sizes = np.abs(means - moving_level(means, max(layout.columns, DAYS_A_WEEK)))[~np.isnan(means)]
    return unit * float(np.minimum(sizes, lower_quantile(sizes, PROFILE.clipped_quantile)).mean())


def _offset_for(values: Floats) -> float | None:
    """What to add before taking logs, or None if the values cannot be taken in logs.

    The offset keeps the noise of values near 0 from dwarfing that of the others. For counts it is
    a few counts or more.
    """
    ordered = np.sort(values)
    if ordered[0] < 0:
        return None
    gaps = np.diff(ordered)
    ceiling = lower_quantile(ordered, PROFILE.clipped_quantile)
    share_of_mean = PROFILE.offset_share * np.minimum(ordered, ceiling).mean()
    return float(share_of_mean + min(PROFILE.offset_steps * gaps[gaps > 0].min(), ceiling)) or None
