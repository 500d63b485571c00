"""The joint method's loop: deal each row to a fold, rank it there, and bet.

A row's score is its features' projection on a direction that is learnt from the folds before its
own. Given those folds, the scores of its own fold are fixed functions, so its p-values are exactly
uniform. docs/rows.md has the proof.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, summing_kernel
from cusumx.monitor.methods.conformal.betting import BettingArrays, bet, postpone, settle
from cusumx.monitor.methods.joint.features import dot, rough_exp
from cusumx.monitor.methods.joint.variation import VariationArrays, follow

FOLDS = 10
CAPACITY = 256  # rows in a fold's history

# The share of a recent mean that a round of the folds leaves, at each time scale.
DECAYS = np.exp(-FOLDS / np.array([12.0, 40.0, 130.0]))
SUMS = len(DECAYS) + 2  # a fold has those means, then the totals of its features and their squares
_WEIGHTS = np.append(DECAYS, 1)[:, None] ** np.arange(CAPACITY)[::-1]  # of a full fold's rows

_STRANGE = 0.4  # the weight that strangeness has before any evidence
_TRUST = 0.8  # the power that evidence is raised to, as the features are not independent
_TIE = 1e-10  # scores this close, in ratio, differ only by rounding


class Folds(NamedTuple):
    """What the compiled code works on. All but the last have an entry for each fold."""

    rows: Floats
    features: Floats
    sizes: Ints  # how many rows it holds
    sums: Floats  # of its features: `SUMS` rows
    counts: Floats  # the sums of its rows' weights at each time scale, and of their squares
    blocks: Ints  # where each block of features begins


@summing_kernel
def take_many(
    betting: BettingArrays,
    variation: VariationArrays,
    folds: Folds,
    dealt: int,
    rows: Floats,
    features: Floats,
    first: int,
    work: Floats,
    trace: Floats,
) -> tuple[int, bool]:
    """Scan `rows` whose folds have room, as `Method.scan` does. So many were `dealt` before."""
    state, direction = betting.states[0], work[0]
    for i in range(len(rows)):
        fold = (dealt + i) % FOLDS
        history, size = folds.features[fold], folds.sizes[fold] + 1
        _copy(rows[i], folds.rows[fold, size - 1])
        _copy(features[i], history[size - 1])
        folds.sizes[fold] = size
        _learn(folds.sums[fold], folds.counts[fold], features[i])
        alarmed = False
        if follow(variation, state, rows[i]):
            _direction(folds.sums[:fold], folds.counts[:fold], folds.blocks, work)
            greater, equal = _rank_of_last(history[:size], direction)
            alarmed = bet(betting, greater, equal, size, first + i)
        else:
            postpone(state)
        if len(trace):
            trace[i] = state.statistic
        if alarmed:
            settle(betting)
            return i + 1, True
    return len(rows), False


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
    weights = _WEIGHTS[:, CAPACITY - len(history) :]
    sums = np.vstack([weights @ history, (history**2).sum(axis=0)])
    return sums, np.array([weights.sum(axis=1), (weights**2).sum(axis=1)])


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def _learn(sums: Floats, counts: Floats, row: Floats) -> None:
    for scale in range(SUMS - 1):
        decay = DECAYS[scale] if scale < len(DECAYS) else 1.0
        counts[0, scale] = decay * counts[0, scale] + 1
        counts[1, scale] = decay * decay * counts[1, scale] + 1
        for f in range(len(row)):
            sums[scale, f] = decay * sums[scale, f] + row[f]
    for f in range(len(row)):
        sums[-1, f] += row[f] * row[f]


@summing_kernel
def _direction(sums: Floats, counts: Floats, blocks: Ints, work: Floats) -> None:
    """Put in ``work[0]`` the posterior mean of the shift, over blocks and time scales.

    In each block, either all the features have moved a little or one has moved much. The
    inputs are correlated, so only the second is tried on them.
    """
    direction, mean, precision, z = work[0], work[1], work[2], work[3]
    width, total = len(direction), 0.0
    for f in range(width):
        direction[f] = mean[f] = precision[f] = 0.0
    for fold in range(len(sums)):
        total += counts[fold, 0, -1]
        for f in range(width):
            mean[f] += sums[fold, -2, f]
            precision[f] += sums[fold, -1, f]
    for f in range(width if total >= 8 else 0):
        mean[f] /= total
        variance = max(precision[f] / total - mean[f] * mean[f], 0.0)
        is_component = blocks[3] <= f < blocks[5]
        precision[f] = 1 / math.sqrt(variance + (1e-6 if is_component else 0.05))
    for scale in range(len(DECAYS) if total >= 8 else 0):
        weight = squares = 0.0
        for f in range(width):
            z[f] = 0.0
        for fold in range(len(sums)):
            weight, squares = weight + counts[fold, 0, scale], squares + counts[fold, 1, scale]
            for f in range(width):
                z[f] += sums[fold, scale, f]
        # The recent rows are among the total, which narrows their difference from it.
        squares = max(squares - weight * weight / total, 0.05 * squares)
        n = weight * weight / squares
        for f in range(width):
            z[f] = (z[f] - weight * mean[f]) * precision[f] / math.sqrt(squares)
        for block in range(len(blocks) - 1):
            first, end = blocks[block], blocks[block + 1]
            dense = n / (n + end - first + 1e-9)
            length = dot(z[first:end], z[first:end])
            evidence = (dense * length + (end - first) * math.log(1 - dense)) / 2
            of_all = dense * math.exp(_TRUST * min(evidence, 200.0)) * (block > 0) / math.sqrt(n)
            sparse = n / (n + 1)
            of_one = sparse * math.sqrt((1 - sparse) / n) / max(end - first, 1)
            shifts, units, out = z[first:end], precision[first:end], direction[first:end]
            for f in range(len(shifts)):
                alone = min(sparse * shifts[f] * shifts[f] / 2, 200.0)
                out[f] += (of_all + of_one * rough_exp(_TRUST * alone)) * shifts[f] * units[f]
    direction[-2] += _STRANGE
    direction[-1] += _STRANGE
