"""Mid-ranks, and the normal scores of ranks, which no outlier can sway."""

from functools import cache
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel

_CELLS = 4096  # in the table of normal quantiles


def centred_ranks(values: Floats) -> Floats:
    """The mid-ranks of the `values`, less their mean."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - (counts + len(values)) / 2)[places]


def rank_scores(values: Floats) -> Floats:
    """The normal scores of the ranks, less their mean. Equal values share their middle rank's."""
    out = np.empty(len(values))
    _fill(values, values.argsort(), _quantiles(), out)
    return out


@inlined
def rough_normal_quantile(p: Any) -> Any:
    """The quantile of Tukey's lambda distribution at λ = 0.14, within 2% of the normal one."""
    return 4.91 * (p**0.14 - (1 - p) ** 0.14)


@cache
def _quantiles() -> Floats:
    return rough_normal_quantile((np.arange(_CELLS) + 0.5) / _CELLS)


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
