"""Preparing a series for the search: logs, seasonal adjustment, outliers and units.

The values are perhaps taken in logs, and their seasonal component is removed. Each outlier is then
replaced by its running median, and the result is centred and scaled to a typical jump of 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.outliers import hampel_outliers
from cusumx.detection.timeseries.scale import typical_jump
from cusumx.detection.timeseries.seasonality import seasonal_component

ROUNDING_VARIANCE = 1 / 12  # of a uniform rounding error, in squared steps of the grid

_LARGEST_LOG = 700  # whose exponential is still a float
_LARGEST_SCALED = 1e15  # typical jumps, beyond which a float has no digit left for one of them


@dataclass(frozen=True)
class CleanedSeries:
    """The `values` are in units of their typical jump, and perhaps in logs."""

    values: Floats
    floor: float  # the variance that rounding adds to them
    adjusted: Floats  # the series in its own units, seasonally adjusted
    centre: float
    unit: float
    offset: float | None  # what was added before taking logs, if they were taken
    with_outliers: Floats  # the values before the outliers were replaced
    outlier_distances: Floats  # how far each of those lies from its running median
    span: float  # the range of the values, less a hundredth at each end
    positions: Floats | None = None  # those of a `TrendAxis`

    def log_jacobian(self, count: int) -> float:
        """What turns the cost of the first `count` values into that of the series' own."""
        logs = 0.0 if self.offset is None else self.centre + self.unit * self.values[:count].mean()
        return count * (math.log(self.unit) + logs)

    def magnitude(self, level: float) -> float:
        """How large a level of `values` is in the series' own terms, on the scale of `values`."""
        return abs(self.centre / self.unit + level) if self.offset is None else 1 / self.unit

    def in_own_units(self, levels: Floats) -> Floats:
        """From the scale of `values` to that of `adjusted`."""
        levels = self.centre + self.unit * levels
        return (
            levels if self.offset is None else np.exp(levels.clip(max=_LARGEST_LOG)) - self.offset
        )


def cleaned(
    values: Floats, offset: float | None, phases: Ints | None, period: int
) -> CleanedSeries:
    """Prepare the `values`, in logs if there is an `offset` to add first.

    With seasonality, `phases` has each value's phase, and a `period` has so many values.
    """
    work, adjusted = values if offset is None else np.log(values + offset), values
    # A jump no larger than `rounding_error` is none.
    rounding_error = float(np.spacing(np.median(np.abs(work)))) / 2
    if phases is not None:
        seasonal = seasonal_component(work, phases, period)
        rounding_error = 64 * rounding_error + 1e-13 * np.ptp(work)  # as the adjustment adds some
        if offset is None:
            work = adjusted = work - seasonal
        else:  # the component is then a factor, whose mean is made 1
            work = work - seasonal + np.logaddexp.reduce(seasonal) - math.log(len(seasonal))
            adjusted = np.exp(work.clip(max=_LARGEST_LOG)) - offset
    jumps = np.abs(np.diff(work, prepend=work[1]))
    if jumps.max() > rounding_error:
        grid = float(jumps[jumps > rounding_error].min())
    else:  # the series is constant, so any grid far above its rounding errors will do
        grid = 1e3 * rounding_error + 1e-300
    is_outlier, medians = hampel_outliers(work, jumps, grid)
    kept = np.where(is_outlier, medians, work)
    unit = max(typical_jump(kept), grid / SEGMENTATION.grid_unit_divisor, 1e-300)
    centre = float(np.median(kept))

    def scaled(series: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return ((series - centre) / unit).clip(-_LARGEST_SCALED, _LARGEST_SCALED)

    return CleanedSeries(
        values=scaled(kept),
        floor=(grid / unit) ** 2 * _rounding_variance(kept, medians, grid),
        adjusted=adjusted,
        centre=centre,
        unit=unit,
        offset=offset,
        with_outliers=scaled(work),
        outlier_distances=np.abs(scaled(work) - scaled(medians)),
        span=float(np.ptp(np.quantile(scaled(kept), [0.01, 0.99]))),
    )


def _rounding_variance(values: Floats, medians: Floats, grid: float) -> float:
    """The variance that rounding adds, in squared steps of the `grid`.

    That is 1/12, unless the series hardly ever moves or leaves its running `medians`. Its few moves
    are then steps.
    """
    flickers = int(np.count_nonzero(np.abs(values - medians) > grid / 2))
    moves = int(np.count_nonzero(np.abs(np.diff(values)) > grid / 2))
    few = max(SEGMENTATION.few_moves, len(values) // SEGMENTATION.values_a_move)
    from_noise = SEGMENTATION.rounding_growth * (flickers + max(moves - few, 0)) / len(values)
    return min(ROUNDING_VARIANCE, SEGMENTATION.least_variance + from_noise)


def adjustment_adds_steps(original: CleanedSeries, adjusted: CleanedSeries, period: int) -> bool:
    """Whether seasonal adjustment made the series jump more, or more often far.

    That happens where steps fell at about even intervals by chance, and so looked seasonal.
    """

    def tall_jumps(clean: CleanedSeries) -> int:
        jumps = np.abs(np.diff(clean.values)) * clean.unit
        return int(np.count_nonzero(jumps > SEGMENTATION.tall_jump * original.unit))

    # The median of m values at each phase has an error of its own, of π/(2m) variances.
    expected = math.sqrt(1 + math.pi / 2 * period / len(original.values)) * original.unit
    is_noisier = adjusted.unit > SEGMENTATION.most_added_noise * expected
    return tall_jumps(adjusted) > tall_jumps(original) or is_noisier
