"""The conformal method's loop: rank each score among the earlier ones, and bet on its rank."""

import math
from typing import NamedTuple

import numpy as np
from numba import carray

from cusumx.core.arrays import Floats, Ints, Struct, Structs, struct_type
from cusumx.core.jit import brief_kernel, inlined, kernel, pasted
from cusumx.core.rank_tree import DISTINCT, SIZE, WIDTH, clear, has_room, insert, key_of
from cusumx.core.uniforms import stirred
from cusumx.monitor.methods.conformal import betting
from cusumx.monitor.methods.conformal.betting import BettingArrays
from cusumx.monitor.methods.shortcut import CLOSED, address, length, next_index, record

HISTORY = 1 << 16  # the most scores that a new one is ranked among

TALLY = struct_type(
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


@kernel
def take_many(ranking: Ranking, scores: Floats, first: int, trace: Floats) -> tuple[int, bool]:
    """Scan `scores`, as `Method.scan` does. The scan also ends when the tree is full."""
    for i in range(len(scores)):
        if is_full(ranking.tree):
            return i, False
        alarmed = not math.isnan(scores[i]) and take(ranking, scores[i], first + i)
        if len(trace):
            trace[i] = math.nan if math.isnan(scores[i]) else ranking.betting.states[0].statistic
        if alarmed:
            return i + 1, True
    return len(scores), False


@brief_kernel
def take_one(at: Ints, score: float) -> int:
    """Scan one score, for a `Shortcut`."""
    index = next_index(at)
    if index < 0:
        return CLOSED
    ranking = ranking_at(at)
    if is_full(ranking.tree):
        return CLOSED
    return record(at, score, not math.isnan(score) and take(ranking, score, index))


@pasted
def ranking_at(at: Ints) -> Ranking:
    """The `Ranking` whose arrays come first in a `Shortcut`."""
    states = carray(address(at, _STATES), 1, betting.STATE)
    bets = states[0].bets
    arrays = BettingArrays(
        edges=carray(address(at, _EDGES), length(at, _EDGES), np.float64),
        guide=carray(address(at, _GUIDE), length(at, _GUIDE), np.int64),
        table=carray(address(at, _TABLE), (length(at, _TABLE), bets), np.float64),
        accounts=carray(address(at, _ACCOUNTS), (betting.STARTS + 1, bets), np.float64),
        states=states,
    )
    return Ranking(
        betting=arrays,
        tree=carray(address(at, _TREE), (length(at, _TREE), WIDTH), np.int64),
        tallies=carray(address(at, _TALLIES), 1, TALLY),
    )


@pasted
def is_full(tree: Ints) -> bool:
    """Whether Python has to make room for the next score."""
    return tree[0, SIZE] >= HISTORY or not has_room(tree)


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
    """Count the peaks and troughs of the scores, which show whether neighbours are dependent."""
    trend = np.int64(key > tally.last_key) - np.int64(key < tally.last_key)
    if has_two_before and (trend | tally.trend) != 0:
        tally.triples += 1
        tally.turns += 1 - trend * tally.trend
    tally.trend = trend
    tally.last_key = key
