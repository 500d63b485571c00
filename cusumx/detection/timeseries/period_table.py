"""A series laid out as a table, with a row for each seasonal period and a column for each phase."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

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

    @cached_property
    def weekdays(self) -> Ints:
        """The day of the week of each row."""
        return weekday_of(self.rows)

    @cached_property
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
        sums = np.bincount(self.places, values, len(self._counts))
        return (sums / self._counts).reshape(-1, self.columns)

    @cached_property
    def _counts(self) -> Floats:
        """The number of values in each cell of the flattened table, or NaN if it has none."""
        counts = np.bincount(self.places, minlength=len(self.rows) * self.columns)
        return np.where(counts, counts, np.nan)

    def in_bins(self, table: Floats) -> Floats:
        """One row of a table, or one for each day of the week, as an entry for each bin."""
        if len(table) == DAYS_A_WEEK:
            table = table[weekday_of(np.arange(DAYS_A_WEEK))]
        return np.roll(np.repeat(table.ravel(), self.stride), -self.lead)


def middles_of_rows(table: Floats) -> tuple[Floats, Floats]:
    """The two middle values of each row, leaving out NaN. They are NaN if all are."""
    ordered, width = np.sort(table), table.shape[1]  # sorting puts NaN last
    if not np.isnan(ordered[:, -1]).any():
        return ordered[:, (width - 1) // 2], ordered[:, width // 2]
    rows, counts = np.arange(len(table)), width - np.isnan(ordered).sum(axis=1)
    return ordered[rows, (counts - 1) // 2], ordered[rows, counts // 2]


def moving_level(table: Floats, width: int, is_robust: bool = True) -> Floats:
    """The median or the mean of the `width` cells around each cell of a `table`, row after row.

    Near an end of the series, the level follows the slope of the nearest whole windows, as far as
    they agree on one. So a steady trend leaves no residual there, and a step gives no slope.
    """
    cells = table.ravel()
    known = (~np.isnan(cells)).nonzero()[0]
    first, end = int(known[0]), int(known[-1]) + 1
    width = min(width, end - first)
    step = max(1, width // PROFILE.levels_a_window)
    starts = np.arange(0, end - first - width + 1, step)
    if is_robust:
        low, high = middles_of_rows(_windows(cells[first:end], width, step, len(starts)))
        levels = (low + high) / 2
    else:
        filled = np.interp(np.arange(first, end), known, cells[known])
        levels = _windows(filled, width, step, len(starts)).mean(axis=1)
    has_level = ~np.isnan(levels)
    centres, levels = first + (width - 1) / 2 + starts[has_level], levels[has_level]
    if len(levels) > 1:
        slopes, near = (levels[1:] - levels[:-1]) / (centres[1:] - centres[:-1]), width // step
        reach = table.size
        earliest = levels[0] - _agreed_slope(slopes[:near]) * reach
        latest = levels[-1] + _agreed_slope(slopes[-near:]) * reach
        levels = np.concatenate([[earliest], levels, [latest]])
        centres = np.concatenate([[centres[0] - reach], centres, [centres[-1] + reach]])
    return np.interp(np.arange(table.size), centres, levels).reshape(table.shape)


def _windows(cells: Floats, width: int, step: int, count: int) -> Floats:
    """A view of `count` windows, as rows. NumPy's own function takes longer than their medians."""
    strides = step * cells.itemsize, cells.itemsize
    return np.ndarray((count, width), cells.dtype, cells, strides=strides)


def _agreed_slope(slopes: Floats) -> float:
    """The slope that is nearest to 0 if all have one sign, and otherwise 0."""
    each = slopes.tolist()
    return min(max(0.0, min(each)), max(each))
