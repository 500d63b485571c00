"""The detector's compiled loop: rank a score, place the bets, test the statistic."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.bank import STATE_ROWS, WEIGHTS, play, restart
from cusumx.core.jit import kernel, step
from cusumx.core.p_values import smoothed
from cusumx.core.procedures import grow, reaches
from cusumx.core.rank_tree import DISTINCT, SIZE, clear, has_room, insert, key_of
from cusumx.core.steps import cell_of
from cusumx.core.uniforms import uniform

# Two more rows of the bank's state: each bet's own CUSUM statistic, and where its run began.
RUNS, STARTS = STATE_ROWS, STATE_ROWS + 1

# The entries of `tally`. TREND is the sign of the last move. Of the TRIPLES of neighbours that are
# not all equal, TURNS counts 2 for each peak or trough and 1 for each with a tie.
SEEN, RANKED, TREND, TRIPLES, TURNS, LAST_KEY, SEED_KEY, SR, POOLED = range(9)
TALLIES = 9

FULL = -1.0  # in place of a statistic: the tree must grow before it takes this score


@kernel
def _watch_one(
    edges: Floats,
    guide: Ints,
    table: Floats,
    tree: Ints,
    state: Floats,
    tally: Ints,
    threshold: float,
    score: float,
) -> float:
    """Take one score. Returns the statistic if it raises an alarm, else 0 or `FULL`."""
    if not has_room(tree):
        return FULL
    statistic = _take(edges, guide, table, tree, state, tally, score)
    return statistic if _alarms(tree, statistic, threshold) else 0.0


@cache
def watch_one() -> Callable[..., float]:
    """`_watch_one` without Numba's look at the types, which is a quarter of the cost of a call."""
    arrays = "f8[::1], i8[::1], f8[:, ::1], i8[:, ::1], f8[:, ::1], i8[::1]"
    return _watch_one.compile(f"({arrays}, f8, f8)")  # type: ignore[attr-defined]


@kernel
def watch(
    edges: Floats,
    guide: Ints,
    table: Floats,
    tree: Ints,
    state: Floats,
    tally: Ints,
    threshold: float,
    scores: Floats,
    trace: Floats,
) -> tuple[int, float]:
    """Take scores up to the first alarm. Returns how many, and what `_watch_one` would.

    If `trace` is not empty, it gets the statistic after each.
    """
    for i in range(len(scores)):
        if not has_room(tree):
            return i, FULL
        statistic = _take(edges, guide, table, tree, state, tally, scores[i])
        if len(trace):
            trace[i] = statistic
        if _alarms(tree, statistic, threshold):
            return i + 1, statistic
    return len(scores), 0.0


@kernel
def start_afresh(tree: Ints, state: Floats, tally: Ints, widening: Ints) -> int:
    """Forget the history and the bets, and return which bet was winning.

    P-values stay uniform, as an alarm is a stopping time. One far value is better called a new
    level than a wider spread, so a `widening` bet whose run is that one value counts for less.
    """
    winner, best = 0, 0.0
    for k in range(state.shape[1]):
        lone = widening[k] and state[STARTS, k] == tally[SEEN] - 1
        score = state[WEIGHTS, k] * state[RUNS, k] * (0.25 if lone else 1.0)
        if score > best:
            winner, best = k, score
    clear(tree)
    restart(state)
    state[RUNS, :] = 0.0
    return winner


@step
def _take(
    edges: Floats, guide: Ints, table: Floats, tree: Ints, state: Floats, tally: Ints, score: float
) -> float:
    index = tally[SEEN]
    tally[SEEN] += 1
    if math.isnan(score):
        return math.nan
    key = key_of(score)
    _count_turn(tally, key)
    greater, equal = insert(tree, key, 1)
    p = smoothed(greater, equal, tree[0, SIZE], uniform(tally[SEED_KEY], tally[RANKED]))
    tally[RANKED] += 1
    row, runs, starts = table[cell_of(edges, guide, p)], state[RUNS], state[STARTS]
    pooled = tally[POOLED] != 0
    for k in range(len(row)):
        starts[k] = starts[k] if runs[k] > 1.0 else index
        runs[k] = grow(runs[k], math.exp(row[k]) if pooled else row[k], False)
    return play(state, row, tally[SR] != 0, pooled)


@step
def _alarms(tree: Ints, statistic: float, threshold: float) -> bool:
    # While every value is the same, the p-values are tau alone and say nothing about the data.
    return reaches(statistic, threshold) and tree[0, DISTINCT] > 1


@step
def _count_turn(tally: Ints, key: int) -> None:
    trend = np.int64(key > tally[LAST_KEY]) - np.int64(key < tally[LAST_KEY])
    counts = (tally[RANKED] >= 2) & ((trend | tally[TREND]) != 0)
    tally[TRIPLES] += counts
    tally[TURNS] += counts * (1 - trend * tally[TREND])
    tally[TREND], tally[LAST_KEY] = trend, key
