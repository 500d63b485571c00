"""The default method's compiled loop, which gives each value to all of its tests.

The tests share one loop because an alarm of one changes the others' state, so none can run ahead.
On dependent values the conformal test alarms every few dozen values, which is too often for Python.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Struct, Structs
from cusumx.core.jit import LONG, array_at, inlined, kernel
from cusumx.detection.stateful import Unsaved, state_type
from cusumx.detection.univariate.methods import breakout, ratio, slide
from cusumx.detection.univariate.methods.conformal import ranking
from cusumx.detection.univariate.methods.multiscale import contrasts
from cusumx.detection.univariate.methods.shortcut import CLOSED, address, next_index, put, record
from cusumx.detection.univariate.tuning import AUTO, CONFORMAL

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # whose multiples have evenly spread fractional parts

STATE = state_type(
    rate_cusum="f8",
    components="i8",  # of seasonality that the values are adjusted for, as `Transform` counts them
    # These flags say which of the tests stopped the scan.
    by_conformal=Unsaved("?"),
    by_multiscale=Unsaved("?"),
    by_breakout=Unsaved("?"),
    by_ratio=Unsaved("?"),
    by_slide=Unsaved("?"),
)


class States(NamedTuple):
    """What the compiled code works on beside the conformal method's arrays: one struct of each."""

    multiscale: Structs
    breakout: Structs
    ratio: Structs
    slide: Structs
    auto: Structs


# The numbers of those five arrays in a `Shortcut`.
_MULTISCALE_STATE, _BREAKOUT_STATE, _RATIO_STATE, _SLIDE_STATE, _AUTO_STATE = range(
    ranking.ARRAY_COUNT, ranking.ARRAY_COUNT + 5
)


@inlined
def history_bound(state: Struct) -> int:
    """The most values that the conformal method may hold."""
    return AUTO.adjusted_history if state.components else CONFORMAL.history


@inlined
def _dithered(adjusted: float, index: int, scales: Struct) -> float:
    """An `adjusted` value, moved by a small amount that depends on its `index`.

    Values that tied before the adjustment would otherwise be ranked by its rounding errors.
    """
    return float(adjusted + AUTO.dither * scales.typical_jump * (index * _GOLDEN_RATIO % 1))


@inlined
def _scan(
    ranks: ranking.Ranking,
    states: States,
    values: Floats,
    observed: Floats,
    first: int,
    trace: Floats,
) -> tuple[int, bool]:
    """Give `values` to all the tests, as `Method.scan` does, until the tree is full."""
    scales, ratios, state = states.multiscale[0], states.ratio[0], states.auto[0]
    for i in range(len(values)):
        if ranking.is_full(ranks.tree, history_bound(state)):
            return i, False
        if math.isnan(values[i]):
            if len(trace):
                trace[i] = math.nan
            continue
        state.rate_cusum = max(0.0, state.rate_cusum - (AUTO.excess_rate - 1) / scales.arl)
        state.by_multiscale = contrasts.take(scales, values[i])
        state.by_breakout = breakout.take(states.breakout[0], values[i], scales.grid)
        state.by_ratio = bool(ratios.is_on) and ratio.take(ratios, values[i], observed[i])
        state.by_slide = ratio.has_new_triple(ratios) and slide.take(
            states.slide[0], ratios.triples, ratio.offset_of(ratios)
        )
        state.by_conformal = False
        # Dependent adjusted values are not ranked, as none of their alarms could stand.
        if not state.components or state.rate_cusum < AUTO.not_iid:
            score = _dithered(values[i], first + i, scales) if state.components else values[i]
            if ranking.take(ranks, score, first + i):
                state.by_conformal = state.rate_cusum < AUTO.not_iid
                state.rate_cusum = min(state.rate_cusum + math.log(AUTO.excess_rate), AUTO.ceiling)
        if len(trace):
            trace[i] = math.nan if state.components else ranks.betting.states[0].statistic
        is_timed_alarm = state.by_ratio or state.by_slide
        if state.by_multiscale or state.by_conformal or state.by_breakout or is_timed_alarm:
            return i + 1, True
    return len(values), False


take_many = kernel(per="values", microseconds=300, patience=LONG)(_scan)


@kernel(microseconds=400, patience=LONG, holds_gil=True)
def take_one(buffer: Ints, value: float) -> int:
    index = next_index(buffer)
    if index < 0:
        return CLOSED
    states = States(
        multiscale=array_at(address(buffer, _MULTISCALE_STATE), 1, contrasts.STATE),
        breakout=array_at(address(buffer, _BREAKOUT_STATE), 1, breakout.STATE),
        ratio=array_at(address(buffer, _RATIO_STATE), 1, ratio.STATE),
        slide=array_at(address(buffer, _SLIDE_STATE), 1, slide.STATE),
        auto=array_at(address(buffer, _AUTO_STATE), 1, STATE),
    )
    values = array_at(put(buffer, value), 1, np.float64)
    count, stopped = _scan(ranking.ranking_at(buffer), states, values, values, index, values[:0])
    return record(buffer, value, stopped) if count else CLOSED
