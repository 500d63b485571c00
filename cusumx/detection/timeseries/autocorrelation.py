"""Estimators of the lag-1 autocorrelation of a series. The exact guarantee needs it to be 0.

They differ in what they need to be told, and in what they withstand:

`RankAutocorrelation`
    The sample autocorrelation of normal scores, pooled over regimes. No outlier sways it, but it
    needs the change points. It decides which alarms stand, and what is reported to the user.
`turning_point_autocorrelation`
    From the share of values that are peaks or troughs. It needs neither the change points nor any
    memory, since a level shift spoils only two triples. It is the least efficient.
`von_neumann_autocorrelation`
    From the mean square successive difference, 1 − E(xₜ − xₜ₋₁)² / (2 Var x). It suits Gaussian
    models, as it uses the values themselves. `residual_autocorrelation` applies it to the residuals
    of a fit, and `block_autocorrelation.py` to block means of many columns.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.jit import inlined
from cusumx.detection.timeseries.ranks import rank_scores
from cusumx.detection.timeseries.tuning import AUTOCORRELATION

# Among n triples of IID values, the count of turning points has mean 2n/3 and variance 16n/90.
_TURNING_SD = math.sqrt(16 / 90)


class RankAutocorrelation(NamedTuple):
    """The sums behind r = Σ zₜ zₜ₋₁ / Σ zₜ², where z are the normal scores within each regime."""

    products: float = 0.0  # of neighbouring scores
    squares: float = 0.0
    pooled: float = 0.0  # the number of values

    @property
    def value(self) -> float:
        """The lag-1 autocorrelation."""
        return self.products / self.squares if self.squares else 0.0

    @property
    def is_evident(self) -> bool:
        """Whether the autocorrelation is more than slight, and too large to be chance."""
        return abs(self.value) > self._least_evident

    @property
    def efficiency(self) -> float:
        """How many independent values each one is worth in an AR(1) series: (1 − r) / (1 + r)."""
        return min(1.0, max(1 - self.value, 1e-9) / (1 + max(self.value, 0.0)))

    def plus(self, regime: Floats) -> "RankAutocorrelation":
        """The sums with the values of one more `regime` added."""
        if len(regime) < 2:
            return self
        scores = rank_scores(regime)
        squares = float(scores @ scores)
        # Scores that sum to 0 are correlated by −1/n even when IID, which the last term undoes.
        products = float(scores[1:] @ scores[:-1]) + squares / len(regime)
        pooled = self.pooled + len(regime)
        return RankAutocorrelation(self.products + products, self.squares + squares, pooled)

    def within(self, values: int) -> "RankAutocorrelation":
        """The sums scaled down, if need be, to weigh as much as so many `values`."""
        weight = min(1.0, values / max(self.pooled, 1.0))
        return RankAutocorrelation(
            weight * self.products, weight * self.squares, weight * self.pooled
        )

    def is_dependent(self, arl: float) -> bool:
        """Whether the autocorrelation is enough to overrule a conformal alarm at this `arl`.

        Among far fewer values than the ARL, chance seldom raises an alarm at all. A strong
        positive autocorrelation is then believed on less evidence.
        """
        if self.value <= min(self._least_evident, AUTOCORRELATION.strong):
            return self.value < -self._least_evident
        error = self._standard_error
        level = min(0.5, AUTOCORRELATION.overruled_share * arl * error**2)
        return self.value > -NormalDist().inv_cdf(level) * error

    @property
    def _standard_error(self) -> float:
        return 1 / math.sqrt(max(self.pooled, 1.0))

    @property
    def _least_evident(self) -> float:
        return max(AUTOCORRELATION.slight, AUTOCORRELATION.evident_errors * self._standard_error)


def turning_point_autocorrelation(triples: int, turns: float) -> float | None:
    """The autocorrelation of a Gaussian AR(1) series with so many `turns` in so many `triples`.

    That is 1 + 2 cos(π turns / triples). The result is None if IID values could turn as often.
    """
    limit = AUTOCORRELATION.turning_point_errors * _TURNING_SD * math.sqrt(triples)
    if abs(turns - triples * 2 / 3) <= limit:
        return None
    return min(1 + 2 * math.cos(math.pi * turns / triples), 1)


@inlined
def von_neumann_autocorrelation(semivariance: float, variance: float) -> float:
    """The autocorrelation at a lag whose `semivariance` is half the mean square difference."""
    return 1 - semivariance / variance


def residual_autocorrelation(stretches: Sequence[Floats]) -> float:
    """Von Neumann's estimate from some `stretches` of residuals, or 0 if it is negative.

    The residuals must be in units of about their noise, which gives the prior its meaning.
    """
    prior = AUTOCORRELATION.von_neumann_prior
    squares = sum(residuals @ residuals for residuals in stretches)
    differences = sum(np.square(np.diff(residuals)).sum() for residuals in stretches)
    semivariance, variance = float(differences + prior) / 2, float(2 * squares + prior) / 2
    return max(0.0, von_neumann_autocorrelation(semivariance, variance))
