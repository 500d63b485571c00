"""Medians and quantiles: of an array, and of the few values that a compiled loop has at hand."""

import math

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.jit import inlined


def median(values: Floats) -> float:
    """The median of some `values`.

    NumPy's own takes several times as long on a few values, and overflows on large ones.
    """
    ordered = values.copy()
    ordered.sort()
    low, high = float(ordered[(len(values) - 1) // 2]), float(ordered[len(values) // 2])
    return low if low == high or low == -math.inf else low / 2 + high / 2


def lower_quantile(values: Floats, share: float) -> float:
    """NumPy's quantile with ``method="lower"``, in a small part of its time on a few `values`."""
    place = int(share * (len(values) - 1))
    return float(np.partition(values, place)[place])


@inlined
def median_of_three(a: float, b: float, c: float) -> float:
    """The median of three numbers, found without branching."""
    return max(min(a, b), min(max(a, b), c))


@inlined
def middle_of_six(six: Floats) -> tuple[float, float, float]:
    """The second smallest, the median and the second largest, by merging two sorted triples."""
    a, b, c, d, e, f = six[0], six[1], six[2], six[3], six[4], six[5]
    a1, a2, a3 = min(a, b, c), median_of_three(a, b, c), max(a, b, c)
    b1, b2, b3 = min(d, e, f), median_of_three(d, e, f), max(d, e, f)
    third, fourth = min(a3, b3, max(a1, b2), max(a2, b1)), max(a1, b1, min(a3, b2), min(a2, b3))
    return min(a2, b2, max(a1, b1)), (third + fourth) / 2, max(a2, b2, min(a3, b3))
