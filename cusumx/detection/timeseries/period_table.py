"""A series laid out as a table, with a row for each seasonal period and a column for each phase."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.timeseries.period import DAYS_A_WEEK, HOURS_A_DAY, Period, weekday_of
from cusumx.detection.timeseries.tuning import PROFILE


@dataclass(frozen=True)
class PeriodTable:
    """Where each value falls in such a table. Periods that have no value get no row.

    A cell is `stride` bins wide, which is about the usual gap between values.
    """

    places: Ints  # of each value, in the flattened table
    rows: Ints  # the number of each row's period, counted along the whole series
    columns: int
    stride: int
    lead: int  # the ticks by which a cell begins before a multiple of the stride
    is_daily: bool  # whether a period is a day
    periods: float  # how many the values fill, by the usual number in one

    @classmethod
    def holding(cls, ticks: Ints, period: Period) -> Self | None:
        """The table for values at these `ticks`, or None if they are too sparse to fill one."""
        gaps = np.abs(np.diff(ticks))
        gaps = np.sort(gaps[gaps > 0])
        if not len(gaps):
            return None
        longest_stride = gaps[len(gaps) // 2] * PROFILE.gap_slack
        if gaps[len(gaps) // 2] > period.bins * PROFILE.gap_slack:
            return None
        strides = np.arange(1, int(min(longest_stride, period.bins)) + 1)
        stride = int(strides[period.bins % strides == 0][-1])
        # The usual phase of the values lies in the middle of a cell, so jitter moves none out.
        lead = stride // 2 - int(np.bincount(ticks % stride).argmax())
        columns = period.bins // stride
        numbers, phases = np.divmod((ticks + lead) // stride, columns)
        rows, row_of_value = np.unique(numbers, return_inverse=True)
        if len(rows) * columns > PROFILE.most_cells_a_value * len(ticks):
            return None
        places = row_of_value * columns + phases
        is_filled = np.zeros((len(rows), columns), bool)
        is_filled.ravel()[places] = True
        filled = is_filled.sum(axis=1)
        periods = float(filled.sum() / filled.max())
        return cls(places, rows, columns, stride, lead, period.is_calendar, periods)

    @property
    def weekdays(self) -> Ints:
        """The day of the week of each row."""
        return weekday_of(self.rows)

    @property
    def weeks(self) -> Ints:
        """The number of each row's week, which begins on a Monday."""
        return (self.rows - self.weekdays) // DAYS_A_WEEK

    @property
    def row_ticks(self) -> Ints:
        """The tick at which each row begins."""
        return self.rows * self.columns * self.stride - self.lead

    @property
    def cells_an_hour(self) -> int:
        """How many cells make an hour, or 0 unless the rows are days and the number is whole."""
        count, left_over = divmod(self.columns, HOURS_A_DAY)
        return count if self.is_daily and not left_over else 0

    def means(self, values: Floats) -> Floats:
        """The table of the mean of the `values` in each cell, with NaN for a cell that has none."""
        size = len(self.rows) * self.columns
        counts = np.bincount(self.places, minlength=size)
        means = np.bincount(self.places, values, size) / np.where(counts, counts, np.nan)
        return means.reshape(-1, self.columns)

    def in_bins(self, table: Floats) -> Floats:
        """One row of a table, or one for each day of the week, as an entry for each bin."""
        if len(table) == DAYS_A_WEEK:
            table = table[weekday_of(np.arange(DAYS_A_WEEK))]
        return np.roll(np.repeat(table.ravel(), self.stride), -self.lead)


def medians_along(table: Floats, axis: int) -> tuple[Floats, Floats]:
    """The two middle values of each row or column, leaving out NaN. They are NaN if all are."""
    ordered = np.sort(table, axis=axis)  # which puts NaN last
    last = np.maximum((~np.isnan(table)).sum(axis=axis, keepdims=True) - 1, 0)
    low, high = (np.take_along_axis(ordered, at, axis) for at in (last // 2, (last + 1) // 2))
    return low.squeeze(axis), high.squeeze(axis)


def moving_level(table: Floats, width: int, is_robust: bool = True) -> Floats:
    """The median or the mean of the `width` cells around each cell of a `table`, row after row.

    Near an end of the series, the level follows the slope of the nearest whole windows, as far as
    they agree on one. So a steady trend leaves no residual there, and a step gives no slope.
    """
    cells = table.ravel()
    known = np.flatnonzero(~np.isnan(cells))
    spanned = cells[known[0] : known[-1] + 1]
    width = min(width, len(spanned))
    step = max(1, width // PROFILE.levels_a_window)
    if is_robust:
        low, high = medians_along(sliding_window_view(spanned, width)[::step], axis=1)
        levels = (low + high) / 2
    else:
        filled = np.interp(np.arange(known[0], known[-1] + 1), known, cells[known])
        levels = sliding_window_view(filled, width)[::step].mean(axis=1)
    centres = known[0] + (width - 1) / 2 + step * np.arange(len(levels))
    centres, levels = centres[~np.isnan(levels)], levels[~np.isnan(levels)]
    if len(levels) > 1:
        slopes, near = np.diff(levels) / np.diff(centres), width // step
        first, last = (np.clip(0, own.min(), own.max()) for own in (slopes[:near], slopes[-near:]))
        reach = table.size
        levels = np.concatenate([[levels[0] - first * reach], levels, [levels[-1] + last * reach]])
        centres = np.concatenate([[centres[0] - reach], centres, [centres[-1] + reach]])
    return np.interp(np.arange(table.size), centres, levels).reshape(table.shape)
