"""The Simple Jumper (Vovk, Gammerman and Shafer, *Algorithmic Learning in a Random World*)."""

import math
from dataclasses import dataclass

import numpy as np

from cusumx.bets.bet import Bet, parameter
from cusumx.core.arrays import Floats
from cusumx.core.jit import kernel


@dataclass(frozen=True)
class Jumper(Bet):
    """The Simple Jumper, whose accounts bet 1 + slope·(p − ½).

    After each step, the share `jump` of their capital is spread evenly.

    The `slopes` lie evenly from −1 to 1. The package crepes has five, and Vovk's papers three.
    """

    name, label = "jumper", "Simple Jumper"
    jump: float = parameter(0.01, "J", 0, 1)
    slopes: int = parameter(5, None, 2, 1000)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        out = np.array(p, order="C")
        _play(out, np.linspace(-1, 1, self.slopes), self.jump, np.empty(self.slopes))
        return out[None]


@kernel(per="p", microseconds=6)
def _play(p: Floats, slopes: Floats, jump: float, shares: Floats) -> None:
    """Turn `p` into log bets. The accounts are held as `shares` of the capital."""
    for row in range(len(p)):
        shares[:] = 1 / len(shares)
        for t in range(p.shape[1]):
            bet = 0.0
            for k in range(len(shares)):
                shares[k] *= 1 + slopes[k] * (p[row, t] - 0.5)
                bet += shares[k]
            staying = (1 - jump) / bet
            for k in range(len(shares)):
                shares[k] = shares[k] * staying + jump / len(shares)
            p[row, t] = math.log(bet)
