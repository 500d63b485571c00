"""A beam of Kalman filters, each of which follows one hypothesis about a series' change points.

The model is a local linear trend with autoregressive noise, as in Harrison and Stevens (1976). Its
state is x = (level, slope, noise, lagged), where `lagged` is the previous noise::

        | 1  Δ  0      0     |
    F = | 0  1  0      0     |      xₜ = F xₜ₋₁ + (0, 0, shock, 0)
        | 0  0  lag_1  lag_2 |      yₜ = H xₜ + white noise,  with H = (1, 0, 1, 0)
        | 0  0  1      0     |      Δ is the gap between two values, which is 1 on average

A hypothesis is a noise model and a list of changes. A change raises the variance of the level or of
the slope, or lets the variance of the noise be learnt again. A hypothesis weighs its prior
probability times its likelihood, under Student's t errors.

At each value, the best hypothesis of each noise model has one child for each type of change. Those
of one model and type then meet in a knockout by age: the two newest, the winners of the two latest
such matches, and so on. So the beam has a fixed size, and holds change points at every time scale.
Fearnhead and Clifford (2003) prune such hypotheses by resampling instead.

The beam is a struct of arrays, in the order (age, type, noise model), and no loop over it has a
branch. It thus runs on vector instructions when compiled, and on NumPy's when it is not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints, Struct, Structs, struct_type
from cusumx.core.jit import LONG, best_places, choose, each, inlined, kernel
from cusumx.detection.segmentation.noise import NOISES
from cusumx.detection.segmentation.tuning import SEGMENTATION


class ChangeType(NamedTuple):
    """What a kind of change does, and its `cost` beyond a plain step's, in nats."""

    cost: float
    steps: bool = False
    ramps: bool = False  # a step that takes several values
    turns: bool = False
    flattens: bool = False
    rescales: bool = False


STEP = ChangeType(cost=0.0, steps=True)
RAMP = ChangeType(cost=3.5, ramps=True)
TURN = ChangeType(cost=1.0, turns=True)
SPREAD = ChangeType(cost=1.0, rescales=True)
NEW_LEVEL = ChangeType(cost=2.0, steps=True, flattens=True, rescales=True)
NEW_LINE = ChangeType(cost=3.0, steps=True, turns=True, rescales=True)
CHANGE_TYPES = (STEP, RAMP, TURN, SPREAD, NEW_LEVEL, NEW_LINE)

_PLAIN_STEP = CHANGE_TYPES.index(STEP)

# Student's density with ν degrees of freedom has the power (ν + 1) / 2. These two values give 3
# and 12, which take only a few multiplications.
HEAVY_TAILS, LIGHT_TAILS = 5, 23
MODELS = len(NOISES)
KINDS = len(CHANGE_TYPES)
COHORT = KINDS * MODELS  # the hypotheses of one age
ROUNDS = 7  # of the knockout; the last is played every 2⁶ values, and its winner may be of any age
UNCHANGED = (ROUNDS + 1) * COHORT  # the first place of those with no change: levels, then lines
SIZE = UNCHANGED + 2 * MODELS
DEAD = 1e-200  # the weight of an empty place; arithmetic near 0 would be slow

_BARRED = 1e-60  # the chance of a change where none is allowed; not 0, as scores are divided by
_LARGEST_SQUARE = 1e10  # of a standardised error, so that no weight underflows in one step
_LARGEST_BEND = 1e6  # the prior variance of a change of slope, in variances of the noise


# What a child takes from its parent.
INHERITED = (
    "weight",  # the prior times the likelihood, rescaled at each value
    "score",  # the weight times the chance of a change at the next value
    "start",  # the last change point
    "kind",  # its place in `CHANGE_TYPES`
    "changes",  # how many there have been
    "push",  # what a ramp adds to the level at each value
    "settled",  # the place at which that ramp ends
    "variance",  # the estimate that multiplies the noise model's relative variances
    "sample",  # how many values that estimate rests on
    # The mean of the state.
    *("level", "slope", "noise", "lagged"),
    # The upper triangle of its covariance matrix P, row by row.
    *("var_level", "cov_level_slope", "cov_level_noise", "cov_level_lagged"),
    *("var_slope", "cov_slope_noise", "cov_slope_lagged"),
    *("var_noise", "cov_noise_lagged"),
    "var_lagged",
)
_WEIGHT, _SCORE = INHERITED.index("weight"), INHERITED.index("score")
FIELDS = len(INHERITED)
BEAM = struct_type(
    **dict.fromkeys((*INHERITED, "lag_1", "lag_2", "shocks", "white"), ("f8", SIZE)),
    **dict.fromkeys(("own_kind", "chance", *ChangeType._fields[1:], "wins"), ("f8", COHORT)),
    model=("i8", COHORT),
    parent=("i8", COHORT),
    best=("i8", MODELS),
    cost=("f8", MODELS),  # minus the log of the factor that has been taken out of the weights
    rate=("f8", 1),  # the prior chance of a first change at each value
    freedom=("f8", 1),  # HEAVY_TAILS or LIGHT_TAILS
    floor=("f8", 1),  # the variance that rounding adds
)


