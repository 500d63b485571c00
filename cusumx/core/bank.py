"""A bank of bets on one p-value stream, tabulated for loops that take one step at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import exp, inlined
from cusumx.core.procedures import Procedure, advance, grow
from cusumx.core.processes import pool
from cusumx.core.steps import guide_to

# The rows of a bank's running state, which has one column a bet.
WEIGHTS, STATISTICS, LOG_SHARES = range(3)
STATE_ROWS = 3

_CELLS_PER_SD = 128
_REACH = 7.5  # in normal scores; beyond it, floats near p = 1 cannot tell cells apart


@dataclass(frozen=True, eq=False)
class Bank:
    """Betting functions as a table, (cell of p, bet), with the rule that combines them.

    A `pooled` bank averages the martingales and holds log bets. Any other averages the statistics
    and holds the bets themselves.
    """

    edges: Floats
    guide: Ints
    table: Floats
    weights: Floats
    sr: bool
    pooled: bool

    @classmethod
    def tabulate(
        cls,
        log_bets: Callable[[Floats], Floats],
        weights: Floats,
        procedure: Procedure,
        *,
        pooled: bool = False,
        jumps: Floats | None = None,
    ) -> Self:
        """Tabulate `log_bets`, which maps p-values to (bet, p-value).

        Cells are even in the normal score of p, so dense in both tails. Step functions give their
        `jumps` instead, and are then held exactly. No tabulated bet integrates to more than 1.
        """
        if jumps is None:
            grid = np.linspace(-_REACH, _REACH, int(2 * _REACH * _CELLS_PER_SD) + 1)
            jumps = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in grid])
        edges = np.unique(np.append(jumps[(jumps > 0) & (jumps < 1 - 1e-14)], 1.0))
        widths = np.diff(edges, prepend=0)
        table = log_bets(edges - widths / 2).T
        table = table - np.maximum(0, np.logaddexp.reduce(table + np.log(widths)[:, None]))
        table = np.ascontiguousarray(table if pooled else np.exp(table))
        return cls(edges, guide_to(edges), table, weights, procedure == "sr", pooled)

    @property
    def procedure(self) -> Procedure:
        """The procedure's name, as a spec gives it."""
        return "sr" if self.sr else "cusum"

    def new_state(self, extra_rows: int = 0) -> Floats:
        """The state before any bet, with room for rows of the caller's."""
        state = np.zeros((STATE_ROWS + extra_rows, len(self.weights)))
        state[WEIGHTS], state[LOG_SHARES] = self.weights, np.log(self.weights)
        return state


@inlined
def restart(state: Floats) -> None:
    """Return a bank's state to what it was before any bet."""
    for k in range(state.shape[1]):
        state[STATISTICS, k], state[LOG_SHARES, k] = 0.0, math.log(state[WEIGHTS, k])


@inlined
def place_bets(state: Floats, row: Floats, sr: bool, pooled: bool) -> float:
    """Place one row of the table's bets; returns the bank's statistic."""
    if pooled:
        bet = exp(pool(state[LOG_SHARES], row))
        state[STATISTICS, 0] = grow(state[STATISTICS, 0], bet, sr)
        return state[STATISTICS, 0]
    return advance(state[STATISTICS], row, state[WEIGHTS], sr)
