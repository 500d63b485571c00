"""Taking a cycle out of a series.

The period is cut into bins. For each bin, the cycle is the median over its last five turns of
how far it stood from the mean of the period before it. One odd turn, or a step, does not move it.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints, Struct, Structs
from cusumx.core.jit import kernel, step
from cusumx.monitor.settings import Settings

_TURNS = 5
_FEWEST_BINS, _MOST_BINS = 288, 2016  # five minutes each, for a day and for a week

BIN = np.dtype([("latest", "f8"), ("offsets", "f8", _TURNS)])  # newest first; NaN until known
PHASE = np.dtype(
    [
        ("first", "i8"),  # the first tick, where ticks count bins along the whole series
        ("tick", "i8"),  # the one under way
        ("sum", "f8"),  # of its values
        ("values", "i8"),
        ("cycle", "f8"),  # for its bin
        ("total", "f8"),  # of `latest` over the bins that have one
        ("filled", "i8"),  # how many do
        ("turned", "i8"),  # whether a whole period has passed
    ]
)


def new_bins(settings: Settings) -> Structs:
    """The bins before any value."""
    if seconds := settings.period_seconds:
        count = min(max(seconds // 300, _FEWEST_BINS), _MOST_BINS)
    else:
        count = min(int(settings.period or 0), _MOST_BINS)
    return np.full(count * (1 + _TURNS), np.nan).view(BIN)


def ticks_of(settings: Settings, bins: int, indices: Ints, seconds: Floats | None) -> Ints:
    """The ticks of values with these indices, or at these times if the period is one of time."""
    if seconds is not None and settings.period_seconds:
        # Rounding to the nearest keeps a sample that comes a second early in its usual bin.
        return np.rint(seconds * (bins / settings.period_seconds)).astype(np.int64)
    turns, phases = np.divmod(indices, int(settings.period or 1))
    return turns * bins + phases * bins // int(settings.period or 1)


@kernel
def adjust(phase: Struct, bins: Structs, ticks: Ints, values: Floats, out: Floats) -> None:
    """Fill `out` with the values less the cycle, or NaN where that is not known yet."""
    for i in range(len(values)):
        out[i] = values[i]
        if not abs(values[i]) < 1e150:
            continue
        if not phase.values:
            phase.first, phase.tick, phase.cycle = ticks[i], ticks[i], math.nan
        elif ticks[i] != phase.tick:
            _leave(phase, bins, ticks[i])
            phase.cycle = _median_known(bins[ticks[i] % len(bins)].offsets)
        phase.sum += values[i]
        phase.values += 1
        out[i] -= phase.cycle


@step
def _leave(phase: Struct, bins: Structs, tick: int) -> None:
    """Record the bin under way, and move on to `tick`."""
    own, mean = bins[phase.tick % len(bins)], phase.sum / phase.values
    phase.filled += math.isnan(own.latest)
    phase.total += mean - (0.0 if math.isnan(own.latest) else own.latest)
    own.latest = mean
    if tick // len(bins) != phase.tick // len(bins):  # sum afresh, so that rounding cannot pile up
        phase.total = 0.0
        for j in range(len(bins)):
            phase.total += 0.0 if math.isnan(bins[j].latest) else bins[j].latest
    level = phase.total / phase.filled
    if phase.turned:
        for j in range(_TURNS - 1, 0, -1):
            own.offsets[j] = own.offsets[j - 1]
        own.offsets[0] = mean - level
    elif abs(tick - phase.first) >= len(bins):
        phase.turned = 1
        for j in range(len(bins)):
            bins[j].offsets[0] = bins[j].latest - level
    phase.tick, phase.sum, phase.values = tick, 0.0, 0


@step
def _median_known(offsets: Floats) -> float:
    known = 0
    while known < len(offsets) and not math.isnan(offsets[known]):
        known += 1
    low = high = math.nan
    for j in range(known):
        rank = 0
        for k in range(known):
            rank += offsets[k] < offsets[j] or (offsets[k] == offsets[j] and k < j)
        low = offsets[j] if rank == (known - 1) // 2 else low
        high = offsets[j] if rank == known // 2 else high
    return (low + high) / 2
