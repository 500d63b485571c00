"""The multivariate method's compiled loop: deal each row to a fold, rank it there, and bet.

A row's score is its features' projection on a direction that is learnt from the folds before its
own. That direction is the posterior mean of a recent shift, summed over several time scales. Given
those folds, the scores of the row's own fold are fixed functions, so its conformal p-values are
exactly uniform. docs/method-joint.md has the proof.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import LONG, dot, each, inlined, kernel
from cusumx.core.uniforms import uniform
from cusumx.detection.multivariate.features import COMPONENT_BLOCKS, INPUT_BLOCK, rough_exp
from cusumx.detection.multivariate.tie_breaking import TieBreakingArrays, follow
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.online.betting import BettingArrays, bet, postpone, settle

# The share of a recent mean that a round of the folds leaves, at each time scale.
DECAYS = np.exp(-JOINT.folds / np.array(JOINT.time_scales))
# A fold's sums of features have a row for each of those, and then two that do not decay.
_TOTALS, _SQUARES, SUMS = range(len(DECAYS), len(DECAYS) + 3)
_WEIGHT, _SQUARED_WEIGHT = range(2)  # the rows of its counts
# The weights of a full fold's rows, at each time scale.
_WEIGHTS = np.append(DECAYS, 1)[:, None] ** np.arange(JOINT.fold_capacity)[::-1]

_MOST_EVIDENCE = 200.0  # a log likelihood ratio is clipped to this, so that no sum overflows
_TIE = 1e-10  # scores this close, in ratio, differ only by rounding


class Folds(NamedTuple):
    """What the compiled code works on. All but the last have an entry for each fold."""

    rows: Floats
    features: Floats
    sizes: Ints  # how many rows it holds
    sums: Floats  # of its features: `SUMS` rows
    counts: Floats  # the sums of its rows' weights at each time scale, and of their squares
    blocks: Ints  # where each block of features begins


class Work(NamedTuple):
    """Room for working out a direction. Each array, or row, has a place for each feature."""

    earlier: Floats  # the total of the earlier folds' sums: `SUMS` rows
    direction: Floats
    mean: Floats
    precision: Floats  # one over the standard deviation
    z: Floats  # the recent mean's distance from the whole mean, in standard errors
    odds: Floats  # that this one feature has moved


def work_for(width: int) -> Work:
    """Room for so many features."""
    return Work._make([np.empty((SUMS, width)), *np.empty((len(Work._fields) - 1, width))])


@kernel(per="rows", microseconds=20, patience=LONG, same_types=True)
def take_many(
    betting: BettingArrays,
    tie_breaking: TieBreakingArrays,
    folds: Folds,
    dealt: int,
    rows: Floats,
    features: Floats,
    first: int,
    work: Work,
    trace: Floats,
) -> tuple[int, bool]:
    """Scan `rows` whose folds have room, as `Method.scan` does. So many were `dealt` before."""
    state = betting.states[0]
    for i in range(len(rows)):
        fold = (dealt + i) % JOINT.folds
        _add_earlier(folds.sums, fold, i > 0, work.earlier)
        history, size = folds.features[fold], folds.sizes[fold] + 1
        _copy(rows[i], folds.rows[fold, size - 1])
        _copy(features[i], history[size - 1])
        folds.sizes[fold] = size
        _learn(folds.sums[fold], folds.counts[fold], features[i])
        alarmed = False
        if follow(tie_breaking, state, rows[i]):
            _direction(folds.counts[:fold], folds.blocks, work)
            greater, equal = _rank_of_last(history[:size], work.direction)
            alarmed = bet(betting, greater, equal, size, first + i)
        else:
            postpone(state)
        if len(trace):
            trace[i] = state.statistic
        if alarmed:
            settle(betting)
            return i + 1, True
    return len(rows), False


@kernel(microseconds=3000, patience=LONG, same_types=True)
def thin(folds: Folds, fold: int, key: int) -> None:
    """Keep a random half of a full `fold`, which is still an IID sample."""
    sums, counts = folds.sums[fold], folds.counts[fold]
    sums[:] = 0.0
    counts[:] = 0.0
    kept = 0
    for place in range(JOINT.fold_capacity):
        if uniform(key, place) < 0.5 and kept < JOINT.fold_capacity - 1:
            _copy(folds.rows[fold, place], folds.rows[fold, kept])
            _copy(folds.features[fold, place], folds.features[fold, kept])
            _learn(sums, counts, folds.features[fold, kept])
            kept += 1
    folds.sizes[fold] = kept


@inlined
def _rank_of_last(history: Floats, direction: Floats) -> tuple[int, int]:
    """How many rows score more than the last, and how many the same, itself included."""
    score = dot(history[-1], direction)
    slack = _TIE * (abs(score) + 1)
    greater, equal = 0, 1
    for k in range(len(history) - 1):
        excess = dot(history[k], direction) - score
        greater += excess > slack
        equal += abs(excess) <= slack
    return greater, equal


def learnt(history: Floats) -> tuple[Floats, Floats]:
    """A fold's sums and counts, as if it had been dealt these features."""
    weights = _WEIGHTS[:, JOINT.fold_capacity - len(history) :]
    sums = np.vstack([weights @ history, (history**2).sum(axis=0)])
    return sums, np.array([weights.sum(axis=1), (weights**2).sum(axis=1)])


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for k in each(len(source)):
        target[k] = source[k]


