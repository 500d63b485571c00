"""Making a series fit for the search: logs, the cycle taken out, and stray values replaced."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.timeseries.rounding import TIE

STRAY = 3.0  # a stray value is this many upper quartiles of the jumps from the median of its five
_FEW_STEPS = 6
_PLAINLY = 1.1  # how much smaller the jumps are on a scale that needs no trial


@dataclass(frozen=True)
class CleanedSeries:
    """The `values` are in units of their typical jump, and perhaps in logs."""

    values: Floats
    floor: float  # the variance that rounding adds to them
    adjusted: Floats  # the series in its own units, less the cycle
    centre: float
    unit: float
    offset: float | None  # what was added before taking logs, if they were taken
    with_strays: Floats  # the values before the stray ones were replaced
    span: float  # the range of the values, less a hundredth at each end
    strays: Floats  # how far each of those lies from the median of its five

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
        return levels if self.offset is None else np.exp(levels.clip(max=700)) - self.offset


def bounded(values: Floats) -> Floats:
    """Infinities are put as far outside the range as it is wide."""
    finite = values[np.isfinite(values)].clip(-1e300, 1e300)
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    width = high - low or abs(high) or 1.0
    return values.clip(low - width, high + width)


def log_offsets(values: Floats) -> list[float | None]:
    """The scales worth trying: None for the values' own, or what to add before taking logs."""
    if not 0 <= values.min() < 0.7 * values.max():  # over a narrow range, logs change little
        return [None]
    offset = 0.0 if values.min() else float(values[values > 0].min())
    # Box and Cox's criterion, on second differences, so that steps and trends do not sway it.
    logs = np.log(values + offset)
    plain = _typical(np.abs(np.diff(values, 2)))
    logged = _typical(np.abs(np.diff(logs, 2))) * math.exp(logs.mean())
    if logged >= _PLAINLY * plain:
        return [None]
    return [offset] if plain >= _PLAINLY * logged else [offset, None]


def cleaned(
    values: Floats, offset: float | None, phases: Ints | None, period: int
) -> CleanedSeries:
    """With a cycle, `phases` has each value's place in it, and a `period` has so many values."""
    work, adjusted = values if offset is None else np.log(values + offset), values
    # Taking the cycle out of a series with no noise leaves rounding errors, which are no jumps.
    least = float(np.spacing(np.median(np.abs(work)))) / 2
    if phases is not None:
        cycle, least = _cycle(work, phases, period), 64 * least + 1e-13 * np.ptp(work)
        if offset is None:
            work = adjusted = work - cycle
        else:  # the cycle is then a factor, whose mean is made 1
            work = work - cycle + np.logaddexp.reduce(cycle) - math.log(len(cycle))
            adjusted = np.exp(work.clip(max=700)) - offset
    jumps = np.abs(np.diff(work, prepend=work[1]))
    grid = float(jumps[jumps > least].min()) if jumps.max() > least else 1e3 * least + 1e-300
    # For Gaussian noise the upper quartile of the jumps is 1.7 times their median.
    usual = np.maximum(1.7 * median_filter(jumps, 25, mode="mirror"), np.quantile(jumps, 0.75))
    middle = median_filter(work, 5, mode="mirror")
    is_stray = np.abs(work - middle) > (1 + TIE) * STRAY * np.maximum(usual, grid)
    kept = np.where(is_stray, middle, work)
    unit = max(_typical(np.abs(np.diff(kept))), grid / 10, 1e-300)
    centre = float(np.median(kept))

    def scaled(series: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return ((series - centre) / unit).clip(-1e15, 1e15)

    return CleanedSeries(
        values=scaled(kept),
        floor=(grid / unit) ** 2 * _rounding(kept, middle, grid),
        adjusted=adjusted,
        centre=centre,
        unit=unit,
        offset=offset,
        with_strays=scaled(work),
        span=float(np.ptp(np.quantile(scaled(kept), [0.01, 0.99]))),
        strays=np.abs(scaled(work) - scaled(middle)),
    )


def _rounding(values: Floats, middle: Floats, grid: float) -> float:
    """The variance that rounding adds, in squared steps of the `grid`.

    That is 1/12, unless the series hardly ever flickers or ticks. Its few moves are then steps.
    """
    flickers = int(np.count_nonzero(np.abs(values - middle) > grid / 2))
    ticks = int(np.count_nonzero(np.abs(np.diff(values)) > grid / 2))
    few = max(_FEW_STEPS, len(values) // 8)
    return min(1 / 12, 1e-4 + 10 * (flickers + max(ticks - few, 0)) / len(values))


def adds_steps(with_cycle: CleanedSeries, without: CleanedSeries) -> bool:
    """Whether taking a cycle out made the series jump more, or more often far.

    That happens where steps fell at about even intervals by chance.
    """

    def tall(clean: CleanedSeries) -> int:
        jumps = np.abs(np.diff(clean.values)) * clean.unit
        return int(np.count_nonzero(jumps > 6 * with_cycle.unit))

    return tall(without) > tall(with_cycle) or without.unit > _PLAINLY * with_cycle.unit


def _typical(jumps: Floats) -> float:
    """The mean jump, with the largest twentieth cut down to the next."""
    cap = np.quantile(jumps, 0.95, method="lower")
    return float((np.minimum(jumps, cap) / len(jumps)).sum())


def _cycle(values: Floats, phases: Ints, period: int) -> Floats:
    """For each value, the median distance from the moving level at its phase."""
    cycle = np.zeros(len(values))
    _, phases, counts = np.unique(phases, return_inverse=True, return_counts=True)
    ends = counts.cumsum()
    # The first pass needs a mean over a whole turn, which blurs steps. A median then follows them.
    for smooth in (uniform_filter1d, median_filter, median_filter):
        rest = values - smooth(values - cycle, period | 1, mode="mirror")
        ordered = rest[np.lexsort((rest, phases))]
        cycle = (ordered[ends - 1 - counts // 2] + ordered[ends - (counts + 1) // 2])[phases] / 2
        cycle -= cycle.mean()
    return cycle