@kernel(per="parents", microseconds=450 / MODELS, patience=LONG)
def advance(
    beams: Structs,
    table: Floats,
    values: Floats,
    gaps: Floats,
    ramps: Ints,
    first: int,
    parents: NDArray[np.int32],
) -> None:
    """Take the `values` from `first` on, one for each row of `parents`.

    `table` is a view of the inherited fields, one a row. For each value, `gaps` has the Δ before
    it, and `ramps` the length of the ramp to try there. For each value and noise model, `parents`
    gets the last change before it, as ``start * KINDS + kind``.
    """
    beam = beams[0]
    for t in range(first, first + len(parents)):
        if SEGMENTATION.shortest <= t <= len(values) - SEGMENTATION.shortest:
            _grow_older(beam, table, t)
            _choose_parents(beam, table, parents[t - first])
            _change(beam, values, gaps, t, ramps[t])
        _observe(beam, values[t], gaps[t], t)


@inlined
def _grow_older(beam: Struct, table: Floats, t: int) -> None:
    """Empty the youngest age. As in a binary counter, round k is played every 2^k values."""
    last = 0
    while last < ROUNDS - 1 and t % (2 << last) == 0:
        last += 1
    for age in range(last, -1, -1):
        young = table[:, age * COHORT : (age + 1) * COHORT]
        old = table[:, (age + 1) * COHORT : (age + 2) * COHORT]
        for h in each(COHORT):
            beam.wins[h] = young[_WEIGHT, h] - old[_WEIGHT, h]
        for field in each(FIELDS):
            for h in each(COHORT):
                old[field, h] = choose(beam.wins[h] > 0, young[field, h], old[field, h])
        for h in each(COHORT):
            young[_WEIGHT, h] = DEAD
            young[_SCORE, h] = 0.0


@inlined
def _choose_parents(beam: Struct, table: Floats, parents: NDArray[np.int32]) -> None:
    """Copy each noise model's best hypothesis to the youngest age, and rescale its weights."""
    best_places(beam.score, beam.best)
    for m in each(MODELS):
        parent = beam.best[m]
        parents[m] = beam.start[parent] * KINDS + beam.kind[parent]
        beam.cost[m] -= np.log(beam.score[parent] / beam.rate[0])
    for h in each(COHORT):
        beam.parent[h] = beam.best[beam.model[h]]
        beam.wins[h] = beam.rate[0] / beam.score[beam.parent[h]]
    for first in range(COHORT, SIZE, COHORT):
        weights = beam.weight[first : first + COHORT]
        for h in each(len(weights)):
            weights[h] = np.maximum(weights[h] * beam.wins[h], DEAD)
    for field in each(FIELDS):
        for h in each(COHORT):
            table[field, h] = table[field, beam.parent[h]]


