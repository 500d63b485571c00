"""The Sleeper/Drifter (Vovk, Gammerman and Shafer, *Algorithmic Learning in a Random World*)."""

import math
from dataclasses import dataclass

import numpy as np

from cusumx.bets.bet import Bet, parameter
from cusumx.bets.sleeper_stayer import SPENT, accounts
from cusumx.core.arrays import Floats
from cusumx.core.jit import summing_kernel

# On uniform p-values, a share this small grows to a thousandth once in 10⁷ (Ville's inequality).
_HOPELESS = 1e-10


@dataclass(frozen=True)
class SleeperDrifter(Bet):
    """Every `period` steps, the share `rate` of the sleeping capital opens new accounts.

    Each bets as the Sleeper/Stayer's do, but its a drifts towards its b, as p-values do once
    the values after a change fill the history. The work grows with the square of the length.
    """

    name, label = "sleeper-drifter", "Sleeper/Drifter"
    rate: float = parameter(0.1, "R", 0, 1)
    period: int = parameter(100, "M", 1, 10**7)
    grid: int = parameter(10, "G", 3, 100)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        out, (a, b) = np.array(p, order="C"), accounts(self.grid)
        room = np.empty((3, len(a) * (p.shape[1] // self.period + 1)))
        _play(out, a, b, self.rate, self.period, _HOPELESS if uniform else SPENT, *room)
        return out[None]


@summing_kernel
def _play(
    p: Floats,
    a: Floats,
    b: Floats,
    rate: float,
    period: int,
    least: float,
    shares: Floats,
    aims: Floats,
    leads: Floats,
) -> None:
    """Turn `p` into log bets. At step t, an account's a is its aim b plus lead / (t + period)."""
    for row in range(len(p)):
        # `idle` is the capital of the accounts with a = b, which never bet.
        asleep, idle, count, bet = 1.0, 0.0, 0, 1.0
        for t in range(p.shape[1]):
            if t % period == 0:
                kept = 0
                for k in range(count):
                    shares[kept], aims[kept], leads[kept] = shares[k], aims[k], leads[k]
                    kept += shares[k] > least * bet
                count, woken, asleep = kept, asleep * rate / len(a), asleep * (1 - rate)
                for k in range(len(a)):
                    if a[k] == b[k]:
                        idle += woken
                    elif woken > least * bet:
                        shares[count], aims[count] = woken, b[k]
                        leads[count], count = (a[k] - b[k]) * (t + period), count + 1
            value, fading, scale = p[row, t], 1 / (t + period), 1 / bet
            for k in range(count):
                edge = aims[k] + leads[k] * fading
                chance = aims[k] if value <= edge else 1 - aims[k]
                shares[k] *= scale * chance / (edge if value <= edge else 1 - edge)
            asleep, idle = asleep * scale, idle * scale
            bet = asleep + idle
            for k in range(count):
                bet += shares[k]
            p[row, t] = math.log(bet)
