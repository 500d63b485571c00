"""A caller's own betting function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cusumx.bets.bet import Bet
from cusumx.core.arrays import Floats
from cusumx.core.bank import Bank
from cusumx.core.elementwise import applied
from cusumx.core.procedures import Procedure
from cusumx.errors import InputError

_TINY, _NEARLY_ONE = 1e-300, 1 - 2.0**-53
# How far the integral may be from 1. It may fall further short, because a function such as
# 0.01·p^−0.99 has some of its mass at p-values that no float can hold.
_EXCESS, _SHORTFALL = 1e-4, 2e-3


class Function(Bet):
    """It multiplies the capital by `function` of each p-value."""

    def __init__(self, name: str, function: Callable[[Any], Any]) -> None:
        self.name = self.label = name
        self._function = function
        check_integral(function)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        return log_of(_bets(self._function, p))[None]

    def bank(self, procedure: Procedure) -> Bank:
        return Bank.tabulate(self.log_bets, self.weights, procedure)


def log_of(bets: Floats) -> Floats:
    """A bet of 0 loses everything. The floor under it lets CUSUM begin again afterwards."""
    return np.log(bets.clip(_TINY, 1 / _TINY))


def check_integral(function: Callable[[Any], Any], cells: int = 4000) -> None:
    """Refuse a function that is no bet. More `cells` show narrower faults."""
    if not -_SHORTFALL < (integral := _integral(function, cells)) - 1 < _EXCESS:
        raise InputError(
            f"its integral over [0, 1] is {integral:.5g}, but a bet must integrate to 1"
            + ("; divide it by that" if 0 < integral < 100 else "")
        )


def _bets(function: Callable[[Any], Any], p: Floats) -> Floats:
    bets = applied(function, p := p.clip(_TINY, _NEARLY_ONE))
    if (wrong := ~(bets >= 0)).any():
        raise InputError(
            f"it gives {bets[wrong][0]:g} at p = {p[wrong][0]:.3g}, but a bet must be 0 or more"
        )
    return bets


def _integral(function: Callable[[Any], Any], cells: int) -> float:
    """Simpson's rule on cells that are dense at both ends, halved where f jumps or bends."""
    ends = np.geomspace(_TINY, 1e-3, cells), 1 - np.geomspace(1e-3, 1 - _NEARLY_ONE, 200)
    edges = np.unique(np.concatenate([np.linspace(1e-3, 1 - 1e-3, cells), *ends]))
    low, high, total = edges[:-1], edges[1:], 0.0
    for rounds_left in reversed(range(30)):
        middle = (low + high) / 2
        left, centre, right = _bets(function, np.array([low, middle, high])).clip(0, 1 / _TINY)
        areas = (left + 4 * centre + right) / 6 * (high - low)
        rough = np.abs(left - 2 * centre + right) * (high - low) > 1e-7 + 1e-3 * areas
        rough &= bool(rounds_left) and rough.sum() < 100_000
        total += areas[~rough].sum()
        if not rough.any():
            break
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
    return total
