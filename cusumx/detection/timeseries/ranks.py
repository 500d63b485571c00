"""Normal scores of the ranks within a stretch of values, which no outlier can sway."""

from functools import cache

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import kernel

_CELLS = 4096


def rank_scores(values: Floats) -> Floats:
    """The normal scores of the ranks, less their mean. Equal values share their middle rank's."""
    out = np.empty(len(values))
    _fill(values, values.argsort(), _quantiles(), out)
    return out


@cache
def _quantiles() -> Floats:
    """The quantiles of Tukey's lambda distribution at 0.14, within 2% of the normal ones."""
    p = (np.arange(_CELLS) + 0.5) / _CELLS
    return 4.91 * (p**0.14 - (1 - p) ** 0.14)


@kernel(per="values", microseconds=2)
def _fill(values: Floats, order: Ints, quantiles: Floats, out: Floats) -> None:
    n, first, total = len(values), 0, 0.0
    for end in range(1, n + 1):
        if end == n or values[order[end]] != values[order[first]]:
            score = quantiles[int((first + end) * (_CELLS / 2 / n))]
            total += score * (end - first)
            for place in range(first, end):
                out[order[place]] = score
            first = end
    constant = n > 0 and values[order[0]] == values[order[n - 1]]
    for i in range(n):
        out[i] = 0.0 if constant else out[i] - total / n
