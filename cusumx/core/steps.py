"""Step functions of a p-value: the form that any CAO betting function can be given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel

TIE = 1e-12  # log likelihood ratios this close, relative to their size or to 1, are one atom


@dataclass(frozen=True, eq=False)
class StepFunction:
    """The law of ln L, as atoms in descending order with their masses under Q0 and Q1.

    Laid side by side on [0, 1], each as wide as its Q0 mass, the atoms are the betting function:
    the slope of the ROC curve. Its integral is the total Q1 mass, so 1 by construction.
    """

    log_ratios: Floats
    q0: Floats
    q1: Floats

    @classmethod
    def from_cells(cls, log_q0: Floats, log_q1: Floats) -> Self:
        """The step function of cells that cover the observations, from their log masses.

        The masses need be right only up to a constant.
        """
        log_q0, log_q1 = (mass - np.logaddexp.reduce(mass) for mass in (log_q0, log_q1))
        order = np.argsort(log_q0 - log_q1, kind="stable")
        ratios = (log_q1 - log_q0)[order]
        apart = -np.diff(ratios, prepend=np.inf) > TIE * np.maximum(1, np.abs(ratios))
        log_q0, log_q1 = (
            np.logaddexp.reduceat(mass[order], np.flatnonzero(apart)) for mass in (log_q0, log_q1)
        )
        return cls(log_q1 - log_q0, np.exp(log_q0), np.exp(log_q1))

    @cached_property
    def edges(self) -> Floats:
        """The right end of each step, which belongs to it even after rounding."""
        edges = np.minimum(np.cumsum(self.q0) * (1 + 1e-15), 1)
        edges[-1] = 1
        return edges

    @cached_property
    def _guide(self) -> Ints:
        return guide_to(self.edges)

    def log_bet(self, p: Floats) -> Floats:
        """ln f(p), for p in [0, 1]."""
        out = np.array(p, float, order="C")
        _look_up(self.edges, self._guide, self.log_ratios, out.reshape(-1))
        return out


def guide_to(edges: Floats) -> Ints:
    """For each of some equal parts of [0, 1], the first cell that reaches into it."""
    parts = 1 << min(max(len(edges).bit_length() + 1, 8), 16)
    return np.searchsorted(edges, np.minimum(np.arange(parts + 2) / parts, 1)).astype(np.int64)


@inlined
def cell_of(edges: Floats, guide: Ints, p: float) -> int:
    """The first cell whose right edge is at least `p`, in constant time on average."""
    part = int(p * (len(guide) - 2))
    low, high = guide[part], guide[part + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if edges[middle] < p:
            low = middle + 1
        else:
            high = middle
    return low + (edges[low] < p)


@kernel(per="p", microseconds=2)
def _look_up(edges: Floats, guide: Ints, values: Floats, p: Floats) -> None:
    for i in range(len(p)):
        p[i] = values[cell_of(edges, guide, p[i])]
