"""The test of exchangeability, which holds the chance of any finding on IID values to alpha.

Most changes pass the quick bounds of `rank_bounds.py`. Those pay for every stretch that they might
have tried, and cannot see height, so a permutation test with the rest of alpha judges what is left.
If the values are IID, their own order is one more random order, ties or not. So any score that
treats all the orders alike puts it among the top k of m with a chance of at most k/m.
"""

import hashlib
import math
from collections.abc import Collection

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.segmentation.rank_bounds import bounds_reject
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.ranks import centred_ranks

# The orders are drawn in rounds that double in size, so that a hopeless case ends early.
_FIRST_ROUND = 16  # orders
_LARGEST_ROUND = 1_000_000  # values in all its orders, which bounds the memory


def rejects(values: Floats, starts: list[int], lags: Collection[int], alpha: float) -> bool:
    """Whether the `values` are not IID. The `starts` and `lags` say where to look first."""
    level = SEGMENTATION.permutation_share * alpha
    if (
        len(values) > SEGMENTATION.longest_permuted
        or level * SEGMENTATION.most_orders < SEGMENTATION.extreme_orders
    ):
        return bounds_reject(values, starts, lags, alpha)
    return bounds_reject(values, starts, lags, alpha - level) or permutations_reject(values, level)


def fewest_values(alpha: float) -> int:
    """The length below which not even two halves that do not overlap are plain evidence."""
    n = 2 * SEGMENTATION.shortest
    while 2 / math.comb(n, n // 2) > max(alpha, 1e-280) / 10:
        n += 1
    return n


def permutations_reject(values: Floats, level: float) -> bool:
    """A Monte Carlo test of six statistics at once, by a harmonic mean of their p-values."""
    n = len(values)
    ranks = centred_ranks(values)
    spreads = centred_ranks(np.abs(ranks))
    scores = [_standard(each) for each in (ranks, _trimmed(ranks), _heights(values), spreads)]
    # One fixed seed would try the same orders on every series. This one ignores the units.
    rng = np.random.default_rng(list(hashlib.sha256(ranks.tobytes()).digest()))
    wanted = max(math.ceil(SEGMENTATION.extreme_orders / level), SEGMENTATION.fewest_orders)
    statistics = _statistics(scores, np.arange(n)[None])
    while len(statistics) < wanted:
        count = min(
            max(len(statistics), _FIRST_ROUND), wanted - len(statistics), _LARGEST_ROUND // n
        )
        orders = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
        statistics = np.vstack([statistics, _statistics(scores, orders)])
        # Giving up early can only lower the level, and a plain change is never beaten so often.
        beaten = (statistics[1:] >= statistics[0]).sum(axis=0).min()
        if beaten > 2 + 2 * level * len(statistics):
            return False
    at_least = [wanted - np.sort(column).searchsorted(column) for column in statistics.T]
    extremity = np.array(SEGMENTATION.statistic_weights) @ (1 / np.array(at_least))
    return bool(np.count_nonzero(extremity >= extremity[0]) <= level * wanted + 1e-9)


def _trimmed(ranks: Floats) -> Floats:
    """The centred `ranks`, with the most extreme set to 0, so that a few spikes hide no step."""
    ordered, count = np.sort(ranks), min(SEGMENTATION.trimmed_ranks, len(ranks) // 6)
    return np.where((ranks < ordered[count]) | (ranks > ordered[-1 - count]), 0.0, ranks)


def _heights(values: Floats) -> Floats:
    """The values, with those too few to make a segment pulled in to the next."""
    ordered = np.sort(values)
    pulled = values.clip(ordered[SEGMENTATION.shortest - 1], ordered[-SEGMENTATION.shortest])
    pulled = pulled - ordered[len(ordered) // 2]  # or dividing would lose the digits that vary
    return pulled / (np.abs(pulled).max() or 1.0)


def _standard(scores: Floats) -> Floats:
    return (scores - scores.mean()) / (scores.std() or 1.0)


def _statistics(scores: list[Floats], orders: Ints) -> Floats:
    """For each order, a scan of each score, and the dependence of the ranks and of the spreads."""
    ranks, trimmed, heights, spreads = (score[orders] for score in scores)
    scans = [_scan(ranks), _best_split(_sums(trimmed)), _scan(heights), _scan(spreads)]
    dependence = [np.abs((own[:, 1:] * own[:, :-1]).sum(axis=1)) for own in (ranks, spreads)]
    return np.column_stack(scans + dependence).round(8)  # so that what should tie does


def _sums(scores: Floats) -> Floats:
    """The running sums along each row, from 0."""
    sums = np.zeros((len(scores), scores.shape[1] + 1))
    scores.cumsum(axis=1, out=sums[:, 1:])
    return sums


def _best_split(sums: Floats) -> Floats:
    """Each row's largest standardised difference between the two sides of a split."""
    n = sums.shape[1] - 1
    splits = np.arange(SEGMENTATION.shortest, n - SEGMENTATION.shortest + 1)
    return (np.abs(sums[:, splits[0] : splits[-1] + 1]) / np.sqrt(splits * (1 - splits / n))).max(
        axis=1
    )


def _scan(scores: Floats) -> Floats:
    """Each row's most extreme split or window, less what chance gives at its scale.

    The allowance is about the greatest of as many Gaussians as there is room for such windows.
    """
    n, sums = scores.shape[1], _sums(scores)
    best = _best_split(sums) - math.sqrt(2 * math.log(math.log(n)))
    length = SEGMENTATION.shortest
    while length <= n // 2:
        stride = max(1, length // 4)
        windows = np.abs(sums[:, length::stride] - sums[:, :-length:stride]).max(axis=1)
        allowance = math.sqrt(2 * math.log(math.e * n / length))
        best = np.maximum(best, windows / math.sqrt(length * (1 - length / n)) - allowance)
        length += math.ceil(length / 3)
    return best
