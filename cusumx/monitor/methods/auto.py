"""The default method: the conformal one while the values look IID, otherwise the multiscale one."""

import math

from numba import carray

from cusumx.core.arrays import Floats, Ints, Structs, new_struct, struct_type
from cusumx.core.jit import brief_kernel, kernel, pasted
from cusumx.monitor.describe.kind import Candidate
from cusumx.monitor.methods.conformal import Conformal, ranking
from cusumx.monitor.methods.conformal.model import CalibratedModel
from cusumx.monitor.methods.dependence import Correlation
from cusumx.monitor.methods.method import Method
from cusumx.monitor.methods.multiscale import Multiscale, contrasts
from cusumx.monitor.methods.shortcut import CLOSED, Shortcut, address, next_index, record
from cusumx.monitor.part import Arrays, keyed
from cusumx.monitor.regime import Regime
from cusumx.monitor.settings import Settings

# A CUSUM on the alarm rate, in natural logs, tests whether the conformal alarms come `_RUSH` times
# as often as asked. From `_NOT_IID` on they do not stand, and the multiscale ones do.
_RUSH, _NOT_IID, _CEILING = 20.0, 4.0, 30.0

_STATE = struct_type(rate_cusum="f8", by_conformal="?", by_multiscale="?")  # the last two: a stop


class Auto(Method):
    """Both methods take every value, and `propose` chooses between their alarms."""

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        self.conformal, self.multiscale = Conformal(model, settings), Multiscale(settings.arl)
        self.state = new_struct(_STATE)

    def scan(self, values: Floats, first: int, trace: Floats) -> tuple[int, bool]:
        own = self.multiscale.state.base, self.state.base
        count, stopped = _take_many(self.conformal.arrays(), *own, values, first, trace)
        if not count:
            self.conformal.make_room()
        return count, stopped

    def shortcut(self, first: int) -> Shortcut | None:
        arrays = *self.conformal.arrays(), self.multiscale.state.base, self.state.base
        return Shortcut.if_possible(_take_one, arrays, first)

    def propose(self, regime: Regime) -> Candidate | None:
        state, conformal = self.state, self.conformal
        if state.by_conformal:
            found = conformal.locate(regime)._replace(guarantee="exact")
            dependent, carried = conformal.judge_dependence(regime, found.start)
            if not dependent:
                conformal.state.upheld += 1
                return self._accepted(regime, found, carried, by_multiscale=False)
            state.rate_cusum = _NOT_IID + 1
        if state.by_multiscale and (step := self.multiscale.locate(regime)):
            dependent, carried = conformal.judge_dependence(regime, step.start)
            if dependent:
                state.rate_cusum = max(state.rate_cusum, _NOT_IID + 1)
            if state.rate_cusum >= _NOT_IID:
                return self._accepted(regime, step, carried, by_multiscale=True)
        return None

    def why_approximate(self, regime: Regime) -> str | None:
        return self.conformal.why_not_iid(regime)

    def views(self) -> Arrays:
        return keyed("auto", self.state.base, "rate_cusum")

    def saved(self) -> Arrays:
        return self.views() | self.conformal.saved() | self.multiscale.saved()

    def restore(self, arrays: Arrays) -> None:
        super().restore(arrays)
        self.conformal.restore(arrays)
        self.multiscale.restore(arrays)

    def _accepted(
        self, regime: Regime, found: Candidate, carried: Correlation, by_multiscale: bool
    ) -> Candidate | None:
        if not self.multiscale.accept(regime, found, own=by_multiscale):
            return None
        self.conformal.correlation = carried
        return found


# The two loops are fused because an alarm of either changes the other's state, so neither can run
# ahead. On dependent values the conformal one alarms every few dozen values, too often for Python.


@kernel
def _take_many(
    ranks: ranking.Ranking,
    scales: Structs,
    states: Structs,
    values: Floats,
    first: int,
    trace: Floats,
) -> tuple[int, bool]:
    for i in range(len(values)):
        if ranking.is_full(ranks[3]):
            return i, False
        stopped = _take(ranks, scales, states, values[i], first + i)
        if len(trace):
            trace[i] = math.nan if math.isnan(values[i]) else ranks[5][0].statistic
        if stopped:
            return i + 1, True
    return len(values), False


@brief_kernel
def _take_one(at: Ints, value: float) -> int:
    index = next_index(at)
    if index < 0:
        return CLOSED
    ranks = ranking.ranking_at(at)
    if ranking.is_full(ranks[3]):
        return CLOSED
    scales, states = carray(address(at, 6), 1, contrasts.STATE), carray(address(at, 7), 1, _STATE)
    return record(at, value, _take(ranks, scales, states, value, index))


@pasted
def _take(
    ranks: ranking.Ranking, scales: Structs, states: Structs, value: float, index: int
) -> bool:
    if math.isnan(value):
        return False
    state = states[0]
    state.rate_cusum = max(0.0, state.rate_cusum - (_RUSH - 1) / scales[0].arl)
    state.by_multiscale, state.by_conformal = contrasts.take(scales[0], value), False
    if ranking.take(ranks, value, index):
        state.by_conformal = state.rate_cusum < _NOT_IID
        state.rate_cusum = min(state.rate_cusum + math.log(_RUSH), _CEILING)
    return state.by_multiscale or state.by_conformal
