"""A caller's own betting function."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cusumx.bets.bet import Bet
from cusumx.core.arrays import Floats
from cusumx.core.bank import Bank
from cusumx.core.elementwise import applied, applied_at_once
from cusumx.core.procedures import Procedure
from cusumx.errors import InputError, quoted
from cusumx.notices import note_or_warn

_TINY, _NEARLY_ONE = 1e-300, 1 - 2.0**-53
_EXCESS, _SHORTFALL = 1e-4, 2e-3  # an integral this close to 1 is taken to be 1

# Floats are too sparse to integrate on within this distance of 1, and yet a function such as
# 0.1·(1 − p)^−0.9 has a twentieth of its mass there. So the mass at both ends is extrapolated.
_GAP_AT_ONE = 2.0**-43
_TAIL_DOUBT = 2.2  # a mixture of all powers has twice the mass of the power that it resembles


class Function(Bet):
    """A bet that multiplies the capital by a `function` of each p-value."""

    def __init__(self, name: str, function: Callable[[Any], Any]) -> None:
        self.name = self.label = name
        self._function = function
        if is_below_one(function, name):
            note_supermartingale(name)
        self.runs_in_python = applied_at_once(function, np.linspace(0.1, 0.9, 9)) is None

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        return log_of(_bets(self._function, self.name, p))[None]

    def bank(self, procedure: Procedure) -> Bank:
        return Bank.tabulate(self.log_bets, self.weights, procedure)


def log_of(bets: Floats) -> Floats:
    """The logs of `bets`, with a floor that lets CUSUM begin again after a bet of 0."""
    return np.log(bets.clip(_TINY, 1 / _TINY))


def is_below_one(function: Callable[[Any], Any], name: str, cells: int = 4000) -> bool:
    """Whether a bet's integral is below 1. A function whose integral is over 1 is refused.

    More `cells` show narrower faults.
    """
    bets = partial(_bets, function, name)
    inner = _inner_mass(bets, cells)
    at_zero = _end_mass(bets(np.array([1, 2]) * _TINY), _TINY)
    at_one = _end_mass(bets(1 - np.array([1, 2]) * _GAP_AT_ONE), _GAP_AT_ONE)
    ends = at_zero + at_one
    integral = inner + ends
    if 0 < integral < 1 + _EXCESS:
        return inner + _TAIL_DOUBT * ends <= 1 - _SHORTFALL
    cure = "; divide it by that" if 0 < integral < 100 else ""
    raise InputError(
        f"its integral over [0, 1] is {integral:.5g}, but that of a bet must be positive and at "
        f"most 1{cure}"
    )


def note_supermartingale(name: str) -> None:
    """Say what follows when the bet with this `name` integrates to less than 1."""
    note_or_warn(
        f"the bet {quoted(name)} integrates to less than 1, so it gives a supermartingale; that is "
        "valid, but it gives up some capital at each such step",
        stacklevel=1,
    )


def _bets(function: Callable[[Any], Any], name: str, p: Floats) -> Floats:
    p = p.clip(_TINY, _NEARLY_ONE)
    bets = applied(function, p, f"the bet {quoted(name)}")
    if (wrong := ~(bets >= 0)).any():
        raise InputError(
            f"it gives {bets[wrong][0]:g} at p = {p[wrong][0]:.3g}, but a bet must be 0 or more"
        )
    return bets


def _end_mass(bets: Floats, gap: float) -> float:
    """The mass within `gap` of an end, under the power law through the `bets` 1 and 2 gaps away."""
    near, far = bets.clip(0, 1 / _TINY).tolist()
    if not near > far > 0:
        return near * gap
    exponent = math.log2(near / far)
    return near * gap / (1 - exponent) if exponent < 1 else math.inf


def _inner_mass(bets: Callable[[Floats], Floats], cells: int) -> float:
    """Simpson's rule on cells that are dense at both ends, halved where f jumps or bends."""
    near_zero = np.geomspace(_TINY, 1e-3, cells)
    near_one = 1 - np.geomspace(1e-3, _GAP_AT_ONE, 200)
    edges = np.unique(np.concatenate([near_zero, np.linspace(1e-3, 1 - 1e-3, cells), near_one]))
    low, high = edges[:-1], edges[1:]
    total = 0.0
    for rounds_left in reversed(range(30)):
        middle = (low + high) / 2
        heights = bets(np.concatenate([low, middle, high])).clip(0, 1 / _TINY)
        left, centre, right = np.split(heights, 3)
        areas = (left + 4 * centre + right) / 6 * (high - low)
        rough = np.abs(left - 2 * centre + right) * (high - low) > 1e-7 + 1e-3 * areas
        if not (rounds_left and 0 < rough.sum() < 100_000):
            break
        total += areas[~rough].sum()
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
    return total + areas.sum()