@inlined
def _change(beam: Struct, values: Floats, gaps: Floats, t: int, ramp: int) -> None:
    """Give each of the youngest hypotheses its change, which begins at `t`.

    A step or a ramp taller than the prior expects is met part of the way, at a cost that grows as
    the log of its height. That gives the prior a heavy tail.
    """
    next_slope = (values[t + 2] - values[t]) / (gaps[t + 1] + gaps[t + 2])
    first_jump = values[t + 1] - values[t]
    second_jump = values[t + 2] - values[t + 1]
    # Two squared jumps add up to about 4 variances, so this is a quarter of the variance that they
    # suggest. Without it, a far larger variance would be learnt too slowly.
    next_variance = (first_jump * first_jump + second_jump * second_jump) / 16
    ramp_slope = (values[t + ramp - 1] - values[t - 1]) / ramp
    for h in each(COHORT):
        # A change of scale.
        beam.variance[h] = np.maximum(beam.variance[h], beam.rescales[h] * next_variance)
        beam.sample[h] = choose(beam.rescales[h] > 0, SEGMENTATION.rescaled_sample, beam.sample[h])
        variance = np.maximum(beam.variance[h], beam.floor[0])

        # A step. The level takes at once whatever part of it exceeds one prior sd.
        slope = beam.slope[h] + 0.0  # a copy, also where this is a slice
        expected = beam.level[h] + slope * gaps[t] + beam.lag_1[h] * beam.noise[h]
        expected = expected + beam.lag_2[h] * beam.lagged[h]
        step_variance = SEGMENTATION.step_variance * variance
        step_sd = np.sqrt(step_variance)
        jump = choose(beam.steps[h] > 0, values[t] - expected, 0.0)
        beam.level[h] += jump - np.minimum(np.maximum(jump, -step_sd), step_sd)
        beam.var_level[h] += choose(beam.steps[h] > 0, step_variance, 0.0)

        # A ramp.
        beam.push[h] = choose(beam.ramps[h] > 0, ramp_slope - slope * gaps[t], 0.0)
        beam.settled[h] = choose(beam.ramps[h] > 0, t + ramp, t)

        # The prior weight, which falls in inverse proportion to a height above that sd.
        height = np.abs(jump) + np.abs(beam.push[h]) * np.sqrt(ramp)
        is_allowed = (t >= SEGMENTATION.learning) | (beam.own_kind[h] == _PLAIN_STEP)
        chance = choose(is_allowed, beam.rate[0] * beam.chance[h], DEAD)
        beam.weight[h] = chance * step_sd / np.maximum(step_sd, height)

        # A turn. Its prior is widened if the next values show a far sharper one.
        of_reversal = SEGMENTATION.reversal_variance * slope * slope
        bend = of_reversal + SEGMENTATION.turn_variance * variance
        bend = np.maximum(bend, (next_slope - slope) * (next_slope - slope) - variance)
        bend = np.minimum(bend, _LARGEST_BEND * variance)
        beam.var_slope[h] += choose(beam.turns[h] > 0, bend, 0.0)

        # A change that flattens sets the slope to exactly 0.
        kept = 1 - beam.flattens[h]
        beam.slope[h] *= kept
        beam.var_slope[h] *= kept
        beam.cov_level_slope[h] *= kept
        beam.cov_slope_noise[h] *= kept
        beam.cov_slope_lagged[h] *= kept

        beam.start[h] = t
        beam.kind[h] = beam.own_kind[h]
        beam.changes[h] += 1


