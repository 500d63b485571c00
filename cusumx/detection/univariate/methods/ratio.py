"""The ratio test: a run of values that are a fraction or a multiple of those before them.

The noise of a service's metric grows with its level, and spikes upwards far more than downwards. As
a difference, a fall to zero can then look smaller than a usual spike. This test takes ratios, and
gives falls and rises a tail model each, so that spikes do not hide falls.

A contrast is the ratio between the least extreme of the last 3, 5 or 12 values and the level before
them. That level is a median of 18 values or a slower mean, whichever is nearer, so that the end of
a bump is no fall. An offset is added to both sides. The test serves only series that have times or
a period, and that are not negative.

However wild a series is, a run of zeros is an outage if zeros have been rare. So one more contrast
takes the odds against such a run from the counts of zeros and of other values.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Struct, new_struct
from cusumx.core.jit import inlined, log
from cusumx.core.medians import median, median_of_three, middle_of_six
from cusumx.detection import stateful
from cusumx.detection.changes.describe import Candidate
from cusumx.detection.stateful import Stateful, Unsaved, require, state_type
from cusumx.detection.timeseries.rounding import ERROR, HUGE
from cusumx.detection.univariate.localisation import level_change
from cusumx.detection.univariate.methods.multiscale.tail import (
    NOTHING,
    TAIL,
    end_block,
    judge,
    relearn,
)
from cusumx.detection.univariate.regime import Regime
from cusumx.detection.univariate.tuning import BREAKOUT, RATIO

_WIDTHS = (3, 5, 12)  # of the runs; the last is judged by the medians of its four triples
_FALL, _RISE = range(2)
_CONTRASTS = 2 * len(_WIDTHS)  # numbered by width, and then by side
_ZEROS = _CONTRASTS  # the number of the run of zeros, which has no tail model
_TRIPLES = 10  # whose medians are kept

STATE = state_type(
    is_on="i8",
    taken="i8",  # values since the series first varied
    count="i8",  # values since the last change point
    negatives="i8",  # among those, as they were observed
    last_observed="f8",
    grid="f8",  # the smallest jump between observed values, other than none
    zeros="i8",  # among the observed values, before the present run of them
    zero_run="i8",
    zero_odds="f8",  # against that run
    overall_mean="f8",
    slow_level="f8",
    recent=("f8", 5),  # the last values, newest first
    triples=("f8", _TRIPLES),  # the medians of successive triples of values, newest first
    near_level="f8",  # the median of the six triples before the last two
    peaks=("f8", _CONTRASTS),  # the greatest ratio in each block under way, or 0 if none counts
    tails=(TAIL, _CONTRASTS),
    arl=Unsaved("f8"),
    # The contrast that has passed its limit at the latest value:
    contrast=Unsaved("i8"),
    limit=Unsaved("f8"),
    statistic=Unsaved("f8"),  # the ARL at which its tail model would just have let it pass
)


class RatioTest(Stateful):
    """The ratio test's state. It has no `scan`, as it only serves the default method."""

    state: Struct = stateful.struct("ratio")

    def __init__(self, arl: float) -> None:
        self.state = state = new_struct(STATE)
        state["arl"], state["last_observed"] = arl, math.nan
        state["tails"]["current"] = state["tails"]["pending"] = NOTHING

    def locate(self, regime: Regime) -> Candidate | None:
        """Estimate the change point behind the contrast that has just passed its limit."""
        if self.state.contrast == _ZEROS:
            start = len(regime.values) - int(self.state.zero_run)
            first = max(0, start - RATIO.values_before)
            return Candidate(first, start, -1, self.state.zero_odds) if start > 0 else None
        number, side = divmod(int(self.state.contrast), 2)
        width = _WIDTHS[number]
        sample = regime.values[-width - RATIO.values_before :]
        if len(sample) <= width:
            return None
        # The estimate is made in logs too, or one tall value would draw the change point to itself.
        logs = np.log(sample.clip(0, HUGE) + offset_of(self.state))
        start = level_change(logs, max(1, len(sample) - 2 * width), len(sample) - width)
        first = len(regime.values) - len(sample)
        found = Candidate(first, first + start, 1 if side == _RISE else -1, self.state.statistic)
        # A move that was withheld can go on passing the limit after it has left the sample.
        is_in_sample = found.sign * self._log_ratio(regime, found) > math.log(RATIO.least_fall) / 2
        return found if is_in_sample else None

    def is_step(self, regime: Regime, found: Candidate) -> bool:
        """Whether a change is too large or too sharp for a daily cycle that is not yet known."""
        whole = found.sign * self._log_ratio(regime, found)
        just_before = regime.values[max(found.first, found.start - 3) : found.start]
        sharp = found.sign * self._log_of_sides(just_before, regime.values[found.start :][:3])
        return whole >= math.log(RATIO.gradual_ratio) or sharp >= RATIO.sharp_share * whole

    def is_usual_spike(self, regime: Regime, found: Candidate) -> bool:
        """Whether a change is a rise that is still brief, and about as tall as earlier ones."""
        state = self.state
        is_brief = len(regime.values) - found.start < _WIDTHS[1]
        if not (state.is_on and found.sign > 0 and is_brief and _has_ratios(state)):
            return False
        usual = state["tails"]["elder"][_RISE][RATIO.usual_spikes - 1]
        height = self._log_ratio(regime, found)
        return bool(usual > math.log(RATIO.least_fall) and height < RATIO.spike_slack * usual)

    def begin_regime(self, regime: Regime, found: Candidate, raised_here: bool = False) -> None:
        """Go on from the change that was `found`.

        A fall is kept out of the tail models, so that one outage does not hide the next. The
        shortest contrast learns a rise, since spikes that come often are usual.
        """
        state = self.state
        self._restart(regime.values[found.start :])
        if raised_here and state.contrast != _ZEROS:
            # Without this, a series whose steps are all reported would never learn them.
            state["tails"]["pending"][state.contrast] = state.limit
        if state.is_on and found.sign > 0:
            state["tails"]["pending"][_RISE] = max(self._log_ratio(regime, found), 0.0)

    def disregard(self) -> None:
        """Keep the latest values out of the tail models."""
        self.state["peaks"], self.state["tails"]["pending"] = 0.0, NOTHING

    def go_on_from(self, latest: Floats, relearns: bool) -> None:
        """Go on from these `latest` values, which are adjusted in another way than the earlier."""
        state = self.state
        self._restart(latest)
        state["recent"] = state.slow_level
        if relearns:
            relearn(state["tails"], RATIO.blocks_to_relearn)

    def after_restoring(self) -> None:
        require(min(self.state.taken, self.state.count) >= 0)

    def _restart(self, values: Floats) -> None:
        state = self.state
        state["count"] = len(values)
        if len(values):
            level = median(values.clip(0, HUGE))
            state["slow_level"] = state["near_level"] = state["triples"] = level
        self.disregard()

    def _log_ratio(self, regime: Regime, found: Candidate) -> float:
        """The log of the ratio between the medians on the two sides of a change."""
        values = regime.values
        return self._log_of_sides(values[found.first : found.start], values[found.start :])

    def _log_of_sides(self, earlier: Floats, later: Floats) -> float:
        offset = offset_of(self.state)
        before, after = (median(own.clip(0, HUGE)) + offset for own in (earlier, later))
        return math.log(after) - math.log(before) if before else 0.0


