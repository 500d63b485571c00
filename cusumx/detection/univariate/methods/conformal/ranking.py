"""The conformal CUSUM's compiled loop: rank each score among the earlier ones, and bet on it."""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Struct, Structs
from cusumx.core.jit import LONG, array_at, inlined, kernel
from cusumx.core.rank_tree import DISTINCT, SIZE, WIDTH, clear, has_room, insert, key_of
from cusumx.core.uniforms import stirred
from cusumx.detection.online import betting
from cusumx.detection.online.betting import BettingArrays
from cusumx.detection.stateful import state_type
from cusumx.detection.univariate.methods.shortcut import (
    CLOSED,
    address,
    length,
    next_index,
    put,
    record,
)
from cusumx.detection.univariate.tuning import CONFORMAL

TALLY = state_type(
    last_key="i8",  # of the last score
    trend="i8",  # the sign of the last move
    triples="i8",  # of neighbouring scores that are not all equal
    turns="i8",  # 2 for each peak or trough among those, and 1 for each with a tie
    raised="i8",  # alarms
    upheld="i8",  # those of them that were exact
)


class Ranking(NamedTuple):
    """What the compiled code works on."""

    betting: BettingArrays
    tree: Ints
    tallies: Structs  # one `TALLY`


# The numbers of its arrays in a `Shortcut`, which come in the order of `flattened`.
_EDGES, _GUIDE, _TABLE, _ACCOUNTS, _STATES, _TREE, _TALLIES, ARRAY_COUNT = range(8)


def flattened(ranking: Ranking) -> tuple[Floats | Ints | Structs, ...]:
    """The arrays for a `Shortcut`, from which `ranking_at` makes the same `Ranking`."""
    return (*ranking.betting, ranking.tree, ranking.tallies)


@inlined
def _scan(ranking: Ranking, scores: Floats, first: int, trace: Floats) -> tuple[int, bool]:
    """Scan `scores`, as `Method.scan` does. The scan also ends when the tree is full."""
    for i in range(len(scores)):
        if is_full(ranking.tree, CONFORMAL.history):
            return i, False
        alarmed = not math.isnan(scores[i]) and take(ranking, scores[i], first + i)
        if len(trace):
            trace[i] = math.nan if math.isnan(scores[i]) else ranking.betting.states[0].statistic
        if alarmed:
            return i + 1, True
    return len(scores), False


take_many = kernel(per="scores", microseconds=150, patience=LONG)(_scan)


@kernel(microseconds=200, patience=LONG, holds_gil=True)
def take_one(buffer: Ints, score: float) -> int:
    """Scan one score, for a `Shortcut`."""
    index = next_index(buffer)
    if index < 0:
        return CLOSED
    scores = array_at(put(buffer, score), 1, np.float64)
    count, stopped = _scan(ranking_at(buffer), scores, index, scores[:0])
    return record(buffer, score, stopped) if count else CLOSED


@inlined
def ranking_at(buffer: Ints) -> Ranking:
    """The `Ranking` whose arrays come first in a `Shortcut`."""
    states = array_at(address(buffer, _STATES), 1, betting.STATE)
    bets = states[0].bets
    arrays = BettingArrays(
        edges=array_at(address(buffer, _EDGES), length(buffer, _EDGES), np.float64),
        guide=array_at(address(buffer, _GUIDE), length(buffer, _GUIDE), np.int64),
        table=array_at(address(buffer, _TABLE), (length(buffer, _TABLE), bets), np.float64),
        accounts=array_at(address(buffer, _ACCOUNTS), (betting.STARTS + 1, bets), np.float64),
        states=states,
    )
    return Ranking(
        betting=arrays,
        tree=array_at(address(buffer, _TREE), (length(buffer, _TREE), WIDTH), np.int64),
        tallies=array_at(address(buffer, _TALLIES), 1, TALLY),
    )


@inlined
def is_full(tree: Ints, bound: int) -> bool:
    """Whether Python has to make room for the next score, in a history with this `bound`."""
    return tree[0, SIZE] >= bound or not has_room(tree)


@inlined
def take(ranking: Ranking, score: float, index: int) -> bool:
    """Update the statistic, and return whether it raises an alarm."""
    tree, tally, state = ranking.tree, ranking.tallies[0], ranking.betting.states[0]
    key = key_of(score)
    _count_turn(tally, key, state.ranked >= 2)

    greater, equal = insert(tree, key)
    if equal > 1:
        state.key = stirred(state.key, greater, equal)
        if tree[0, DISTINCT] == 1:
            betting.postpone(state)
            return False
    reached = betting.bet(ranking.betting, greater, equal, tree[0, SIZE], index)
    if not reached or tree[0, SIZE] == 1:  # a value that is ranked alone says nothing
        return False

    # An alarm is a stopping time, so the p-values stay uniform when the history is dropped.
    betting.settle(ranking.betting)
    tally.raised += 1
    clear(tree)
    return True


@inlined
def _count_turn(tally: Struct, key: int, has_two_before: bool) -> None:
    """Count the peaks and troughs of the scores, for `turning_point_autocorrelation`."""
    trend = np.int64(key > tally.last_key) - np.int64(key < tally.last_key)
    if has_two_before and (trend | tally.trend) != 0:
        tally.triples += 1
        tally.turns += 1 - trend * tally.trend
    tally.trend = trend
    tally.last_key = key
