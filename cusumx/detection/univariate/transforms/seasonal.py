"""Online seasonal adjustment, by a running median of the last five periods.

The period is cut into bins. In each period, a bin's mean is compared with the mean of the whole
period before it. The bin's seasonal component is the median of the last five such comparisons, so
neither one odd period nor a step moves it.

The component is kept both as a difference and as a ratio. The ratio is used where seasonality is
multiplicative, as in counts: the values are never negative, and their noise is larger at the peaks.
Either way, the adjusted values are in the series' own units and at its mean level.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints, Struct, Structs, new_struct
from cusumx.core.jit import LONG, inlined, kernel
from cusumx.core.medians import median_of_five, median_of_three
from cusumx.detection import stateful
from cusumx.detection.stateful import SavedAs, state_type
from cusumx.detection.timeseries.period import Period
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.univariate.transforms.transform import Transform
from cusumx.detection.univariate.tuning import SEASONAL

_PERIODS = 5  # that the median is taken over; `_median_known` is written out for five


# A bin's latest mean, and its last differences and ratios, newest first and NaN until known.
_BIN = state_type(latest="f8", offsets=("f8", _PERIODS), factors=("f8", _PERIODS))
_PHASE = state_type(
    first="i8",  # the first tick, where ticks count bins along the whole series
    tick="i8",  # the one under way
    tick_sum=SavedAs("sum", "f8"),  # of its values
    values="i8",
    offset=SavedAs("cycle", "f8"),  # the seasonal component of its bin, as a difference
    factor="f8",  # and as a ratio
    level="f8",  # of the recent adjusted values
    signed="i8",  # whether any value has been negative
    # A row for the troughs and one for the peaks, with the columns below.
    noise=("f8", (2, 3)),
    total="f8",  # of `latest` over the bins that have one
    filled="i8",  # how many do
    turned="i8",  # whether a whole period has passed
)
_TROUGHS, _PEAKS = range(2)
_COUNT, _ROOT_ERROR, _MEAN_FACTOR = range(3)  # the last two are means


class SeasonalAdjustment(Transform):
    """The values less their seasonal component."""

    effect, shown = "the cycle was taken out", True

    phase: Struct = stateful.struct("cycle")
    bins: Structs = stateful.struct("cycle")

    def __init__(self, period: Period) -> None:
        self.period = period
        self.phase = new_struct(_PHASE)
        self.bins = np.full(period.bins * (1 + 2 * _PERIODS), np.nan).view(_BIN)

    def apply(self, values: Floats, first: int, seconds: Floats) -> Floats:
        ticks = self.period.ticks(first + np.arange(len(values)), seconds)
        out = np.empty(len(values))
        _adjust(self.phase.base, self.bins, ticks, values, out)
        return out


@kernel(per="values", microseconds=60, patience=LONG)
def _adjust(phases: Structs, bins: Structs, ticks: Ints, values: Floats, out: Floats) -> None:
    phase = phases[0]
    for i in range(len(values)):
        out[i] = values[i]
        if not abs(values[i]) < HUGE:
            continue
        if not phase.values:
            phase.first, phase.tick, phase.offset = ticks[i], ticks[i], math.nan
        elif ticks[i] != phase.tick:
            _leave(phase, bins, ticks[i])
            own = bins[ticks[i] % len(bins)]
            phase.offset, phase.factor = _median_known(own.offsets), _median_known(own.factors)
        phase.tick_sum += values[i]
        phase.values += 1
        phase.signed |= values[i] < 0
        out[i] = values[i] - phase.offset
        if not (phase.signed or math.isnan(out[i])):
            out[i] = max(_scaled(phase, values[i], out[i]), 0.0)
            gain = SEASONAL.level_gain * min(1.0, math.sqrt(phase.factor))  # troughs tell less
            phase.level += gain * (out[i] - phase.level)


@inlined
def _scaled(phase: Struct, value: float, difference: float) -> float:
    """The value over its factor if seasonality multiplies, and otherwise the `difference`."""
    factor, noise = phase.factor, phase.noise
    if math.isnan(factor):
        return difference
    error = value - phase.level * factor
    own = noise[_PEAKS if factor > 1 else _TROUGHS]
    own[_COUNT] = min(own[_COUNT] + 1, SEASONAL.noise_horizon)
    own[_ROOT_ERROR] += (math.sqrt(abs(error)) - own[_ROOT_ERROR]) / own[_COUNT]
    own[_MEAN_FACTOR] += (factor - own[_MEAN_FACTOR]) / own[_COUNT]
    power = SEASONAL.noise_power / 2  # since the roots of the errors are compared
    trough_factor = noise[_TROUGHS, _MEAN_FACTOR] + SEASONAL.factor_floor
    at_peaks = noise[_PEAKS, _ROOT_ERROR] * trough_factor**power
    at_troughs = noise[_TROUGHS, _ROOT_ERROR] * noise[_PEAKS, _MEAN_FACTOR] ** power
    if not at_peaks > at_troughs > 0:
        return difference
    # Dividing by a small factor would magnify the noise of counts, so a trough gets its root.
    return phase.level + error / max(factor, math.sqrt(max(factor, SEASONAL.least_factor)))


@inlined
def _leave(phase: Struct, bins: Structs, tick: int) -> None:
    """Record the bin under way, and move on to `tick`."""
    own, mean = bins[phase.tick % len(bins)], phase.tick_sum / phase.values
    phase.filled += math.isnan(own.latest)
    phase.total += mean - (0.0 if math.isnan(own.latest) else own.latest)
    own.latest = mean
    if tick // len(bins) != phase.tick // len(bins):  # sum afresh, so that rounding cannot pile up
        phase.total = 0.0
        for j in range(len(bins)):
            phase.total += 0.0 if math.isnan(bins[j].latest) else bins[j].latest
    level = phase.total / phase.filled
    if phase.turned:
        for j in range(_PERIODS - 1, 0, -1):
            own.offsets[j], own.factors[j] = own.offsets[j - 1], own.factors[j - 1]
        own.offsets[0], own.factors[0] = mean - level, mean / level if level > 0 else 1.0
    elif abs(tick - phase.first) >= len(bins):
        phase.turned, phase.level = 1, level
        for j in range(len(bins)):
            bins[j].offsets[0] = bins[j].latest - level
            if not math.isnan(bins[j].latest):
                bins[j].factors[0] = bins[j].latest / level if level > 0 else 1.0
    phase.tick, phase.tick_sum, phase.values = tick, 0.0, 0


@inlined
def _median_known(offsets: Floats) -> float:
    """The median of up to five `offsets`, of which the unknown ones are NaN and come last."""
    a, b, c, d, e = offsets[0], offsets[1], offsets[2], offsets[3], offsets[4]
    if math.isnan(c):
        return a if math.isnan(b) else (a + b) / 2
    if math.isnan(d):
        return median_of_three(a, b, c)
    if math.isnan(e):
        return (median_of_five(a, b, c, d, -math.inf) + median_of_five(a, b, c, d, math.inf)) / 2
    return median_of_five(a, b, c, d, e)