@inlined
def take(state: Struct, value: float, observed: float) -> bool:
    """Take a `value`, perhaps adjusted, and return whether some contrast is past its limit."""
    jump, state.last_observed = abs(observed - state.last_observed), observed
    if jump > ERROR * abs(observed) and (jump < state.grid or not state.grid):
        state.grid = min(jump, HUGE)
    if not state.grid:  # a series that starts from zeros has nothing to teach until it varies
        return False
    state.taken += 1
    state.count += 1
    if observed < 0:
        state.negatives += 1
    value = min(max(value, 0.0), HUGE)
    _remember(state, value)
    offset = offset_of(state)
    passed = _is_run_of_zeros(state, observed) and state.near_level > offset and _has_ratios(state)
    passed = _judge_runs(state, offset, passed)
    _follow_levels(state, value, offset)
    return passed


@inlined
def _remember(state: Struct, value: float) -> None:
    """Add a `value` to the recent ones, and at every third one their median to the triples."""
    x, triples = state.recent, state.triples
    x[4], x[3], x[2], x[1], x[0] = x[3], x[2], x[1], x[0], value
    if state.count == 1:
        state.slow_level = state.near_level = value
        for j in range(_TRIPLES):
            triples[j] = value
    if state.taken % 3 == 0:
        for j in range(_TRIPLES - 1, 0, -1):
            triples[j] = triples[j - 1]
        triples[0] = median_of_three(x[0], x[1], x[2])
        state.near_level = middle_of_six(triples[2:8])[1]


