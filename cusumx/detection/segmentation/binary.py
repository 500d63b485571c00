"""Changes in the rate of 0/1 values, which the search's errors from Student's t can miss.

To that search a rare 1 is an outlier, so a fall from 10% to 1% hardly shows. Its change points are
therefore only candidates. Binary segmentation with the Bernoulli likelihood ratio adds more, and
backward elimination by the same ratio removes those that are not needed.
"""

import math
from bisect import insort
from itertools import pairwise

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.segmentation.beam import NEW_LEVEL, STEP
from cusumx.detection.segmentation.search import Boundary
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.autocorrelation import residual_autocorrelation


def is_binary(values: Floats) -> bool:
    """Whether every value is 0 or 1."""
    return bool(((values == 0) | (values == 1)).all())


def with_rate_changes(values: Floats, boundaries: list[Boundary], alpha: float) -> list[Boundary]:
    """A step at each change of rate, for which the search's `boundaries` are candidates."""
    least_gain = math.log(len(values) / alpha)  # in nats, as by Bonferroni over the places
    cuts = [boundary.start for boundary in boundaries] + [len(values)]
    waiting = list(pairwise(cuts))
    while waiting:
        start, end = waiting.pop()
        split, gain = _best_split(values[start:end])
        if gain > least_gain:
            insort(cuts, start + split)
            waiting += [(start, start + split), (start + split, end)]

    def gain_of(place: int) -> float:
        """What the cut in this `place` gains, beyond chance among the places that it could have."""
        if place in (0, len(cuts) - 1):  # the two ends always stay
            return math.inf
        start, cut, end = cuts[place - 1 : place + 2]
        return float(_gains(values[start:end])[cut - start - 1]) - math.log((end - start) / alpha)

    gains = [gain_of(place) for place in range(len(cuts))]
    while min(gains) <= 0:
        weakest = int(np.argmin(gains))
        del cuts[weakest], gains[weakest]
        gains[weakest - 1 : weakest + 1] = gain_of(weakest - 1), gain_of(weakest)
    return [Boundary(0, 0, NEW_LEVEL), *(Boundary(cut, cut, STEP) for cut in cuts[1:-1])]


def _gains(values: Floats) -> Floats:
    """The log likelihood ratio of two rates to one, for a split after each value but the last."""
    from scipy.special import xlogy

    def log_likelihood(ones: Floats, count: Floats) -> Floats:
        return xlogy(ones, ones / count) + xlogy(count - ones, 1 - ones / count)

    ones, counts = values.cumsum(), np.arange(1.0, len(values) + 1)
    earlier = log_likelihood(ones, counts)
    later = log_likelihood(ones[-1] - ones[:-1], counts[-1] - counts[:-1])
    return earlier[:-1] + later - earlier[-1]


def _best_split(values: Floats) -> tuple[int, float]:
    """The split with the greatest log likelihood ratio, and that ratio allowing for runs."""
    shortest = SEGMENTATION.shortest
    if len(values) < 2 * shortest:
        return 0, 0.0
    gains = _gains(values)[shortest - 1 : len(values) - shortest]
    split = shortest + int(gains.argmax())
    # Failures that come in runs say less than as many independent ones.
    residuals = [side - side.mean() for side in np.split(values, [split])]
    correlation = max(residual_autocorrelation(residuals), 0.0)
    return split, float(gains.max()) * (1 - correlation) / (1 + correlation)
