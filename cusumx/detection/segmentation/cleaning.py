"""Preparing a series for the search: logs, outliers and units.

The values, which may be seasonally adjusted, are perhaps taken in logs. Each outlier is then
replaced by its running median, and the result is centred and scaled to a typical jump of 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.segmentation.seasonal import Seasonality
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.outliers import hampel_outliers
from cusumx.detection.timeseries.scale import typical_jump

ROUNDING_VARIANCE = 1 / 12  # of a uniform rounding error, in squared steps of the grid

_LARGEST_LOG = 700  # whose exponential is still a float
_LARGEST_SCALED = 1e15  # typical jumps, beyond which a float has no digit left for one of them


@dataclass(frozen=True)
class CleanedSeries:
    """The `values` are in units of their typical jump, and perhaps in logs."""

    values: Floats
    floor: float  # the variance that rounding adds to them
    centre: float
    unit: float
    offset: float | None  # what was added before taking logs, if they were taken
    with_outliers: Floats  # the values before the outliers were replaced
    deviations: Floats  # how far each of those lies above its running median
    span: float  # the range of the values, less a hundredth at each end
    positions: Floats | None = None  # those of a `TrendAxis`
    period: int = 0  # the values in one, if the series was seasonally adjusted
    seasonal_range: float = (
        0.0  # of the component that was then taken out, on the scale of `values`
    )

    def log_jacobian(self, count: int) -> float:
        """What turns the cost of the first `count` values into that of the series' own."""
        logs = 0.0 if self.offset is None else self.centre + self.unit * self.values[:count].mean()
        return count * (math.log(self.unit) + logs)

    def magnitude(self, level: float) -> float:
        """How large a level of `values` is in the series' own terms, on the scale of `values`."""
        return abs(self.centre / self.unit + level) if self.offset is None else 1 / self.unit

    def usual_move(self, length: int, beside: Floats) -> float:
        """How far the level often moves from `length` values to the next, if it was adjusted.

        No day follows the profile exactly. What it leaves is no change, however sure the search is.
        The values `beside` the change are judged by themselves if they are many and calmer, so that
        a turbulent week elsewhere in the series hides nothing.
        """
        if not self.period:
            return 0.0
        length = max(min(length, self.period), self.period // SEGMENTATION.shortest_move_divisor)
        power = min(length.bit_length(), len(self._usual_moves)) - 1
        if len(beside) < SEGMENTATION.periods_to_stand_alone * self.period:
            return self._usual_moves[power]
        return min(self._usual_moves[power], float(_moves(beside, 1 << power).max()))

    @cached_property
    def _usual_moves(self) -> list[float]:
        """A quantile of the moves between successive blocks of 1, 2, 4... values."""
        moves: list[float] = []
        for power in range(self.period.bit_length()):
            if len(self.values) >> power >= SEGMENTATION.fewest_blocks or not moves:
                own = _moves(self.values, 1 << power)
                moves.append(float(np.quantile(own, SEGMENTATION.move_quantile)))
        return moves

    def in_own_units(self, levels: Floats) -> Floats:
        """From the scale of `values` to that of the series, seasonally adjusted."""
        levels = self.centre + self.unit * levels
        return (
            levels if self.offset is None else np.exp(levels.clip(max=_LARGEST_LOG)) - self.offset
        )


def cleaned(
    values: Floats, offset: float | None, seasonal: Seasonality | None = None
) -> CleanedSeries:
    """Prepare the `values`, in logs if there is an `offset` to add first."""
    work = values if offset is None else np.log(values + offset)
    # A jump no larger than `rounding_error` is none.
    rounding_error = float(np.spacing(np.median(np.abs(work)))) / 2
    swing = seasonal.range_at(float(np.median(values)), offset) if seasonal else 0.0
    if seasonal:  # as seasonal adjustment adds errors of its own
        rounding_error = 64 * rounding_error + 1e-13 * (np.ptp(work) + swing)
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
        centre=centre,
        unit=unit,
        offset=offset,
        with_outliers=scaled(work),
        deviations=scaled(work) - scaled(medians),
        span=float(np.ptp(np.quantile(scaled(kept), [0.01, 0.99]))),
        period=seasonal.length if seasonal else 0,
        seasonal_range=swing / unit,
    )


def _moves(values: Floats, length: int) -> Floats:
    """The distances between the medians of successive blocks of this `length`."""
    blocks = values[: len(values) // length * length].reshape(-1, length)
    return np.abs(np.diff(np.median(blocks, axis=1)))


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
