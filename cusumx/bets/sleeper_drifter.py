"""The Sleeper/Drifter (Vovk, Gammerman and Shafer, *Algorithmic Learning in a Random World*)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cusumx.bets.bet import Bet, parameter
from cusumx.bets.sleeper_stayer import SPENT, accounts
from cusumx.core.arrays import Floats
from cusumx.core.jit import kernel
from cusumx.errors import InputError

# On uniform p-values, a share this small grows to a thousandth once in 10⁷ (Ville's inequality).
_HOPELESS = 1e-10


class _Schedule(NamedTuple):
    """When capital wakes, and how the accounts that it opens drift."""

    period: int  # steps between two batches of accounts
    share: float  # of the sleeping capital, that each batch gets
    first: int  # steps before the first batch
    # A batch that opens after k steps gives its a the weight (k + ahead)/(t + lag) after t steps.
    ahead: int
    lag: int


class _Accounts(NamedTuple):
    """Room for the open accounts. After t steps, one's a is its aim plus its lead/(t + lag)."""

    shares: Floats
    aims: Floats
    leads: Floats


@dataclass(frozen=True)
class SleeperDrifter(Bet):
    """The Sleeper/Drifter: every `period` steps, the share `rate` of sleeping capital wakes.

    Each bets as the Sleeper/Stayer's do, but its a drifts towards its b, as p-values do once
    the values after a change fill the history. The work grows with the square of the length.
    This is the form of the package crepes, which drifts as if each batch had opened a period later.
    """

    name, label = "sleeper-drifter", "Sleeper/Drifter"
    rate: float = parameter(0.1, "R", 0, 1)
    period: int = parameter(100, "M", 1, 10**7)
    grid: int = parameter(10, "G", 3, 100)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        out = np.array(p, order="C")
        a, b = accounts(self.grid)
        most = len(a) * (p.shape[1] // self.period + 1)
        room = _Accounts(shares=np.empty(most), aims=np.empty(most), leads=np.empty(most))
        _play(out, a, b, self._schedule(), _HOPELESS if uniform else SPENT, room)
        return out[None]

    def _schedule(self) -> _Schedule:
        period = self.period
        return _Schedule(period=period, share=self.rate, first=0, ahead=period, lag=period)


@dataclass(frozen=True)
class VovkSleeperDrifter(SleeperDrifter):
    """The Sleeper/Drifter as Vovk gives it, with R the `rate` and M the `period`.

    The share R·M wakes after each step iM, from i = 1. At step n, its a has the weight iM/n.
    """

    name, label = "sleeper-drifter-vovk", "Sleeper/Drifter (Vovk)"
    rate: float = parameter(0.001, "R", 0, 1)

    def __post_init__(self) -> None:
        if self.rate * self.period > 1:
            raise InputError(
                f"rate × period is the share that wakes, but is {self.rate * self.period:g}; "
                "keep it to 1 or less"
            )

    def _schedule(self) -> _Schedule:
        period = self.period
        return _Schedule(period=period, share=self.rate * period, first=period, ahead=0, lag=1)


@kernel(any_order=True)
def _play(
    p: Floats, a: Floats, b: Floats, schedule: _Schedule, least: float, room: _Accounts
) -> None:
    """Turn `p` into log bets. An account whose share falls under `least` is closed."""
    shares, aims, leads = room.shares, room.aims, room.leads
    for row in range(len(p)):
        asleep = 1.0
        idle = 0.0  # the capital of the accounts with a = b, which never bet
        count = 0  # of the open accounts
        bet = 1.0  # the last one, which all the shares add up to
        for t in range(p.shape[1]):
            if t % schedule.period == 0 and t >= schedule.first:
                kept = 0
                for k in range(count):
                    if shares[k] > least * bet:
                        shares[kept], aims[kept], leads[kept] = shares[k], aims[k], leads[k]
                        kept += 1
                count = kept
                woken = asleep * schedule.share / len(a)
                asleep *= 1 - schedule.share
                for k in range(len(a)):
                    if a[k] == b[k]:
                        idle += woken
                    elif woken > least * bet:
                        shares[count] = woken
                        aims[count] = b[k]
                        leads[count] = (a[k] - b[k]) * (t + schedule.ahead)
                        count += 1
            value = p[row, t]
            fading = 1 / (t + schedule.lag)
            scale = 1 / bet
            for k in range(count):
                edge = aims[k] + leads[k] * fading
                chance = aims[k] if value <= edge else 1 - aims[k]
                shares[k] *= scale * chance / (edge if value <= edge else 1 - edge)
            asleep *= scale
            idle *= scale
            bet = asleep + idle
            for k in range(count):
                bet += shares[k]
            p[row, t] = math.log(bet)
