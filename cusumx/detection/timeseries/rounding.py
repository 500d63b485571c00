"""Comparisons that rounding errors do not decide.

Among values on a grid, such as those with one decimal, two distances are often equal. In floats
they differ by an error that grows with the values' level, so a plain comparison would change its
answer when a constant is added to the series. Distances that are within `TIE` of each other count
as equal. That margin is relative to the distances, so it is the same at every level.
"""

import math

from cusumx.core.jit import inlined

TIE = 1e-3  # as a share of a distance
ERROR = 2e-15  # what a few additions can lose, as a share of the level
HUGE = 1e150  # values are clipped to this, so that their squares and their sums stay finite
LARGEST = 1e300  # stands in for infinity where values are only added and subtracted


@inlined
def within_huge(value: float) -> float:
    """The `value`, clipped to ±`HUGE`."""
    return min(max(value, -HUGE), HUGE)


@inlined
def exceeds(distance: float, limit: float) -> bool:
    """Whether a `distance` is greater than a `limit` that is not negative, and not tied with it."""
    return distance > limit * (1 + TIE)


def are_one_level(a: float, b: float) -> bool:
    """Whether two levels, such as medians, differ by no more than their rounding errors."""
    return math.isclose(a, b, rel_tol=ERROR)