@inlined
def _judge_runs(state: Struct, offset: float, passed: bool) -> bool:
    """Take the contrasts of each width. Returns whether one passed its limit, or had `passed`."""
    x, triples = state.recent, state.triples
    for number in range(len(_WIDTHS)):
        level = state.near_level
        if number == 0:
            least, most = min(x[0], x[1], x[2]), max(x[0], x[1], x[2])
        elif number == 1:
            least, most = min(least, x[3], x[4]), max(most, x[3], x[4])
        elif state.taken % 3 == 0:
            least = min(triples[0], triples[1], triples[2], triples[3])
            most = max(triples[0], triples[1], triples[2], triples[3])
            level = middle_of_six(triples[4:])[1]
        else:
            break
        width = _WIDTHS[number]
        if state.count >= width + 3 and _has_ratios(state):
            fall = (min(level, state.slow_level) + offset) / (most + offset)
            rise = (least + offset) / (max(level, state.slow_level) + offset)
            for side in range(2):
                ratio, contrast = rise if side == _RISE else fall, 2 * number + side
                if ratio > RATIO.least_fall and not passed:
                    passed = _is_past_limit(state, contrast, ratio)
                state.peaks[contrast] = max(state.peaks[contrast], ratio)
        if state.taken % width == 0:
            _end_blocks(state, number)
    return passed


@inlined
def has_new_triple(state: Struct) -> bool:
    """Whether the last value has completed a triple, in a series that has ratios."""
    return state.taken > 0 and state.taken % 3 == 0 and _has_ratios(state)


@inlined
def _is_run_of_zeros(state: Struct, observed: float) -> bool:
    """Whether the `observed` value ends a run of zeros that is too long to be chance."""
    if observed != 0:
        state.zeros, state.zero_run = state.zeros + state.zero_run, 0
        return False
    state.zero_run += 1
    odds = state.zero_odds if state.zero_run > 1 else 1.0
    state.zero_odds = min(odds * state.taken / (state.zeros + state.zero_run), HUGE)
    state.contrast = _ZEROS
    is_new = _WIDTHS[0] <= state.zero_run < state.count
    return is_new and state.zero_odds >= BREAKOUT.odds * max(state.arl, BREAKOUT.shortest_arl)


@inlined
def _has_ratios(state: Struct) -> bool:
    """Whether the series is positive, but for the odd error code."""
    return state.negatives <= RATIO.negative_share * state.taken


@inlined
def offset_of(state: Struct) -> float:
    """What is added to both sides of a ratio, which keeps it finite."""
    return RATIO.offset_share * state.overall_mean + RATIO.offset_steps * state.grid


@inlined
def _is_past_limit(state: Struct, contrast: int, ratio: float) -> bool:
    """Whether a `ratio` is too large to be likely once in the ARL. If so, `state` notes that."""
    least = RATIO.least_rise if contrast % 2 == _RISE else RATIO.least_fall
    if log(ratio) <= log(least) * (1 + (RATIO.young_series / state.taken) ** 2):
        return False
    share = RATIO.rise_share if contrast % 2 == _RISE else RATIO.fall_share
    allowed = share * _WIDTHS[contrast // 2]
    limit, chance = judge(state.tails[contrast], log(ratio), allowed / state.arl)
    if log(ratio) <= limit:
        return False
    state.contrast, state.limit, state.statistic = contrast, limit, allowed / max(chance, 1e-300)
    return True


@inlined
def _end_blocks(state: Struct, number: int) -> None:
    """Give the tail models of one width the greatest fall and rise of the block, in logs."""
    for contrast in range(2 * number, 2 * number + 2):
        tail, peak = state.tails[contrast], state.peaks[contrast]
        tail.current = log(peak) if peak > 1 else 0.0 if peak else NOTHING
        state.peaks[contrast] = 0.0
        end_block(tail, _WIDTHS[number])


@inlined
def _follow_levels(state: Struct, value: float, offset: float) -> None:
    """Move the two means towards the `value`, of which a spike counts only in part."""
    level, mean = state.slow_level, state.overall_mean
    clipped = min(value, RATIO.clip * (max(level, state.near_level) + offset))
    state.slow_level += (clipped - level) / min(state.count, RATIO.level_horizon)
    state.overall_mean += (clipped - mean) / min(state.taken, RATIO.mean_horizon)
