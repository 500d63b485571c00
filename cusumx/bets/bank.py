"""The detector's own bets: sixteen changes of a Gaussian, each at the normal score of p."""

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from cusumx.bets.bet import Bet
from cusumx.core.arrays import Floats
from cusumx.core.bank import Bank
from cusumx.core.procedures import Procedure
from cusumx.models.distributions import Normal
from cusumx.models.gaussian import GaussianPair

Gaussians = tuple[tuple[float, float, float], ...]

# (mean, sd, weight): each bets the ratio of N(mean, sd²) to N(0, 1) at the normal score of the
# p-value. docs/method.md says how they were chosen. After a change here, run `make thresholds`.
_LEVELS = ((0.25, 1), (0.5, 8), (1, 7), (2, 11), (3.5, 1))
_SPREADS = ((0.25, 1), (0.5, 13), (0.75, 2), (1.3, 2), (2, 25), (3, 1))
BUILT_IN: Gaussians = (
    *((sign * mean, 1, weight) for mean, weight in _LEVELS for sign in (1, -1)),
    *((0, sd, weight) for sd, weight in _SPREADS),
)

# The joint method's scores are made to be large after a change, so it bets on that side alone.
ONE_SIDED: Gaussians = (
    (0.3, 1, 3),
    (0.6, 1, 5),
    (1.2, 1, 3),
    (2.2, 1, 1.5),
    (3.2, 1, 0.5),
    (0.5, 1.6, 2),
)


def pairs_of(gaussians: Gaussians) -> list[GaussianPair]:
    """Each of the `gaussians`, as a change from N(0, 1)."""
    standard = Normal("normal", {"mean": 0.0, "sd": 1.0})
    return [GaussianPair(standard, Normal("normal", {"mean": m, "sd": s})) for m, s, _ in gaussians]


def _weights_of(gaussians: Gaussians) -> Floats:
    weights = np.array([weight for *_, weight in gaussians], float)
    return weights / weights.sum()


@cache
def gaussian_bank(gaussians: Gaussians, procedure: Procedure = "sr") -> Bank:
    """The bets on these `gaussians`, as a table."""

    def log_bets(p: Floats) -> Floats:
        z = -np.array(list(map(NormalDist().inv_cdf, p.tolist())))  # too few to compile for
        return np.array([pair.log_ratio(z) for pair in pairs_of(gaussians)])

    return Bank.tabulate(log_bets, _weights_of(gaussians), procedure)


@dataclass(frozen=True)
class DetectorsBank(Bet):
    """The detector's bank as a rival bet. Its statistics are averaged, and not its martingales."""

    name = label = "bank"
    weights = _weights_of(BUILT_IN)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        bank = gaussian_bank(BUILT_IN)
        return np.log(bank.table.T.copy()).take(bank.edges.searchsorted(p), axis=1)

    def bank(self, procedure: Procedure) -> Bank:
        return gaussian_bank(BUILT_IN, procedure)
