"""A bet that learns: the histogram of the p-values so far is the density to bet on."""

import math
from dataclasses import dataclass

import numpy as np

from cusumx.bets.bet import Bet, parameter
from cusumx.core.arrays import Floats
from cusumx.core.jit import kernel


@dataclass(frozen=True)
class Histogram(Bet):
    """The histogram bet.

    If k of the n p-values so far fell in p's bin, it bets (k + prior)/(n/bins + prior).
    """

    name, label = "histogram", "histogram"
    bins: int = parameter(10, "B", 2, 10_000)
    prior: float = parameter(10.0, "C", 0, 1e9)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        out = np.array(p, order="C")
        _play(out, self.prior, np.empty(self.bins))
        return out[None]


@kernel(per="p", microseconds=2)
def _play(p: Floats, prior: float, counts: Floats) -> None:
    """Turn `p` into log bets."""
    for row in range(len(p)):
        counts[:] = prior
        for t in range(p.shape[1]):
            own = min(int(p[row, t] * len(counts)), len(counts) - 1)
            p[row, t] = math.log(counts[own] / (t / len(counts) + prior))
            counts[own] += 1
