"""The key of the random tie-breakers, which the rows stir so that streams at one seed differ.

In a short history, and among rows that tie, the p-values are mostly their tie-breakers. If those
depended on the seed alone, every stream would have its false alarms in the same places. So each
row stirs their key with how many of its cells rose and how many fell, which no units change.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Struct, Structs, new_struct
from cusumx.core.jit import inlined, kernel
from cusumx.core.uniforms import stirred
from cusumx.detection import stateful
from cusumx.detection.online.betting import Betting
from cusumx.detection.stateful import Stateful, state_type

_STATE = state_type(
    begun="i8",  # whether the history has a row
    varied="i8",  # whether it has two that differ
)


class TieBreakingArrays(NamedTuple):
    """What the compiled code works on."""

    last_row: Floats  # with −∞ for a missing cell
    roles: Ints
    states: Structs  # one `_STATE`


class TieBreaking(Stateful):
    """The last row, and whether the rows of the history have varied at all."""

    last_row: Floats = stateful.array("last_row")
    state: Struct = stateful.struct()

    def __init__(self, width: int) -> None:
        self.last_row = np.zeros(width)
        self.state = new_struct(_STATE)

    def arrays(self, roles: Ints) -> TieBreakingArrays:
        """What the compiled code works on, for columns with these `roles`."""
        return TieBreakingArrays(self.last_row, roles, self.state.base)

    def take(self, rows: Floats, roles: Ints, betting: Betting) -> None:
        """Follow rows that are not bet on, such as those of a reference."""
        _follow_many(self.arrays(roles), betting.state.base, rows.copy())

    def forget(self) -> None:
        """Begin a new history."""
        self.state["begun"] = 0
        self.state["varied"] = 0


@inlined
def follow(tie_breaking: TieBreakingArrays, betting: Struct, row: Floats) -> bool:
    """Stir the key of `betting` with a `row`. Returns whether the history has varied."""
    state, last_row = tie_breaking.states[0], tie_breaking.last_row
    rises = falls = 0
    for column in range(len(row)):
        if tie_breaking.roles[column]:
            cell = -math.inf if math.isnan(row[column]) else row[column]
            rises += cell > last_row[column]
            falls += cell < last_row[column]
            last_row[column] = cell
    if state.begun:
        betting.key = stirred(betting.key, rises, falls)
        if rises or falls:
            state.varied = 1
    state.begun = 1
    return state.varied != 0


@kernel(per="rows", microseconds=3)
def _follow_many(tie_breaking: TieBreakingArrays, bettings: Structs, rows: Floats) -> None:
    for i in range(len(rows)):
        follow(tie_breaking, bettings[0], rows[i])
