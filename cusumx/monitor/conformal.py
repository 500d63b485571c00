"""The conformal detector, one score at a time: rank it, place the bets, test the statistic."""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints, Struct
from cusumx.core.bank import STATE_ROWS, WEIGHTS, place_bets, restart
from cusumx.core.jit import step
from cusumx.core.p_values import smoothed
from cusumx.core.procedures import reaches
from cusumx.core.rank_tree import DISTINCT, SIZE, clear, insert, key_of
from cusumx.core.steps import cell_of
from cusumx.core.uniforms import uniform

# Two more rows of the bank's state: each bet's own CUSUM statistic, and where its run began.
# The run of the winning bet tells how far back to look for the change.
RUNS, STARTS = STATE_ROWS, STATE_ROWS + 1


@step
def take_score(
    edges: Floats, guide: Ints, table: Floats, tree: Ints, bets: Floats, tally: Struct, score: float
) -> bool:
    """Update `tally.statistic`, and return whether it raises an alarm."""
    key = key_of(score)
    trend = np.int64(key > tally.last_key) - np.int64(key < tally.last_key)
    informative = (tally.ranked >= 2) & ((trend | tally.trend) != 0)
    tally.triples += informative
    tally.turns += informative * (1 - trend * tally.trend)
    tally.trend, tally.last_key = trend, key

    greater, equal = insert(tree, key)
    p = smoothed(greater, equal, tree[0, SIZE], uniform(tally.seed_key, tally.ranked))
    tally.ranked += 1
    row, runs, starts = table[cell_of(edges, guide, p)], bets[RUNS], bets[STARTS]
    index = float(tally.seen - 1)
    for k in range(len(row)):
        starts[k] = starts[k] if runs[k] > 1.0 else index
    if tally.pooled:  # the table then holds the logs of the bets
        for k in range(len(row)):
            runs[k] = (runs[k] if runs[k] > 1.0 else 1.0) * math.exp(row[k])
    else:
        for k in range(len(row)):
            runs[k] = (runs[k] if runs[k] > 1.0 else 1.0) * row[k]
    tally.statistic = place_bets(bets, row, tally.sr, tally.pooled)

    # While every value is the same, the p-values are tau alone and say nothing about the data.
    if not (reaches(tally.statistic, tally.threshold) and tree[0, DISTINCT] > 1):
        return False
    # An alarm is a stopping time, so the p-values stay uniform when the history is dropped.
    best = -1.0
    for k in range(len(row)):
        if bets[WEIGHTS, k] * runs[k] > best:
            tally.winner, best = k, bets[WEIGHTS, k] * runs[k]
        runs[k] = 0.0
    clear(tree)
    restart(bets)
    return True