@inlined
def _learn(sums: Floats, counts: Floats, row: Floats) -> None:
    """Add a `row` of features to one fold's sums, and to its counts."""
    for scale in range(_TOTALS + 1):
        decay = DECAYS[scale] if scale < _TOTALS else 1.0
        counts[_WEIGHT, scale] = decay * counts[_WEIGHT, scale] + 1
        counts[_SQUARED_WEIGHT, scale] = decay * decay * counts[_SQUARED_WEIGHT, scale] + 1
        for f in each(len(row)):
            sums[scale, f] = decay * sums[scale, f] + row[f]
    for f in each(len(row)):
        sums[_SQUARES, f] += row[f] * row[f]


@inlined
def _direction(counts: Floats, blocks: Ints, work: Work) -> None:
    """Work out the posterior mean of the shift, from `work.earlier` and its folds' `counts`."""
    direction = work.direction
    for f in each(len(direction)):
        direction[f] = 0.0
    total = 0.0
    for fold in range(len(counts)):
        total += counts[fold, _WEIGHT, _TOTALS]
    if total >= JOINT.fewest_for_direction:
        _standardise(total, blocks, work)
        for scale in range(len(DECAYS)):
            n = _recent_shift(counts, scale, total, work)
            _add_shift(n, blocks, work)
    direction[-2] += JOINT.strangeness_weight
    direction[-1] += JOINT.strangeness_weight


@inlined
def _standardise(total: float, blocks: Ints, work: Work) -> None:
    """Find each feature's mean and precision, over the `total` rows of the earlier folds."""
    mean, precision = work.mean, work.precision
    totals, squares = work.earlier[_TOTALS], work.earlier[_SQUARES]
    for f in each(len(mean)):
        mean[f] = totals[f] / total
        precision[f] = np.maximum(squares[f] / total - mean[f] * mean[f], 0.0)
    for block in range(len(blocks) - 1):
        floor = JOINT.feature_variance_floor
        if block in COMPONENT_BLOCKS:
            floor = JOINT.component_variance_floor
        own = precision[blocks[block] : blocks[block + 1]]
        for f in each(len(own)):
            own[f] = 1 / np.sqrt(own[f] + floor)


@inlined
def _recent_shift(counts: Floats, scale: int, total: float, work: Work) -> float:
    """Find `work.z` at one time scale. Returns how many rows its recent mean is worth."""
    weight = squares = 0.0
    for fold in range(len(counts)):
        weight += counts[fold, _WEIGHT, scale]
        squares += counts[fold, _SQUARED_WEIGHT, scale]
    # The recent rows are among the total, which narrows their difference from it.
    squares = max(squares - weight * weight / total, JOINT.least_variance_share * squares)
    z, mean, precision = work.z, work.mean, work.precision
    recent = work.earlier[scale]
    scaling = 1 / math.sqrt(squares)
    for f in each(len(z)):
        z[f] = (recent[f] - weight * mean[f]) * precision[f] * scaling
    return weight * weight / squares


@inlined
def _add_shift(n: float, blocks: Ints, work: Work) -> None:
    """Add `work.z`, which `n` rows showed, to the direction, as far as it is to be believed.

    In each block, either all the features have moved a little or one has moved much. The
    inputs are correlated, so only the second is tried on them.
    """
    z, odds, power = work.z, work.odds, JOINT.evidence_power
    sparse = n / (n + 1)
    for f in each(len(z)):
        odds[f] = rough_exp(power * np.minimum(sparse * z[f] * z[f] / 2, _MOST_EVIDENCE))
    for block in range(len(blocks) - 1):
        first, end = blocks[block], blocks[block + 1]
        width, shifts = end - first, z[first:end]
        of_all = 0.0
        if block != INPUT_BLOCK:
            dense = n / (n + width + 1e-9)
            evidence = (dense * dot(shifts, shifts) + width * math.log(1 - dense)) / 2
            of_all = dense * math.exp(power * min(evidence, _MOST_EVIDENCE)) / math.sqrt(n)
        of_one = sparse * math.sqrt((1 - sparse) / n) / max(width, 1)
        alone, units, out = odds[first:end], work.precision[first:end], work.direction[first:end]
        for f in each(len(out)):
            out[f] += (of_all + of_one * alone[f]) * shifts[f] * units[f]


@inlined
def _add_earlier(sums: Floats, fold: int, has_last: bool, out: Floats) -> None:
    """Put in `out` the total of the `sums` before a `fold`. It may have that for the last fold."""
    first = fold - 1 if has_last and fold else 0
    for row in range(SUMS):
        total = out[row]
        if not first:
            for f in each(len(total)):
                total[f] = 0.0
        for other in range(first, fold):
            own = sums[other, row]
            for f in each(len(total)):
                total[f] += own[f]
