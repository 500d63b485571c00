"""Calibration of one bet, by computation."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from cusumx.calibration import chain, lattice
from cusumx.calibration.result import LOWEST_THRESHOLD, Calibration
from cusumx.core.procedures import Procedure
from cusumx.models.pair import Pair

_LATTICE_WORK = 8e6  # moves for one run length; beyond it the jumps are too fine to matter


class _Solver(NamedTuple):
    """A way to find the run length at a threshold, and what results call it."""

    name: str
    run_length: Callable[[float], float]


class _RunLengths:
    """The mean time to the first alarm as a function of the threshold."""

    def __init__(self, pair: Pair, procedure: Procedure, changed: bool) -> None:
        self._pair = pair
        self._options: dict[str, Any] = {"sr": procedure == "sr", "changed": changed}
        self._solvers: dict[int, _Solver] = {}
        self.on_grid = partial(chain.run_length, pair.steps, **self._options)

    def __call__(self, threshold: float) -> float:
        return self.solver(threshold).run_length(threshold)

    def solver(self, threshold: float) -> _Solver:
        """The best solver that is quick enough. One serves all thresholds within a doubling."""
        band = math.ceil(math.log2(threshold))
        if band not in self._solvers:
            self._solvers[band] = self._choose(2.0**band)
        return self._solvers[band]

    def _choose(self, threshold: float) -> _Solver:
        steps = self._pair.steps
        for fineness in lattice.FINENESS if self._pair.discrete else ():
            if 2.0**-fineness < chain.step_size(steps) / 8:
                exact: Callable[..., float] = partial(
                    lattice.run_length, steps, fineness=fineness, **self._options
                )
                if not math.isnan(exact(threshold, work=_LATTICE_WORK)):
                    return _Solver("enumeration", exact)
        return _Solver("integral equation", self.on_grid)


def at_threshold(pair: Pair, procedure: Procedure, threshold: float) -> Calibration:
    """The ARL of a threshold."""
    arl_of = _RunLengths(pair, procedure, changed=False)
    return Calibration(procedure, threshold, arl_of(threshold), arl_of.solver(threshold).name)


def delay(pair: Pair, procedure: Procedure, threshold: float) -> float:
    """The LRM's mean time to an alarm when the change comes before the first observation."""
    return _RunLengths(pair, procedure, changed=True)(threshold)


def for_arl(pair: Pair, procedure: Procedure, arl: float) -> Calibration:
    """The smallest threshold whose ARL is at least `arl`, which `check_reach` has passed."""
    arl_of = _RunLengths(pair, procedure, changed=False)
    threshold, least = LOWEST_THRESHOLD, arl_of(LOWEST_THRESHOLD)
    if least < arl * (1 - 1e-9):
        threshold = _solve(arl_of.on_grid, arl, math.sqrt(arl), 1e-6)
        if arl_of.solver(threshold).name == "enumeration":
            # CUSUM's ARL has wide steps. Those of Shiryaev–Roberts are mostly too fine to see.
            if procedure == "cusum":
                threshold = _bisect(arl_of, arl * (1 - 1e-9), threshold)
            else:
                threshold = _solve(arl_of, arl, threshold, 1e-4)
    return Calibration(procedure, threshold, arl_of(threshold), arl_of.solver(threshold).name)


def _solve(run_length: Callable[[float], float], arl: float, guess: float, slack: float) -> float:
    """The secant method within a bracket, on ln ARL, which is nearly ln c plus a constant."""
    aim = math.log(arl) + slack
    low, high = math.log(LOWEST_THRESHOLD), math.log(2 * arl)  # the ARL is never less than c
    level, before, reach = math.log(guess), None, 0.0
    while high - low > slack:
        miss = math.log(run_length(math.exp(level))) - aim
        if abs(miss) < slack:
            return math.exp(level)
        low, high = (level, high) if miss < 0 else (low, level)
        if before is None:
            reach = abs(miss)
        elif abs(miss) < 0.5 * abs(before[1]):
            reach = abs(miss * (level - before[0]) / (miss - before[1]))
        else:  # on a step, or far from linear: stride out until the bracket closes in
            reach *= 2
        before = level, miss
        level -= math.copysign(reach, miss)
        if not low < level < high:
            level = (low + high) / 2
    return math.exp(high)


def _bisect(run_length: Callable[[float], float], arl: float, guess: float) -> float:
    """The smallest threshold of six significant digits at which a step function reaches `arl`."""
    low, high = guess / 1.02, guess * 1.02
    while low > 1 and run_length(low) >= arl:
        low /= 1.5
    while run_length(high) < arl:
        high *= 1.5
    low = max(low, 1)
    exponent = math.floor(math.log10(low)) - 5
    fails, meets = math.floor(low / 10**exponent), math.ceil(high / 10**exponent)
    while meets - fails > 1:
        middle = (fails + meets) // 2
        if run_length(float(f"{middle}e{exponent}")) >= arl:
            meets = middle
        else:
            fails = middle
    return float(f"{meets}e{exponent}")
