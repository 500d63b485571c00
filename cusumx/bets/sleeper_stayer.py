"""The Sleeper/Stayer (Vovk, Gammerman and Shafer, *Algorithmic Learning in a Random World*)."""

import math
from dataclasses import dataclass

import numpy as np

from cusumx.bets.bet import Bet, parameter
from cusumx.core.arrays import Floats
from cusumx.core.jit import kernel

SPENT = 1e-280  # a smaller share of the capital counts as none: subnormal floats are slow


def accounts(grid: int) -> Floats:
    """Each (a, b) on the grid. That account bets that p ≤ a has the chance b, and not a."""
    points = np.arange(1, grid) / grid
    return np.array([np.repeat(points, len(points)), np.tile(points, len(points))])


@dataclass(frozen=True)
class SleeperStayer(Bet):
    """The Sleeper/Stayer: at each step, the share `rate` of sleeping capital joins an account."""

    name, label = "sleeper-stayer", "Sleeper/Stayer"
    rate: float = parameter(0.001, "R", 0, 1)
    grid: int = parameter(10, "G", 3, 100)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        out, (a, b) = np.array(p, order="C"), accounts(self.grid)
        _play(out, a, b / a, (1 - b) / (1 - a), self.rate, np.empty(len(a)))
        return out[None]


@kernel(any_order=True)
def _play(p: Floats, a: Floats, under: Floats, over: Floats, rate: float, shares: Floats) -> None:
    """Turn `p` into log bets. An account bets `under` if p ≤ `a`, and otherwise `over`."""
    for row in range(len(p)):
        shares[:] = 0.0
        asleep, bet = 1.0, 1.0
        for t in range(p.shape[1]):
            asleep = asleep / bet if asleep > SPENT else 0.0
            woken, scale, value = asleep * rate / len(a), 1 / bet, p[row, t]
            for k in range(len(a)):
                share = (shares[k] * scale + woken) * (under[k] if value <= a[k] else over[k])
                shares[k] = share if share > SPENT else 0.0
            bet = asleep = asleep * (1 - rate)
            for k in range(len(a)):
                bet += shares[k]
            p[row, t] = math.log(bet)
