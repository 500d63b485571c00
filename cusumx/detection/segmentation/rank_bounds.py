"""A rank test of exchangeability that needs no permutations, and so is quick at any length.

Under exchangeability, the ranks in any fixed subset of the places are a random sample of all the
ranks. Every subset that might be tested has a weight, and the weights sum to at most 1. So the
chance that any of them has a p-value under alpha times its weight is at most alpha, and it does not
matter that the data choose which ones are tried.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

import numpy as np

from cusumx.core.arrays import Floats, Mask
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.ranks import centred_ranks


def bounds_reject(values: Floats, starts: list[int], lags: Iterable[int], alpha: float) -> bool:
    """Try the stretches that these `starts` bound, and dependence at these `lags`."""
    n, ranks = len(values), centred_ranks(values)
    for lag in lags:
        # Given every other block of `lag` values, the rest are still exchangeable.
        later = np.flatnonzero(np.arange(n) // lag % 2)
        if len(later):
            high = values[later - lag] > np.sort(values[later - lag])[(len(later) - 1) // 2]
            if _is_extreme(
                centred_ranks(values[later]),
                high,
                alpha * SEGMENTATION.lags_share / (lag * (lag + 1)),
            ):
                return True
    distances = centred_ranks(np.abs(ranks))
    return any(
        _is_extreme(scores, inside, alpha * share * weight)
        for inside, weight in islice(_stretches(n, starts), SEGMENTATION.stretches_tried)
        for scores, share in (
            (ranks, SEGMENTATION.location_share),
            (distances, SEGMENTATION.scale_share),
        )
    )


def _stretches(n: int, starts: list[int]) -> Iterator[tuple[Mask, float]]:
    """The longest segments first, each with its weight, and then all that precedes it."""
    places = np.arange(n)
    for start, end in sorted(pairwise([0, *starts, n]), key=lambda pair: pair[0] - pair[1]):
        if start and end < n:
            yield (start <= places) & (places < end), SEGMENTATION.middles_share * 2 / n**2
        if start:
            yield places < start, SEGMENTATION.ends_share / n


def _is_extreme(ranks: Floats, inside: Mask, level: float) -> bool:
    """Whether either of two Chernoff bounds puts a rank sum's two-sided p-value under `level`."""
    n, m = len(ranks), int(inside.sum())
    if m in (0, n):
        return False
    # The Wilcoxon statistic is sub-Gaussian with its own variance, and ties only narrow it.
    needed = math.log(2) - math.log(level + 5e-324)
    total = ranks[inside].sum()
    if total**2 / (m * (n - m) * (n + 1) / 6) >= needed:
        return True
    variance = ranks @ ranks / n  # as their mean is 0
    if abs(total) <= SEGMENTATION.promising_errors * math.sqrt(variance * m * (n - m) / n):
        return False
    # Tossing a coin for each place, given that m come up, gives a bound that is tight for ties and
    # for short stretches: the likelihood of a logistic regression, times the number of subsets.
    ways = math.lgamma(n + 1) - math.lgamma(m + 1) - math.lgamma(n - m + 1)
    design, logits = np.stack([np.ones(n), ranks / n]), np.full(n, math.log(m / (n - m)))
    for _ in range(30):  # Newton's method; the bound holds wherever it stops
        chances = (1 + np.tanh(logits / 2)) / 2
        curvature = (design * (chances * (1 - chances))) @ design.T + 1e-9 * np.eye(2)
        move = np.linalg.solve(curvature, design @ (inside - chances)) @ design
        logits += move * min(1.0, 4 / (np.abs(move[inside]).min() + 1e-300))
        if ways - np.logaddexp(0, np.where(inside, -logits, logits)).sum() >= needed:
            return True
        if np.abs(move).max() < 1e-3:
            break
    return False
