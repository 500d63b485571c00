"""Estimates from simulated values, with their errors, and a two-sample test."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats

QUANTILE_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)  # those of a boxplot

_SAME = 1e-9  # values this close, relative to the largest, are one point of a lattice


class Estimate(NamedTuple):
    """A value and its standard error. Either is NaN where the data do not give it."""

    value: float
    se: float

    def times(self, factor: float) -> "Estimate":
        """The estimate in other units, such as per cent."""
        return Estimate(factor * self.value, factor * self.se)

    def widened(self, error: float) -> "Estimate":
        """The estimate with a second, independent `error`. If that is infinite, it has none."""
        return Estimate(self.value, math.hypot(self.se, error) if error < math.inf else math.nan)


NO_ESTIMATE = Estimate(math.nan, math.nan)


def share(count: int, total: int) -> Estimate:
    """The share of a `total` that a `count` makes."""
    value = count / total
    return Estimate(value, math.sqrt(value * (1 - value) / (total - 1)) if total > 1 else math.nan)


def mean(values: Floats | NDArray[np.bool_]) -> Estimate:
    """The mean, or for booleans the share that are true."""
    n = len(values)
    se = float(values.std(ddof=1)) / math.sqrt(n) if n > 1 else math.nan
    return Estimate(float(values.mean()) if n else math.nan, se)


def quantile(values: Floats, level: float) -> Estimate:
    """An order statistic. Its error is half the span of those one binomial sd to either side."""
    reach = math.sqrt(level * (1 - level) / len(values))
    levels = np.clip([level - reach, level, level + reach], 0, 1)
    low, value, high = np.quantile(values, levels, method="inverted_cdf").tolist()
    if high == math.inf or len(values) == 1:
        return Estimate(value, math.nan)
    return Estimate(value, (high - low) / 2 if high - low > _SAME * abs(value) else 0.0)


def exponent(x: Sequence[float], y: Sequence[float], errors: Sequence[float]) -> Estimate | None:
    """The b of y ≈ a·xᵇ, by weighted least squares on the logs. None without three sound points.

    Where the points stray from a power law by more than their `errors`, its error grows to match.
    """
    if len(set(x)) < 3 or not (np.array([x, y, errors]) > 0).all():
        return None
    weights = np.divide(y, errors)
    line, covariance = np.polyfit(np.log(x), np.log(y), 1, w=weights, cov="unscaled")
    misfit = np.sum(((np.polyval(line, np.log(x)) - np.log(y)) * weights) ** 2) / (len(x) - 2)
    return Estimate(float(line[0]), math.sqrt(covariance[0, 0] * max(1, misfit)))


def two_sample_test(first: Floats, second: Floats) -> tuple[float, float]:
    """The Kolmogorov–Smirnov distance and its asymptotic p-value, for two sorted samples.

    Values that differ only by rounding count as ties. Without that, a lattice such as that of
    Bernoulli end values would look like two different distributions.
    """
    from scipy.special import kolmogorov

    ends = np.abs([first[0], first[-1], second[0], second[-1]])
    slack, distance = _SAME * ends.max(), 0.0
    for sample in (first, second):
        for start in range(0, len(sample), 1 << 20):
            points = sample[start : start + (1 << 20)] + slack
            shares = [np.searchsorted(s, points, "right") / len(s) for s in (first, second)]
            distance = max(distance, float(np.abs(shares[0] - shares[1]).max()))
    size = math.sqrt(len(first) * len(second) / (len(first) + len(second)))
    return distance, float(kolmogorov(size * distance))
