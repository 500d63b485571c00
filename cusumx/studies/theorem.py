"""Theorem 5 for a Bernoulli pair: its bound, a corrected one, and the exact chance of a gap.

docs/theorem-5.md derives all three. The gap ln(LRM / CTM) moves in steps of one size, B, and all
heights here are in those steps.
"""

import math
from dataclasses import dataclass

import numpy as np

from cusumx.core.arrays import Floats

# The exact chance is worked out up to this n1, and up to this n1·√n0. It then takes seconds.
_MOST_STEPS, _MOST_WORK = 2000, 1e6

_NEGLIGIBLE = 1e-20  # a chance


@dataclass(frozen=True)
class Coin:
    """A coin whose chance of a 1 is `before` for `n0` tosses, and then `after` for `n1`."""

    before: float
    after: float
    n0: int
    n1: int

    @property
    def step(self) -> float:
        """The theorem's B."""
        low, high = self._rising
        return math.log(high / low) + math.log1p(-low) - math.log1p(-high)

    def stated_height(self, epsilon: float) -> float:
        """The paper's bound, which its appendix claims for the number of anomalous steps."""
        n0, n1 = self.n0, self.n1
        delta = math.sqrt((math.log(4) - math.log(epsilon)) / (2 * n0))
        return math.log(2) - math.log(epsilon) + 5 * (n1 * delta + n1 * (n1 + 1) / (2 * n0))

    def corrected_height(self, epsilon: float) -> float:
        """A height that the gap passes with a chance of at most `epsilon`."""
        (low, high), surprise = self._rising, math.log(2) - math.log(epsilon)

        def margin(variance: float) -> float:  # by Bernstein's inequality
            return surprise / 3 + math.sqrt(surprise**2 / 9 + 2 * surprise * variance)

        ones = min(self.n0, self.n0 * low + margin(self.n0 * low * (1 - low)))
        n = np.arange(1, self.n1 + 1)
        chances = high * (1 - low * (self.n0 + n) / (ones + n))
        return min(self.n1, float(chances.sum()) + margin(float(chances @ (1 - chances))))

    def chance_above(self, height: float) -> float | None:
        """The chance that the gap ever passes `height`, to 10⁻¹². None if that is too much work."""
        top = math.floor(height) + 1
        if self.n1 > min(_MOST_STEPS, _MOST_WORK / math.sqrt(self.n0)):
            return None
        low, high = self._rising
        # mass[i, j] is the chance of fewest + i ones and a gap of lowest + j, never yet at the top.
        fewest, counts = _binomial(self.n0, low)
        mass, lowest, passed = counts[:, None], 0, 0.0
        for seen in range(self.n0 + 1, self.n0 + self.n1 + 1):
            ones = fewest + np.arange(len(mass))[:, None]
            up = high * np.maximum(0, 1 - low * seen / (ones + 1))
            down = (1 - high) * np.maximum(0, (low * seen - ones) / (seen - ones))
            moved = np.zeros(np.add(mass.shape, (1, 2)))
            moved[1:, 2:] = mass * up
            moved[1:, 1:-1] += mass * (high - up)
            moved[:-1, 1:-1] += mass * (1 - high - down)
            moved[:-1, :-2] += mass * down
            lowest -= 1
            passed += float(moved[:, top - lowest :].sum())
            mass = moved[:, : top - lowest]
            rows, columns = (np.flatnonzero(mass.sum(axis) > _NEGLIGIBLE) for axis in (1, 0))
            if not (len(rows) and len(columns)):
                break
            mass = mass[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            fewest, lowest = fewest + int(rows[0]), lowest + int(columns[0])
        return min(passed, 1.0)

    @property
    def _rising(self) -> tuple[float, float]:
        """The two chances of whichever side of the coin becomes likelier."""
        if self.after > self.before:
            return self.before, self.after
        return 1 - self.before, 1 - self.after


def _binomial(n: int, chance: float) -> tuple[int, Floats]:
    """The least count that matters, and the chances from it on, by the ratios of neighbours."""
    reach = 10 * math.sqrt(n * chance * (1 - chance)) + 40
    first, last = max(0, int(n * chance - reach)), min(n, int(n * chance + reach))
    k = np.arange(first, last)
    logs = np.append(0, np.cumsum(np.log((n - k) / (k + 1) * (chance / (1 - chance)))))
    chances = np.exp(logs - logs.max())
    return first, chances / chances.sum()
