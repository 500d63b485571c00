"""The joint method's loop: deal each row to a fold, rank it there, and bet.

A row's score is its features' projection on a direction that is learnt from the folds before its
own. Given those folds, the scores of its own fold are fixed functions, so its p-values are exactly
uniform. docs/rows.md has the proof.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints, Structs, struct_type
from cusumx.core.jit import inlined, summing_kernel
from cusumx.core.p_values import smoothed
from cusumx.core.procedures import reaches
from cusumx.core.steps import cell_of
from cusumx.core.uniforms import uniform
from cusumx.monitor.methods.conformal.ranking import bet_on, settle_bets
from cusumx.monitor.methods.joint.features import dot, rough_exp

FOLDS = 10
CAPACITY = 256  # rows in a fold's history

# The share of a recent mean that a round of the folds leaves, at each time scale.
DECAYS = np.exp(-FOLDS / np.array([12.0, 40.0, 130.0]))
SUMS = len(DECAYS) + 2  # a fold has those means, then the totals of its features and their squares
_WEIGHTS = np.append(DECAYS, 1)[:, None] ** np.arange(CAPACITY)[::-1]  # of a full fold's rows

# For each fold: its rows, their features, how many there are, its sums, and the sums of their
# weights and of the squares of those. Last, where each block of features begins.
Folds = tuple[Floats, Floats, Ints, Floats, Floats, Ints]

STATE = struct_type(
    ranked="i8",  # rows ever
    statistic="f8",
    winner="i8",
    threshold="f8",
    seed_key="i8",
)

_STRANGE = 0.4  # the weight that strangeness has before any evidence
_TRUST = 0.8  # the power that evidence is raised to, as the features are not independent


@summing_kernel
def take_many(
    bank: tuple[Floats, Ints, Floats],
    bets: Floats,
    states: Structs,
    folds: Folds,
    dealt: int,
    rows: Floats,
    features: Floats,
    first: int,
    work: Floats,
    trace: Floats,
) -> tuple[int, bool]:
    """As `Method.scan`, for `rows` whose folds have room. So many have been `dealt` before."""
    held_rows, held_features, sizes, sums, counts, blocks = folds
    edges, guide, table = bank
    state, direction = states[0], work[0]
    for i in range(len(rows)):
        fold = (dealt + i) % FOLDS
        history, size = held_features[fold], sizes[fold] + 1
        _copy(rows[i], held_rows[fold, size - 1])
        _copy(features[i], history[size - 1])
        sizes[fold] = size
        _learn(sums[fold], counts[fold], features[i])
        _direction(sums[:fold], counts[:fold], blocks, work)
        greater = equal = 0
        score = 0.0
        for k in range(size - 1, -1, -1):  # one piece of code scores all, so equal rows tie
            other = dot(history[k], direction)
            score = other if k == size - 1 else score
            greater, equal = greater + (other > score), equal + (other == score)
        p = smoothed(greater, max(equal, 1), size, uniform(state.seed_key, state.ranked))
        state.ranked += 1
        state.statistic = bet_on(table[cell_of(edges, guide, p)], bets, first + i, True, False)
        if len(trace):
            trace[i] = state.statistic
        if reaches(state.statistic, state.threshold):
            state.winner = settle_bets(bets)
            return i + 1, True
    return len(rows), False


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
