"""The compiled loop, which runs both detectors until Python is needed."""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints, Structs
from cusumx.core.jit import kernel, pasted
from cusumx.core.rank_tree import SIZE, has_room
from cusumx.monitor.conformal import take_score
from cusumx.monitor.contrasts import take_value

HISTORY = 1 << 16  # the most scores that a new one is ranked among
RECENT = 1 << 11  # values that are kept in order, to place and describe a change

# Doubt is a CUSUM statistic, in natural logs, on the conformal detector's own alarms: it tests
# whether they come `_RUSH` times as often as asked. From `DOUBTFUL` on, they do not stand.
DOUBTFUL = 4.0
_RUSH = 20.0
_MOST_DOUBT = 30.0

# Why the loop stops. The first two may be added together.
CONFORMAL, STEP, FULL = 1, 2, 4

TALLY = np.dtype(
    [
        ("seen", "i8"),  # values, the missing ones included
        ("missing", "i8"),
        ("kept", "i8"),  # values that have been put among the recent ones
        ("ranked", "i8"),
        ("last_key", "i8"),  # of the last score
        ("trend", "i8"),  # the sign of the last move
        ("triples", "i8"),  # of neighbouring scores that are not all equal
        ("turns", "i8"),  # 2 for each peak or trough among those, and 1 for each with a tie
        ("raised", "i8"),  # alarms of the conformal detector
        ("upheld", "i8"),  # those of them that were exact
        ("doubt", "f8"),
        ("regime", "i8"),  # the start of the last change, as a count of the values kept
        ("last_alarm", "i8"),  # the count of the values kept at its alarm
        ("products", "f8"),  # three sums over earlier regimes; see `dependence.correlation`
        ("squares", "f8"),
        ("pooled_values", "f8"),
        ("statistic", "f8"),
        ("winner", "i8"),  # the bet that led at the last conformal alarm
        # These follow from the plan and the settings.
        ("threshold", "f8"),
        ("arl", "f8"),
        ("seed_key", "i8"),
        ("sr", "?"),
        ("pooled", "?"),
        ("auto", "?"),
    ],
    align=True,
)
RECENT_VALUE = np.dtype([("index", "i8"), ("value", "f8")])


@kernel
def take_many(
    edges: Floats,
    guide: Ints,
    table: Floats,
    tree: Ints,
    bets: Floats,
    tally: Structs,
    recent: Structs,
    steps: Structs,
    scores: Floats,
    values: Floats,
    trace: Floats,
) -> tuple[int, int]:
    """Take values until there is a reason to stop. Returns how many, and the reason or 0.

    The conformal detector takes `scores`, and all else `values`. Either may be NaN. If `trace` is
    not empty, it gets the conformal statistic after each. `tally` and `steps` come as arrays of one
    item, which Numba takes much faster than the items themselves.
    """
    for i in range(len(values)):
        event = take(edges, guide, table, tree, bets, tally, recent, steps, scores[i], values[i])
        if event == FULL:
            return i, event
        if len(trace):
            trace[i] = math.nan if math.isnan(scores[i]) else tally[0].statistic
        if event:
            return i + 1, event
    return len(values), 0


@pasted
def take(
    edges: Floats,
    guide: Ints,
    table: Floats,
    tree: Ints,
    bets: Floats,
    tallies: Structs,
    recent: Structs,
    steps: Structs,
    score: float,
    value: float,
) -> int:
    """Take one value. Returns the reason to stop, or 0."""
    if tree[0, SIZE] >= HISTORY or not has_room(tree):
        return FULL
    tally = tallies[0]
    tally.seen += 1
    if math.isnan(value):
        return 0
    slot = recent[tally.kept & (RECENT - 1)]
    slot.index, slot.value = tally.seen - 1, value
    tally.kept += 1
    event = 0
    if tally.auto:
        tally.doubt = max(0.0, tally.doubt - (_RUSH - 1) / tally.arl)
        event = STEP * take_value(steps[0], value, tally.arl)
    if not math.isnan(score) and take_score(edges, guide, table, tree, bets, tally, score):
        event += CONFORMAL * (tally.doubt < DOUBTFUL)
        tally.raised += 1
        tally.doubt = min(tally.doubt + tally.auto * math.log(_RUSH), _MOST_DOUBT)
    return event
