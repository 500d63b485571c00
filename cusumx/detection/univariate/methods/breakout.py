"""The breakout test: a run of values far outside the range of all the earlier ones in a regime.

Ranks cannot see how tall a step is, and the tail models need a history. This needs neither, so it
finds a tall step that comes soon after the start or after another.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Struct, new_struct
from cusumx.core.jit import inlined, log
from cusumx.detection import stateful
from cusumx.detection.changes.describe import BEFORE, Candidate
from cusumx.detection.stateful import (
    Stateful,
    Unsaved,
    require,
    state_type,
)
from cusumx.detection.timeseries.rounding import HUGE, TIE
from cusumx.detection.univariate.regime import Regime

FEWEST = 12  # earlier values
_RUN = 3  # values outside their range
# The least distances, as shares of the range's width. A distance that ties with one is enough.
_GAP = 0.4 * (1 - TIE)  # from the range
_JUMP = 1 - TIE  # from the last value, for the first value of a run
_ODDS = 100.0  # against chance, as a multiple of the ARL; and never less than at an ARL of 10,000

STATE = state_type(
    earlier="i8",  # values before the run
    # For the values and then for their negatives, the greatest and the next. The range ends at
    # the next, so that one stray value does not hide a step.
    extremes=("f8", (2, 2)),
    run="i8",  # values
    side="i8",  # 0 for a run above the range, and 1 for one below
    run_extremes=("f8", 2),
    gap="f8",  # the least in the run
    last="f8",
    threshold=Unsaved("f8"),
    statistic=Unsaved("f8"),
)


class Breakout(Stateful):
    """The breakout test's state. It has no `scan`, as it only serves the default method."""

    state: Struct = stateful.struct("breakout")

    def __init__(self, arl: float) -> None:
        self.state = new_struct(STATE)
        self.state["threshold"], self.state["extremes"] = _ODDS * max(arl, 1e4), -np.inf

    def locate(self, regime: Regime) -> Candidate | None:
        """The change that began with the run, if any values came before that."""
        start = len(regime.values) - int(self.state.run)
        if start <= 0:
            return None
        sign = -1 if self.state.side else 1
        return Candidate(max(0, start - BEFORE), start, sign, self.state.statistic)

    def restart(self, values: Floats) -> None:
        """Begin a new regime with these values."""
        self.state["earlier"], self.state["run"] = len(values), 0
        for extremes, sign in zip(self.state["extremes"], (1, -1), strict=True):
            outward = np.append(sign * values.clip(-HUGE, HUGE), [-np.inf, -np.inf])
            extremes[:] = np.sort(outward)[::-1][:2]

    def after_restoring(self) -> None:
        require(self.state.side in (0, 1), min(self.state.earlier, self.state.run) >= 0)


@inlined
def take(state: Struct, value: float, grid: float) -> bool:
    """Return whether the run is now too long and too far out to be chance."""
    value, extremes = min(max(value, -HUGE), HUGE), state.extremes
    side = int(-value > extremes[1, 1])
    outward = -value if side else value
    gap, last, state.last = 0.0, state.last, value
    if outward > extremes[side, 1] and state.earlier >= FEWEST:
        gap, jump = _distances(-extremes[1, 1], extremes[0, 1], last, value, grid)
        gap = gap if state.run or jump >= _JUMP else 0.0  # a smooth climb is no step
    if state.run and (gap < _GAP or side != state.side):
        _include(extremes[state.side], state.run_extremes[0])
        _include(extremes[state.side], state.run_extremes[1])
        state.earlier, state.run, gap = state.earlier + state.run, 0, 0.0
    if gap < _GAP:
        _include(extremes[0], value)
        _include(extremes[1], -value)
        state.earlier += 1
        return False
    if not state.run:
        state.side, state.gap = side, gap
        state.run_extremes[0] = state.run_extremes[1] = -math.inf
    _include(state.run_extremes, outward)
    state.run, state.gap = state.run + 1, min(state.gap, gap)
    # The odds against it on IID values whose tails are as heavy as Cauchy's: that of the ranks,
    # and for each value that of the gap.
    run, odds = state.run, 0.5 / (state.run + 1)
    for k in range(1, min(run, 50) + 1):
        odds *= (state.earlier + k) / k * (1 + 2 * state.gap)
    state.statistic = odds
    return run >= _RUN and odds >= state.threshold


@inlined
def _distances(
    low: float, high: float, last: float, value: float, grid: float
) -> tuple[float, float]:
    """How far a value is from the range and from the last value, in widths of the range.

    Positive values are taken in logs, as they can rise further than they can fall.
    """
    if low > 0 and min(last, value) >= 0:
        base = low + grid
        low, high = 0.0, _log_ratio(high + 2 * grid, base)
        last, value = _log_ratio(last + grid, base), _log_ratio(value + grid, base)
        grid = 0.0
    width = high - low + grid + 1e-300
    return max(value - high, low - value) / width, abs(value - last) / width


@inlined
def _log_ratio(value: float, base: float) -> float:
    """log(value / base). A difference of two logs would lose digits where the two are close."""
    if base / 2 < value < 2 * base:
        return log(value / base)
    return log(value) - log(base)


@inlined
def _include(two: Floats, value: float) -> None:
    two[0], two[1] = max(two[0], value), max(two[1], min(two[0], value))
