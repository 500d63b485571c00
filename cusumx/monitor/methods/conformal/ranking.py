"""The conformal method's loop: rank a score, place the bets, test the statistic."""

import math

import numpy as np
from numba import carray

from cusumx.core.arrays import Floats, Ints, Structs, struct_type
from cusumx.core.bank import STATE_ROWS, WEIGHTS, place_bets, restart
from cusumx.core.jit import brief_kernel, inlined, kernel, pasted
from cusumx.core.p_values import smoothed
from cusumx.core.procedures import reaches
from cusumx.core.rank_tree import DISTINCT, SIZE, WIDTH, clear, has_room, insert, key_of
from cusumx.core.steps import cell_of
from cusumx.core.uniforms import uniform
from cusumx.monitor.methods.shortcut import CLOSED, address, length, next_index, record

HISTORY = 1 << 16  # the most scores that a new one is ranked among

# Two more rows of the bank's state: each bet's own CUSUM statistic, and where its run began.
# The run of the winning bet tells how far back to look for the change.
RUNS, STARTS = STATE_ROWS, STATE_ROWS + 1

STATE = struct_type(
    ranked="i8",
    last_key="i8",  # of the last score
    trend="i8",  # the sign of the last move
    triples="i8",  # of neighbouring scores that are not all equal
    turns="i8",  # 2 for each peak or trough among those, and 1 for each with a tie
    raised="i8",  # alarms
    upheld="i8",  # those of them that were exact
    statistic="f8",
    winner="i8",  # the bet that led at the last alarm
    # These follow from the model and the settings.
    threshold="f8",
    seed_key="i8",
    bets="i8",
    sr="?",
    pooled="?",
)

# The bank's edges, guide and table; the rank tree; the bank's state; and a `STATE`.
Ranking = tuple[Floats, Ints, Floats, Ints, Floats, Structs]


@kernel
def take_many(ranking: Ranking, scores: Floats, first: int, trace: Floats) -> tuple[int, bool]:
    """As `Method.scan`. It also ends when the tree is full."""
    for i in range(len(scores)):
        if is_full(ranking[3]):
            return i, False
        alarmed = not math.isnan(scores[i]) and take(ranking, scores[i], first + i)
        if len(trace):
            trace[i] = math.nan if math.isnan(scores[i]) else ranking[5][0].statistic
        if alarmed:
            return i + 1, True
    return len(scores), False


@brief_kernel
def take_one(at: Ints, score: float) -> int:
    """For a `Shortcut`."""
    index = next_index(at)
    if index < 0:
        return CLOSED
    ranking = ranking_at(at)
    if is_full(ranking[3]):
        return CLOSED
    return record(at, score, not math.isnan(score) and take(ranking, score, index))


@pasted
def ranking_at(at: Ints) -> Ranking:
    """The first six arrays of a `Shortcut`."""
    states = carray(address(at, 5), 1, STATE)
    return (
        carray(address(at, 0), length(at, 0), np.float64),
        carray(address(at, 1), length(at, 1), np.int64),
        carray(address(at, 2), (length(at, 2), states[0].bets), np.float64),
        carray(address(at, 3), (length(at, 3), WIDTH), np.int64),
        carray(address(at, 4), (STARTS + 1, states[0].bets), np.float64),
        states,
    )


@pasted
def is_full(tree: Ints) -> bool:
    """Whether Python has to make room for the next score."""
    return tree[0, SIZE] >= HISTORY or not has_room(tree)


@inlined
def take(ranking: Ranking, score: float, index: int) -> bool:
    """Update the statistic, and return whether it raises an alarm."""
    edges, guide, table, tree, bets, states = ranking
    state, key = states[0], key_of(score)
    trend = np.int64(key > state.last_key) - np.int64(key < state.last_key)
    informative = (state.ranked >= 2) & ((trend | state.trend) != 0)
    state.triples += informative
    state.turns += informative * (1 - trend * state.trend)
    state.trend, state.last_key = trend, key

    greater, equal = insert(tree, key)
    p = smoothed(greater, equal, tree[0, SIZE], uniform(state.seed_key, state.ranked))
    state.ranked += 1
    state.statistic = bet_on(table[cell_of(edges, guide, p)], bets, index, state.sr, state.pooled)

    # While every value is the same, the p-values are tau alone and say nothing about the data.
    if not (reaches(state.statistic, state.threshold) and tree[0, DISTINCT] > 1):
        return False
    # An alarm is a stopping time, so the p-values stay uniform when the history is dropped.
    state.winner = settle_bets(bets)
    state.raised += 1
    clear(tree)
    return True


@pasted
def bet_on(row: Floats, bets: Floats, index: int, sr: bool, pooled: bool) -> float:
    """Place one `row` of the bank's table at this `index`. Returns the statistic."""
    runs, starts = bets[RUNS], bets[STARTS]
    for k in range(len(row)):
        starts[k] = starts[k] if runs[k] > 1.0 else float(index)
    if pooled:  # the table then holds the logs of the bets
        for k in range(len(row)):
            runs[k] = (runs[k] if runs[k] > 1.0 else 1.0) * math.exp(row[k])
    else:
        for k in range(len(row)):
            runs[k] = (runs[k] if runs[k] > 1.0 else 1.0) * row[k]
    return place_bets(bets, row, sr, pooled)


@pasted
def settle_bets(bets: Floats) -> int:
    """Begin the bets afresh. Returns the one that led."""
    winner, best = 0, -1.0
    for k in range(bets.shape[1]):
        if bets[WEIGHTS, k] * bets[RUNS, k] > best:
            winner, best = k, bets[WEIGHTS, k] * bets[RUNS, k]
        bets[RUNS, k] = 0.0
    restart(bets)
    return winner