@inlined
def _observe(beam: Struct, value: float, gap: float, t: int) -> None:
    """One step of every filter, with the matrix products written out for the F and H above.

    ========  ==========================================================================
    predict   x ← F x,  P ← F P Fᵀ + Q,  where Q holds the variance of the shock
    weigh     the error e = y − H x has the variance S = H P Hᵀ + R, for white noise of R
    correct   x ← x + K e,  P ← P − K (P Hᵀ)ᵀ,  with the gain K = P Hᵀ / S
    ========  ==========================================================================

    Adding 0.0 to a field copies it, since in plain Python it is a slice that is later overwritten.
    """
    floor = beam.floor[0]
    rate = beam.rate[0]
    freedom = beam.freedom[0]
    for h in each(SIZE):
        lag_1 = beam.lag_1[h]
        lag_2 = beam.lag_2[h]
        variance = np.maximum(beam.variance[h], floor)
        is_ramping = t < beam.settled[h]

        # Predict the state: x ← F x.
        level = beam.level[h] + gap * beam.slope[h] + choose(is_ramping, beam.push[h], 0.0)
        noise = lag_1 * beam.noise[h] + lag_2 * beam.lagged[h]
        lagged = beam.noise[h] + 0.0

        # Predict its covariances: P ← F P Fᵀ. First come those within the trend.
        var_slope = beam.var_slope[h] + 0.0
        cov_level_slope = beam.cov_level_slope[h] + gap * var_slope
        var_level = beam.var_level[h] + gap * beam.cov_level_slope[h] + gap * cov_level_slope
        var_level = var_level + choose(is_ramping, SEGMENTATION.ramp_variance * variance, 0.0)
        # Next are those between the trend and the noise. The old noise is the new lagged noise.
        cov_level_lagged = beam.cov_level_noise[h] + gap * beam.cov_slope_noise[h]
        with_old_lagged = beam.cov_level_lagged[h] + gap * beam.cov_slope_lagged[h]
        cov_level_noise = lag_1 * cov_level_lagged + lag_2 * with_old_lagged
        cov_slope_lagged = beam.cov_slope_noise[h] + 0.0
        cov_slope_noise = lag_1 * cov_slope_lagged + lag_2 * beam.cov_slope_lagged[h]
        # Last are those within the noise. Q is added below, once the error is known.
        var_lagged = beam.var_noise[h] + 0.0
        cov_noise_lagged = lag_1 * var_lagged + lag_2 * beam.cov_noise_lagged[h]
        with_old_lagged = lag_1 * beam.cov_noise_lagged[h] + lag_2 * beam.var_lagged[h]
        var_noise = lag_1 * cov_noise_lagged + lag_2 * with_old_lagged

        # Weigh the error. S has two parts: what is unknown of the state, and what is new in y.
        error = value - level - noise
        state_variance = np.maximum(var_level + 2 * cov_level_noise + var_noise, 0.0)
        new_variance = (beam.shocks[h] + beam.white[h]) * variance
        precision = 1 / (state_variance + new_variance)
        square = np.minimum(error * error * precision, _LARGEST_SQUARE)
        # Student's density is in proportion to this `nearness` to the power (ν + 1) / 2, over √S.
        nearness = freedom / (freedom + square)
        power = nearness * nearness * nearness
        if freedom == LIGHT_TAILS:  # the same for the whole beam
            power = (power * power) * (power * power)
        weight = beam.weight[h] * np.sqrt(precision) * power
        beam.weight[h] = weight

        # An outlier inflates the new variance, so that it hardly moves the trend. It is put down to
        # the white noise if the model has any, and otherwise to the shock.
        inflation = np.maximum(1.0, square * (1 / SEGMENTATION.outlier_square))
        shock_inflation = choose(beam.white[h] > 0, 1.0, inflation)
        var_noise = var_noise + beam.shocks[h] * variance * shock_inflation
        inflated_precision = 1 / (state_variance + new_variance * inflation)

        # Correct. P Hᵀ holds the covariance of each state with y, and K is that over S.
        level_with_y = var_level + cov_level_noise
        slope_with_y = cov_level_slope + cov_slope_noise
        noise_with_y = cov_level_noise + var_noise
        lagged_with_y = cov_level_lagged + cov_noise_lagged
        level_gain = level_with_y * inflated_precision
        slope_gain = slope_with_y * inflated_precision
        noise_gain = noise_with_y * inflated_precision
        lagged_gain = lagged_with_y * inflated_precision
        beam.level[h] = level + level_gain * error
        beam.slope[h] += slope_gain * error
        beam.noise[h] = noise + noise_gain * error
        beam.lagged[h] = lagged + lagged_gain * error
        beam.var_level[h] = var_level - level_gain * level_with_y
        beam.cov_level_slope[h] = cov_level_slope - level_gain * slope_with_y
        beam.cov_level_noise[h] = cov_level_noise - level_gain * noise_with_y
        beam.cov_level_lagged[h] = cov_level_lagged - level_gain * lagged_with_y
        beam.var_slope[h] = var_slope - slope_gain * slope_with_y
        beam.cov_slope_noise[h] = cov_slope_noise - slope_gain * noise_with_y
        beam.cov_slope_lagged[h] = cov_slope_lagged - slope_gain * lagged_with_y
        beam.var_noise[h] = var_noise - noise_gain * noise_with_y
        beam.cov_noise_lagged[h] = cov_noise_lagged - noise_gain * lagged_with_y
        beam.var_lagged[h] = var_lagged - lagged_gain * lagged_with_y

        # Learn the variance, by a step of the EM algorithm for Student's t. A value counts only as
        # far as its error is new, and is not due to what was unknown of the state.
        share = new_variance * precision
        beam.sample[h] += share
        observed_variance = variance * square * nearness * ((freedom + 1) / freedom)
        beam.variance[h] += share * (observed_variance - beam.variance[h]) / beam.sample[h]

        # Score the hypothesis as a parent, by the hazard of a change at the next value.
        age = t + 1 - beam.start[h]
        fading = age * (1 + age / SEGMENTATION.aftershock_length)
        aftershock = choose(beam.changes[h] > 0, SEGMENTATION.aftershock / fading, 0.0)
        factor = np.minimum(beam.changes[h] + 1, SEGMENTATION.most_hazard_factor)
        hazard = rate * factor + aftershock
        may_change = t + 1 >= beam.settled[h] + SEGMENTATION.shortest
        beam.score[h] = weight * choose(may_change, hazard, _BARRED)
