"""The breakout test: a run of values far outside the range of all the earlier ones in a regime.

Ranks cannot see how tall a step is, and the tail models need a history. This needs neither, so it
finds a tall step that comes soon after the start or after another.

For a run of r values after n earlier ones, all at least g widths outside their range, the odds
against chance are taken as C(n + r, r) (1 + 2g)ʳ / (2 (r + 1)). The first factor is for the ranks,
and the second for the gap if the tails are as heavy as Cauchy's. The divisor allows for the two
sides, and for the one earlier value that the range leaves out.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Struct, new_struct
from cusumx.core.jit import inlined
from cusumx.detection import stateful
from cusumx.detection.changes.describe import Candidate, candidate_at
from cusumx.detection.stateful import Stateful, Unsaved, require, state_type
from cusumx.detection.timeseries.ranges import log_distance_from_range
from cusumx.detection.timeseries.rounding import HUGE, TIE, within_huge
from cusumx.detection.univariate.regime import Regime
from cusumx.detection.univariate.tuning import BREAKOUT

# A distance that ties with its limit is enough.
_LEAST_GAP = BREAKOUT.gap * (1 - TIE)
_LEAST_JUMP = BREAKOUT.jump * (1 - TIE)

_GREATEST, _SECOND = range(2)  # the places in a pair of extremes
_ABOVE, _BELOW = range(2)  # the sides of the range

STATE = state_type(
    earlier="i8",  # values before the run
    # For the values and then for their negatives, the greatest and the next. The range ends at
    # the next, so that one outlier does not hide a step.
    extremes=("f8", (2, 2)),
    run="i8",  # values
    side="i8",  # of the run: `_ABOVE` or `_BELOW`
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
        self.state["threshold"] = BREAKOUT.odds * max(arl, BREAKOUT.shortest_arl)
        self.state["extremes"] = -np.inf

    def locate(self, regime: Regime) -> Candidate | None:
        """The change that began with the run, if any values came before that."""
        start = len(regime.values) - int(self.state.run)
        if start <= 0:
            return None
        sign = -1 if self.state.side == _BELOW else 1
        return candidate_at(start, sign, self.state.statistic)

    def restart(self, values: Floats) -> None:
        """Begin a new regime with these values."""
        self.state["earlier"], self.state["run"] = len(values), 0
        ordered, extremes = np.sort(values.clip(-HUGE, HUGE)), self.state["extremes"]
        extremes[:] = -np.inf  # which stays where there are fewer than two values
        extremes[_ABOVE, : len(values)] = ordered[::-1][:2]
        extremes[_BELOW, : len(values)] = -ordered[:2]

    def after_restoring(self) -> None:
        require(self.state.side in (_ABOVE, _BELOW), min(self.state.earlier, self.state.run) >= 0)


@inlined
def take(state: Struct, value: float, grid: float) -> bool:
    """Take a `value`, and return whether the run is now too long and too far out to be chance."""
    value, extremes = within_huge(value), state.extremes
    low, high = -extremes[_BELOW, _SECOND], extremes[_ABOVE, _SECOND]
    side = _BELOW if value < low else _ABOVE
    outward = -value if side == _BELOW else value
    last, state.last = state.last, value
    gap = 0.0
    if outward > extremes[side, _SECOND] and state.earlier >= BREAKOUT.fewest_earlier:
        gap, jump = log_distance_from_range(low, high, last, value, grid)
        if not (state.run or jump >= _LEAST_JUMP):
            gap = 0.0
    if state.run and (gap < _LEAST_GAP or side != state.side):
        # The run has ended without an alarm, so its values join the earlier ones.
        _include(extremes[state.side], state.run_extremes[_GREATEST])
        _include(extremes[state.side], state.run_extremes[_SECOND])
        state.earlier, state.run, gap = state.earlier + state.run, 0, 0.0
    if gap < _LEAST_GAP:
        _include(extremes[_ABOVE], value)
        _include(extremes[_BELOW], -value)
        state.earlier += 1
        return False
    if not state.run:
        state.side, state.gap = side, gap
        state.run_extremes[_GREATEST] = state.run_extremes[_SECOND] = -math.inf
    _include(state.run_extremes, outward)
    state.run, state.gap = state.run + 1, min(state.gap, gap)
    odds = 0.5 / (state.run + 1)
    for k in range(1, min(state.run, BREAKOUT.longest_counted_run) + 1):
        odds *= (state.earlier + k) / k * (1 + 2 * state.gap)
    state.statistic = odds
    return state.run >= BREAKOUT.shortest_run and odds >= state.threshold


@inlined
def _include(pair: Floats, value: float) -> None:
    """Update a `pair` of extremes with one more `value`."""
    pair[_SECOND] = max(pair[_SECOND], min(pair[_GREATEST], value))
    pair[_GREATEST] = max(pair[_GREATEST], value)
