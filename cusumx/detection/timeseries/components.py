"""The seasonal components of a table of means, by a classical decomposition with medians.

Medians take the place of means, so that spikes, outages and holidays do not move the fit. A running
median gives the level, and the median distance from that level gives each column's component. If
the period is a day, the days of the week get a second component, either as weekdays and weekend or
one by one. A component is kept only if it predicts periods that it was not fitted to.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import lower_quantile
from cusumx.detection.timeseries.period import DAYS_A_WEEK, is_weekend
from cusumx.detection.timeseries.period_table import PeriodTable, middles_of_rows, moving_level
from cusumx.detection.timeseries.summer_time import clock_shifts
from cusumx.detection.timeseries.tuning import PROFILE


class Requirements(NamedTuple):
    """What a component must show, to be kept."""

    periods: float  # that the series must span, and that each kind of day must have
    share: float  # of the variance that a period's component must predict, or 0 to need no test
    errors: float  # the standard errors by which an F test must reject chance


class Components(NamedTuple):
    """A fit on one scale. `table` has a row for each day of the week, or only one."""

    table: Floats
    has_period: bool
    has_week: bool
    delays: Ints  # in cells, for each row of the table


def fitted_components(
    means: Floats, layout: PeriodTable, required: Requirements
) -> Components | None:
    """Fit a table of `means`, which has a row for each period and NaN where there was no value."""
    delays = np.zeros(len(means), np.int64)
    own = _period_component(means, layout, required)
    if own is not None and layout.cells_an_hour:
        residuals = means - moving_level(means - own, layout.columns)
        # If the clock changed halfway, the whole series gives a blend, and its last week does not.
        for pattern in (own, _column_medians(residuals[-DAYS_A_WEEK:])):
            if not delays.any():
                delays = clock_shifts(residuals, pattern, layout.cells_an_hour)
        if delays.any():
            means = _advanced(means, delays)
            own = _period_component(means, layout, required)
    table = np.zeros((1, layout.columns)) if own is None else own[None]
    week = _week_component(means - table, layout, required) if layout.is_daily else None
    if own is None and week is None:
        return None
    if week is not None:
        table = table + week
    if not np.ptp(table):
        return None
    return Components(table, own is not None, week is not None, delays)


def _period_component(means: Floats, layout: PeriodTable, required: Requirements) -> Floats | None:
    """The component of each column, if the columns differ."""
    if layout.columns < 2:
        return None
    # A median over a period cannot follow the level until the seasonality has been taken out, so
    # the first pass takes a mean. That blurs any step, which the medians then sharpen.
    residuals = means - moving_level(means, layout.columns, is_robust=False)
    if required.share and _predicted(residuals).errors < required.errors / 2:
        return None
    for _ in range(PROFILE.median_passes):
        residuals = means - moving_level(means - _column_medians(residuals), layout.columns)
    predicted = _predicted(residuals)
    needed = required.share + PROFILE.chance_fit / layout.periods**2
    if required.share and (predicted.share < needed or predicted.errors < required.errors):
        return None
    return _column_medians(residuals)


def _week_component(adjusted: Floats, layout: PeriodTable, required: Requirements) -> Floats | None:
    """A row for each day of the week, to add to the daily component, if the days differ."""
    if layout.periods < PROFILE.fewest_days:
        return None
    residuals = adjusted - moving_level(adjusted, DAYS_A_WEEK * layout.columns)
    each_day = np.arange(DAYS_A_WEEK)
    best, component = PROFILE.week_share + PROFILE.week_chance_fit / layout.periods, None
    for groups in (is_weekend(each_day).astype(np.int64), each_day):
        group_of_row = groups[layout.weekdays]
        # A group that has been seen only once would take in whatever happened on that day.
        learnt = {
            group
            for group in set(groups.tolist())
            if len(set(layout.weeks[group_of_row == group].tolist())) >= 2
            and np.count_nonzero(group_of_row == group) >= required.periods
        }
        if len(learnt) < len(set(groups.tolist())):
            continue
        predicted = _predicted(residuals, weekly=(group_of_row, layout.weeks))
        if predicted.share > best and predicted.errors >= required.errors:
            best = predicted.share
            medians = {group: _column_medians(residuals[group_of_row == group]) for group in learnt}
            component = np.array([medians[group] for group in groups])
    return component


def _column_medians(residuals: Floats) -> Floats:
    """The median of each column. One that has no values lies in line with its neighbours.

    Of two middle values that are far apart, that nearer to 0 is taken. One odd period out of two
    then teaches nothing.
    """
    low, high = middles_of_rows(residuals.T)
    columns, known, gaps = np.arange(len(low)), ~np.isnan(low), high - low
    medians = (low + high) / 2
    if (gaps > 0).any():
        are_apart = gaps > PROFILE.apart_jumps * lower_quantile(_jumps(residuals - medians), 0.5)
        medians = np.where(are_apart, np.clip(0.0, low, high), medians)
    if known.all():
        return medians
    if not known.any():
        return np.zeros(len(medians))
    return np.interp(columns, columns[known], medians[known], period=len(columns))


class _Prediction(NamedTuple):
    """How well a component predicts."""

    share: float  # of the variance, in periods that the component was not fitted to
    errors: float  # the F statistic of the differences between its bins, as a normal deviate


def _predicted(residuals: Floats, weekly: tuple[Ints, Ints] | None = None) -> _Prediction:
    """Cross-validate the means of the columns, leaving out one row at a time.

    With `weekly`, each row has a group, which has means of its own, and a week. Whole weeks are
    then left out, or an outage on a Saturday would be confirmed by its own Sunday.
    """
    known = ~np.isnan(residuals)
    sizes = np.abs(residuals[known])
    limit = lower_quantile(sizes, PROFILE.tested_quantile) or lower_quantile(
        sizes, PROFILE.clipped_quantile
    )
    if not limit:
        return _Prediction(0.0, 0.0)
    scaled = residuals.clip(-limit, limit) / limit
    scaled = np.where(known, scaled - scaled[known].mean(), 0.0)
    total = float(np.square(scaled).sum())
    if total < 1e-9:
        return _Prediction(0.0, 0.0)
    groups, folds = weekly or (np.zeros(len(known), np.int64), None)
    unpredicted = between = 0.0
    bins = 0
    for group in sorted(set(groups.tolist())):
        rows = groups == group
        own, is_known = scaled[rows], known[rows].astype(float)
        sums, counts = own.sum(axis=0), is_known.sum(axis=0)
        left_out, left_out_counts = own, is_known
        if folds is not None:
            left_out, left_out_counts = (_fold_sums(part, folds[rows]) for part in (own, is_known))
        others = (sums - left_out) / np.maximum(counts - left_out_counts, 1)
        unpredicted += float((np.square(own - others) * is_known).sum())
        between += float((np.square(sums) / np.maximum(counts, 1)).sum())
        bins += int(np.count_nonzero(counts))
    errors = _normal_deviate_of_f(between, total - between, bins - 1, int(known.sum()) - bins)
    return _Prediction(1 - unpredicted / total, errors)


def _fold_sums(table: Floats, folds: Ints) -> Floats:
    """For each row of a `table`, the sum of the rows in its fold. The `folds` are ascending."""
    begins_fold = np.append(True, folds[1:] != folds[:-1])
    return np.add.reduceat(table, begins_fold.nonzero()[0])[begins_fold.cumsum() - 1]


def _normal_deviate_of_f(between: float, within: float, bins: int, rest: int) -> float:
    """Paulson's approximation, for sums of squares with `bins` and `rest` degrees of freedom."""
    if min(bins, rest) < 1:
        return 0.0
    root = (between / bins / max(within / rest, 1e-12)) ** (1 / 3)
    # The cube root of a mean square is nearly normal, with these variances.
    top_variance, bottom_variance = 2 / (9 * bins), 2 / (9 * rest)
    excess = (1 - bottom_variance) * root - (1 - top_variance)
    return excess / math.sqrt(top_variance + bottom_variance * root**2)


def _jumps(table: Floats) -> Floats:
    """The distances between the successive known cells of a `table`."""
    return np.abs(np.diff(table[~np.isnan(table)]))


def _advanced(table: Floats, delays: Ints) -> Floats:
    """The `table`, with each row moved earlier by its number of cells in `delays`."""
    places = np.arange(table.size).reshape(table.shape) + delays[:, None]
    return table.ravel()[places.clip(0, table.size - 1)]
