"""Normal scores, −Φ⁻¹(p): a table of nodes, and a Taylor series from the nearest.

This agrees with ``scipy.special.ndtri`` to the last digit or two in under half the time, which
would otherwise be a quarter of a Gaussian simulation.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.jit import kernel

_SHIFT = 52 - 7  # a float's exponent and first 7 binary digits name its cell
_TOP = int(np.float64(0.5).view(np.int64)) >> _SHIFT
_CELLS = 24 * 128  # from 1/2 down to 2⁻²⁵


def normal_scores(p: Floats) -> Floats:
    """The z that N(0, 1) exceeds with probability p, for p strictly between 0 and 1."""
    p = np.ascontiguousarray(p, float)
    out = np.empty(p.shape)
    if _from_nodes(_nodes(), p.reshape(-1), np.empty(p.size), out.reshape(-1)):
        beyond = np.isnan(out)
        out[beyond] = [-NormalDist().inv_cdf(value) for value in p[beyond].tolist()]
    return out


@cache
def _nodes() -> Floats:
    """For each cell's middle: p, its score, and the slope of the score there."""
    cells = _TOP - np.arange(_CELLS + 1)
    p = ((cells << _SHIFT) + (1 << _SHIFT - 1)).view(np.float64)
    z = -np.array(list(map(NormalDist().inv_cdf, p.tolist())))
    return np.stack([p, z, -math.sqrt(2 * math.pi) * np.exp(z * z / 2)], axis=1)


@kernel(per="p", microseconds=6)
def _from_nodes(nodes: Floats, p: Floats, steps: Floats, out: Floats) -> bool:
    """Put the scores of `p` in `out`. Returns whether any lies beyond the table, and so got NaN.

    The series has a loop of its own, with no look-ups, so that it can use vector instructions.
    """
    beyond = False
    for i in range(len(p)):
        tail = min(p[i], 1 - p[i])
        cell = np.uint64(_TOP - (np.float64(tail).view(np.int64) >> _SHIFT))
        if cell < np.uint64(len(nodes)):
            out[i], steps[i] = nodes[cell, 1], (tail - nodes[cell, 0]) * nodes[cell, 2]
        else:
            out[i], steps[i], beyond = math.nan, math.nan, True
    for i in range(len(p)):
        z, u = out[i], steps[i]
        s = z * z
        rest = (7 + s * (46 + 24 * s)) + u * z * (127 + s * (326 + 120 * s)) * (1 / 6)
        rest = (1 + 2 * s) + u * (z * (7 + 6 * s) * 0.25 + u * rest * 0.05)
        out[i] = math.copysign(z + u * (1 + u * (z * 0.5 + u * rest * (1 / 6))), 0.5 - p[i])
    return beyond
