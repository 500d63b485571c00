"""The most probable partition of a cleaned series: set up the beam, run it, trace its winner.

This is the Viterbi path of the model in `beam.py`, as far as the beam's pruning keeps it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints, Struct, new_struct
from cusumx.detection.segmentation.beam import (
    BEAM,
    CHANGE_TYPES,
    COHORT,
    DEAD,
    FIELDS,
    HEAVY_TAILS,
    KINDS,
    LIGHT_TAILS,
    MODELS,
    NEW_LEVEL,
    NEW_LINE,
    SIZE,
    STEP,
    UNCHANGED,
    ChangeType,
    advance,
)
from cusumx.detection.segmentation.cleaning import ROUNDING_VARIANCE, CleanedSeries
from cusumx.detection.segmentation.noise import NOISES
from cusumx.detection.segmentation.tuning import SEGMENTATION

_CHUNK = 50_000  # values between reports of progress


class Boundary(NamedTuple):
    """A segment's beginning. After a ramp, the new level is `settled` later than the `start`."""

    start: int
    settled: int
    change_type: ChangeType


class Partition(NamedTuple):
    """The change points of the most probable segmentation, and its `cost` in nats."""

    boundaries: list[Boundary]
    cost: float
    near_miss: list[Boundary]  # those of the best hypothesis with a change, if it narrowly lost


def search(
    clean: CleanedSeries, n: int, alpha: float, report: Callable[[int], object] = lambda _: None
) -> Partition:
    """The most probable partition of a series' first `n` values.

    `report` is told how many more values are done.
    """
    values, floor = clean.values[:n], clean.floor
    gaps = np.ones(n) if clean.positions is None else np.diff(clean.positions[:n], prepend=-1)
    beam = _new_beam(values, floor, min(SEGMENTATION.prior_odds * alpha, 1.0) / n)
    table = beam.base.view(np.uint8)[: FIELDS * SIZE * 8].view(float).reshape(FIELDS, SIZE)
    ramps = _ramp_lengths(values)
    parents = np.zeros((n, MODELS), np.int32)
    for first in range(0, n, _CHUNK):
        chunk = parents[first : first + _CHUNK]
        advance(beam.base, table, values, gaps, ramps, first, chunk)
        report(len(chunk))

    model_costs = beam.cost + [noise.cost for noise in NOISES]
    costs = np.resize(model_costs, SIZE) - np.log(np.maximum(beam.weight, 1e-300))
    winner = int(costs.argmin())
    rival = int(np.where(beam.changes > 0, costs, math.inf).argmin())
    is_close = costs[rival] < costs[winner] + SEGMENTATION.near_miss_cost
    return Partition(
        boundaries=[_sharpened(own, values) for own in _traced(beam, winner, parents, ramps)],
        cost=float(costs[winner]) - n * _log_peak(beam.freedom[0]),
        near_miss=_traced(beam, rival, parents, ramps) if is_close else [],
    )


def _sharpened(boundary: Boundary, values: Floats) -> Boundary:
    """A step in place of a ramp that is one jump but for the noise beside it."""
    if not boundary.change_type.ramps:
        return boundary
    jumps = np.diff(values[boundary.start - 1 : boundary.settled + 1])
    largest = int(np.abs(jumps).argmax())
    start, rest = boundary.start + largest, jumps.sum() - jumps[largest]
    is_one_jump = abs(rest) < min(SEGMENTATION.ramp_remainder, abs(jumps[largest]))
    if not is_one_jump or start > len(values) - SEGMENTATION.shortest:
        return boundary
    return Boundary(start, start, STEP)


def _log_peak(freedom: float) -> float:
    """The log density of Student's t at 0, but for a constant. The beam leaves it out."""
    return math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(freedom) / 2


def _new_beam(values: Floats, floor: float, rate: float) -> Struct:
    """A beam with two hypotheses for each noise model: one level, and one line."""
    beam = new_struct(BEAM)
    beam.rate = max(rate, 1e-100)
    beam.floor = floor + SEGMENTATION.least_variance
    # Where most jumps are under one step of the grid, such a step must not pass for an outlier.
    beam.freedom = LIGHT_TAILS if floor > ROUNDING_VARIANCE else HEAVY_TAILS
    for name in ("lag_1", "lag_2", "shocks", "white"):
        beam[name] = np.resize([getattr(noise, name) for noise in NOISES], SIZE)
    for name in ChangeType._fields[1:]:
        beam[name] = np.repeat([getattr(change_type, name) for change_type in CHANGE_TYPES], MODELS)
    beam.chance = np.repeat([math.exp(-change_type.cost) for change_type in CHANGE_TYPES], MODELS)
    beam.own_kind, beam.model = np.divmod(np.arange(COHORT), MODELS)

    # The noise starts from about its stationary law, and a random walk from a wide one.
    persistence = beam.lag_1 + beam.lag_2
    shock_share = np.maximum(1 - persistence**2, 1 / SEGMENTATION.first_walk_variance)
    beam.var_noise = beam.var_lagged = beam.shocks / shock_share
    beam.cov_noise_lagged = beam.var_noise * np.minimum(beam.lag_1 / (1 - beam.lag_2), 1)
    beam.level = np.median(values[: SEGMENTATION.shortest])
    beam.var_level = SEGMENTATION.first_level_variance
    beam.variance = SEGMENTATION.first_variance
    beam.sample = SEGMENTATION.shortest

    levels = UNCHANGED + np.arange(MODELS)
    lines = levels + MODELS
    beam.weight = DEAD
    beam.weight[levels] = 1.0
    beam.weight[lines] = math.exp(-SEGMENTATION.line_cost)
    beam.kind = CHANGE_TYPES.index(NEW_LEVEL)
    beam.kind[lines] = CHANGE_TYPES.index(NEW_LINE)
    least, most = SEGMENTATION.first_slope_variances
    rise_variance = SEGMENTATION.first_slope_rise**2 * (values.var() + 1)
    beam.var_slope[lines] = min(rise_variance / len(values) ** 2 + least, most)
    return beam


def _ramp_lengths(values: Floats) -> Ints:
    """For a ramp from each value, the length over which a random walk would be most surprised."""
    n = len(values)
    lengths = np.full(n, SEGMENTATION.shortest)
    steepest = np.zeros(n)
    for length in range(SEGMENTATION.shortest, min(SEGMENTATION.longest_ramp + 1, n - 1)):
        starts = slice(1, n - length + 1)
        surprise = np.abs(values[length:] - values[:-length]) / math.sqrt(length)
        np.putmask(lengths[starts], surprise > steepest[starts], length)
        np.maximum(steepest[starts], surprise, out=steepest[starts])
    return lengths


def _traced(beam: Struct, place: int, parents: NDArray[np.int32], ramps: Ints) -> list[Boundary]:
    """The change points of the hypothesis at this `place`, in time order."""
    boundaries = []
    start = int(beam.start[place])
    kind = int(beam.kind[place])
    while True:
        change_type = CHANGE_TYPES[kind]
        settled = start + int(ramps[start]) - 1 if change_type.ramps else start
        boundaries.append(Boundary(start, min(settled, len(ramps) - 2), change_type))
        if start == 0:
            return boundaries[::-1]
        start, kind = divmod(int(parents[start, place % MODELS]), KINDS)
