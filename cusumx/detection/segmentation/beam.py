"""A beam of Kalman filters, each of which follows one hypothesis about a series' changes.

A hypothesis is a noise model and a list of changes. Its filter has four states: the level, the
slope, and the last two values of the autoregressive noise. Its weight is its prior probability
times its likelihood, under Student's t errors.

At each value, the best hypothesis of each noise model has one child for each kind of change. Those
of one model and kind then meet in a knockout by age: the two newest, the winners of the two latest
such matches, and so on. So the beam has a fixed size, and holds starts at every time scale.

The beam is a struct of arrays, in the order (age, kind, noise model), and no loop over it has a
branch. It thus runs on vector instructions when compiled, and on NumPy's when it is not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints, Struct, Structs, struct_type
from cusumx.core.jit import LONG, best_places, choose, each, inlined, kernel
from cusumx.detection.segmentation.noise import NOISES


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

HEAVY_TAILS, LIGHT_TAILS = 5, 23  # degrees of freedom
SHORTEST = 3  # values in a segment
MODELS = len(NOISES)
KINDS = len(CHANGE_TYPES)
COHORT = KINDS * MODELS  # the hypotheses of one age
ROUNDS = 7  # of the knockout
UNCHANGED = (ROUNDS + 1) * COHORT  # from here on: each model's one level, and then its one line
SIZE = UNCHANGED + 2 * MODELS
DEAD = 1e-200  # the weight of an empty place; arithmetic near 0 would be slow

_LEARNING = 10  # values; before a slope and a spread are known, only a plain step can come
_HEIGHT = 16.0  # the prior variance of a step, in variances of the noise
_BEND = 0.1  # that of a turn
_RAGGED = 0.3  # how far a ramp's level strays from a straight line at each value, likewise
_SURPRISE = 9.0  # the squared error, in variances, beyond which a value moves the level less
_DISCOUNT = 3.0  # how much likelier earlier changes make the next, at most
_AFTERSHOCK = 0.01  # the further chance of a change just after another, which fades
_FADING = 30.0  # values

# What a child takes from its parent. The covariances are named by pairs of states.
INHERITED = (
    *("weight", "score", "start", "kind", "changes", "push", "settled"),
    *("level", "slope", "noise", "earlier", "variance", "sample"),
    *("ll", "ls", "ln", "le", "ss", "sn", "se", "nn", "ne", "ee"),
)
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
    ramps: Ints,
    first: int,
    parents: NDArray[np.int32],
) -> None:
    """Take the `values` from `first` on, one for each row of `parents`.

    `table` is a view of the inherited fields, one a row. `ramps` has the length of the ramp to try
    at each value. For each value and noise model, `parents` gets the last change before it, as
    ``start * KINDS + kind``.
    """
    beam = beams[0]
    for t in range(first, first + len(parents)):
        if SHORTEST <= t <= len(values) - SHORTEST:
            _grow_older(beam, table, t)
            _choose_parents(beam, table, parents[t - first])
            _change(beam, values, t, ramps[t])
        _observe(beam, values[t], t)


@inlined
def _grow_older(beam: Struct, table: Floats, t: int) -> None:
    """Empty the youngest age. As in a binary counter, round k is played every 2^k values."""
    last = 0
    while last < ROUNDS - 1 and not t >> last & 1:
        last += 1
    for age in range(last, -1, -1):
        young = table[:, age * COHORT : (age + 1) * COHORT]
        old = table[:, (age + 1) * COHORT : (age + 2) * COHORT]
        for h in each(COHORT):
            beam.wins[h] = young[0, h] - old[0, h]
        for field in each(FIELDS):
            for h in each(COHORT):
                old[field, h] = choose(beam.wins[h] > 0, young[field, h], old[field, h])
        for h in each(COHORT):
            young[0, h] = DEAD  # the weight
            young[1, h] = 0.0  # the score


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
def _change(beam: Struct, values: Floats, t: int, ramp: int) -> None:
    """Give each of the youngest its change, which begins at `t`.

    A step or a ramp taller than the prior expects is met part of the way, at a cost that grows as
    the log of its height. That gives the prior a heavy tail.
    """
    lead = (values[t + 2] - values[t]) / 2
    first_jump = values[t + 1] - values[t]
    second_jump = values[t + 2] - values[t + 1]
    # A quarter of the variance that these suggest. A far wider spread would be learnt too slowly.
    wider = (first_jump * first_jump + second_jump * second_jump) / 16
    climb = (values[t + ramp - 1] - values[t - 1]) / ramp
    for h in each(COHORT):
        beam.variance[h] = np.maximum(beam.variance[h], beam.rescales[h] * wider)
        variance = np.maximum(beam.variance[h], beam.floor[0])
        slope = beam.slope[h] + 0.0  # a copy, also where this is a slice
        expected = beam.level[h] + slope + beam.lag_1[h] * beam.noise[h]
        expected = expected + beam.lag_2[h] * beam.earlier[h]
        usual = np.sqrt(_HEIGHT * variance)

        jump = choose(beam.steps[h] > 0, values[t] - expected, 0.0)
        beam.level[h] += jump - np.minimum(np.maximum(jump, -usual), usual)
        beam.ll[h] += choose(beam.steps[h] > 0, _HEIGHT * variance, 0.0)

        beam.push[h] = choose(beam.ramps[h] > 0, climb - slope, 0.0)
        beam.settled[h] = choose(beam.ramps[h] > 0, t + ramp, t)
        height = np.abs(jump) + np.abs(beam.push[h]) * np.sqrt(ramp)
        is_allowed = (t >= _LEARNING) | (beam.own_kind[h] == 0)
        chance = choose(is_allowed, beam.rate[0] * beam.chance[h], DEAD)
        beam.weight[h] = chance * usual / np.maximum(usual, height)

        bend = 4 * slope * slope + _BEND * variance
        bend = np.maximum(bend, (lead - slope) * (lead - slope) - variance)
        beam.ss[h] += choose(beam.turns[h] > 0, np.minimum(bend, 1e6 * variance), 0.0)

        kept = 1 - beam.flattens[h]
        beam.slope[h] *= kept
        beam.ss[h] *= kept
        beam.ls[h] *= kept
        beam.sn[h] *= kept
        beam.se[h] *= kept

        beam.sample[h] = choose(beam.rescales[h] > 0, 2.0, beam.sample[h])
        beam.start[h] = t
        beam.kind[h] = beam.own_kind[h]
        beam.changes[h] += 1


@inlined
def _observe(beam: Struct, value: float, t: int) -> None:
    """One step of every filter. The `score` becomes the weight times the chance of a change."""
    floor = beam.floor[0]
    rate = beam.rate[0]
    freedom = beam.freedom[0]
    for h in each(SIZE):
        lag_1 = beam.lag_1[h]
        lag_2 = beam.lag_2[h]
        variance = np.maximum(beam.variance[h], floor)
        is_ramping = t < beam.settled[h]

        # Predict the states and their covariances. Adding 0 copies what may be a slice.
        level = beam.level[h] + beam.slope[h] + choose(is_ramping, beam.push[h], 0.0)
        noise = lag_1 * beam.noise[h] + lag_2 * beam.earlier[h]
        earlier = beam.noise[h] + 0.0
        ss = beam.ss[h] + 0.0
        ls = beam.ls[h] + ss
        ll = beam.ll[h] + beam.ls[h] + ls + choose(is_ramping, _RAGGED * variance, 0.0)
        le = beam.ln[h] + beam.sn[h]
        ln = lag_1 * le + lag_2 * (beam.le[h] + beam.se[h])
        se = beam.sn[h] + 0.0
        sn = lag_1 * se + lag_2 * beam.se[h]
        ee = beam.nn[h] + 0.0
        ne = lag_1 * ee + lag_2 * beam.ne[h]
        nn = lag_1 * ne + lag_2 * (lag_1 * beam.ne[h] + lag_2 * beam.ee[h])

        # Weigh the error by Student's t. Its density has the power 3 or 12 of the nearness.
        error = value - level - noise
        doubt = np.maximum(ll + 2 * ln + nn, 0.0)
        fresh = (beam.shocks[h] + beam.white[h]) * variance
        precision = 1 / (doubt + fresh)
        square = np.minimum(error * error * precision, 1e10)
        nearness = freedom / (freedom + square)
        power = nearness * nearness * nearness
        if freedom == LIGHT_TAILS:  # the same for the whole beam
            power = (power * power) * (power * power)
        weight = beam.weight[h] * np.sqrt(precision) * power
        beam.weight[h] = weight

        # Correct the states. A surprise is put down to the white noise, or else to the shocks.
        swell = np.maximum(1.0, square * (1 / _SURPRISE))
        nn = nn + beam.shocks[h] * variance * choose(beam.white[h] > 0, 1.0, swell)
        inverse = 1 / (doubt + fresh * swell)
        with_l = ll + ln
        with_s = ls + sn
        with_n = ln + nn
        with_e = le + ne
        gain_l = with_l * inverse
        gain_s = with_s * inverse
        gain_n = with_n * inverse
        gain_e = with_e * inverse
        beam.level[h] = level + gain_l * error
        beam.slope[h] += gain_s * error
        beam.noise[h] = noise + gain_n * error
        beam.earlier[h] = earlier + gain_e * error
        beam.ll[h] = ll - gain_l * with_l
        beam.ls[h] = ls - gain_l * with_s
        beam.ln[h] = ln - gain_l * with_n
        beam.le[h] = le - gain_l * with_e
        beam.ss[h] = ss - gain_s * with_s
        beam.sn[h] = sn - gain_s * with_n
        beam.se[h] = se - gain_s * with_e
        beam.nn[h] = nn - gain_n * with_n
        beam.ne[h] = ne - gain_n * with_e
        beam.ee[h] = ee - gain_e * with_e

        # Learn the variance, by a step of the EM algorithm for Student's t.
        share = fresh * precision
        beam.sample[h] += share
        seen = variance * square * nearness * ((freedom + 1) / freedom)
        beam.variance[h] += share * (seen - beam.variance[h]) / beam.sample[h]

        age = t + 1 - beam.start[h]
        aftershock = choose(beam.changes[h] > 0, _AFTERSHOCK / (age * (1 + age / _FADING)), 0.0)
        hazard = rate * np.minimum(beam.changes[h] + 1, _DISCOUNT) + aftershock
        beam.score[h] = weight * choose(t + 1 >= beam.settled[h] + SHORTEST, hazard, 1e-60)
