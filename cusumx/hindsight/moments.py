"""What is kept of a stretch of values, and the models that are fitted from that alone."""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.jit import inlined

PRIOR = 3.0  # the series' typical spread counts in each segment as this many values


class Moments(NamedTuple):
    """Sums about the stretch's own means, so a tall level costs no precision."""

    n: float
    mean: float
    squares: float
    products: float  # of the values with their positions
    first: float
    last: float
    jumps: float  # the distances between neighbours
    square_jumps: float


class Fit(NamedTuple):
    """A level or a line, with noise that is AR(1)."""

    cost: float  # its negative log likelihood, with the penalties
    slope: float
    variance: float  # of the values about it
    correlation: float  # of their neighbours


def moments_of(values: Floats) -> Moments:
    """Those of a stretch."""
    mean, jumps = values.mean(), np.abs(np.diff(values))
    centred, ends = values - mean, (values[0], values[-1])
    sums = len(values), mean, centred @ centred, centred @ np.arange(len(values))
    return Moments(*map(float, (*sums, *ends, jumps.sum(), jumps @ jumps)))


@inlined
def single(x: float) -> Moments:
    """Those of one value."""
    return Moments(1.0, x, 0.0, 0.0, x, x, 0.0, 0.0)


@inlined
def joined(a: Moments, b: Moments) -> Moments:
    """Those of one stretch followed by another."""
    n, gap, jump = a.n + b.n, b.mean - a.mean, b.first - a.last
    return Moments(
        n,
        a.mean + gap * b.n / n,
        a.squares + b.squares + gap * gap * a.n * b.n / n,
        a.products + b.products + gap * a.n * b.n / 2,
        a.first,
        b.last,
        a.jumps + b.jumps + abs(jump),
        a.square_jumps + b.square_jumps + jump * jump,
    )


@inlined
def fitted(m: Moments, floor: float, penalty: float) -> Fit:
    """The better of a level and a line, which costs `penalty` more.

    The series' typical spread is 1, and `floor` is the variance that rounding adds.
    """
    level = _with_slope(m, 0.0, floor, 0.0)
    if m.n < 4:
        return level
    line = _with_slope(m, 12 * m.products / (m.n * (m.n * m.n - 1)), floor, penalty)
    return line if line.cost < level.cost else level


@inlined
def _with_slope(m: Moments, slope: float, floor: float, penalty: float) -> Fit:
    n, reach = m.n, slope * (m.n - 1) / 2
    noise = PRIOR + n * floor
    squares = max(m.squares - slope * m.products, 0.0) + noise
    jumps = max(m.square_jumps - 2 * slope * (m.last - m.first - reach), 0.0) + 2 * noise
    ends = (m.first - m.mean + reach) ** 2 + (m.last - m.mean - reach) ** 2
    correlation = min(max(1 - (jumps + ends) / (2 * squares), 0.0), 1.0)
    # The sum of the squared innovations, with the first value drawn from the stationary law.
    rest = 1 - correlation
    errors = rest * rest * squares + correlation * (jumps + rest * ends)
    cost = (n + PRIOR) / 2 * math.log(errors / (n + PRIOR))
    cost -= math.log(max(1 - correlation * correlation, 1e-12)) / 2
    return Fit(cost + penalty, slope, squares / (n + PRIOR - 1), correlation)
