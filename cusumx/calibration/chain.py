"""Mean run length of one bet, from its integral equation on a grid.

The state is x, the log of the statistic. The mean time to an alarm from x is taken to be linear
between nodes, in a coordinate in which the step has the right mean: eˣ before the change, where
the statistic is a martingale, and x after it. The error then falls with the square of the
spacing, and two grids extrapolate it away.
"""

import hashlib
import math

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.steps import StepFunction

_FEWEST_CELLS, _MOST_CELLS = 200, 450
_SR_FLOOR = -7.0  # a Shiryaev–Roberts statistic under e⁻⁷ is as good as 0

# The run lengths that have been solved for. Each point of a sweep, and each detector with the same
# spec, asks for the same ones again.
_SOLVED: dict[tuple[bytes, float, bool, bool], float] = {}


def run_length(steps: StepFunction, threshold: float, sr: bool, changed: bool) -> float:
    """The mean time to the first alarm: under Q1 if `changed`, otherwise under Q0."""
    digest = hashlib.sha256(np.array([steps.log_ratios, steps.q0, steps.q1]).tobytes()).digest()
    key = digest, threshold, sr, changed
    if key not in _SOLVED:
        _SOLVED[key] = _extrapolated(steps, threshold, sr, changed)
    return _SOLVED[key]


def _extrapolated(steps: StepFunction, threshold: float, sr: bool, changed: bool) -> float:
    top, bottom = math.log(threshold), 0.0
    if sr:
        lowest = steps.log_ratios[np.searchsorted(steps.edges, 1 - 1e-9)]
        bottom = max(_SR_FLOOR, lowest - 0.05 * (top - lowest))
    cells = int(np.clip(2 * (top - bottom) / step_size(steps), _FEWEST_CELLS, _MOST_CELLS))
    # The last node is the alarm. With the threshold midway to it, the error stays of second order
    # even when ln L has atoms.
    coarse, fine = (
        _solve(steps, bottom + np.arange(n + 1) * (top - bottom) / (n - 0.5), sr, changed)
        for n in (cells, 2 * cells)
    )
    return fine * (fine / coarse) ** (1 / 3) if math.isfinite(fine + coarse) else math.inf


def step_size(steps: StepFunction) -> float:
    """The typical size of ln L: its standard deviation when that is small, and at most 2√2."""
    return 2 * math.sqrt(np.sum((np.sqrt(steps.q1) - np.sqrt(steps.q0)) ** 2))


def _solve(steps: StepFunction, nodes: Floats, sr: bool, changed: bool) -> float:
    y, q0, q1 = steps.log_ratios[::-1], steps.q0[::-1], steps.q1[::-1]
    mass = q1 if changed else q0
    origins = np.logaddexp(0, nodes[:-1]) if sr else nodes[:-1].copy()
    origins[0] = 0  # the lowest node is the fresh start
    gaps = nodes - origins[:, None]  # the step that takes each node to each node
    fewer = np.searchsorted(y, gaps)
    at_least = np.append(np.cumsum(mass[::-1])[::-1], 0)[fewer]
    inside = -np.diff(at_least)
    spacing = nodes[1] - nodes[0]
    if changed:
        moments = np.append(0, np.cumsum(q1 * np.clip(y, gaps.min(), gaps.max())))[fewer]
        upper = (np.diff(moments) - gaps[:, :-1] * inside) / spacing
    else:
        moments = np.append(0, np.cumsum(q1))[fewer]  # the Q0 mean of L is a Q1 mass
        upper = (np.diff(moments) * np.exp(-gaps[:, :-1]) - inside) / math.expm1(spacing)
    upper = np.clip(upper, 0, inside)
    moves = upper[:, :-1] + (inside - upper)[:, 1:]  # to the nodes between the first and the last
    # A run is a series of cycles from the fresh start. Dividing a cycle's mean length by its chance
    # of an alarm stays accurate when that chance is far below rounding error.
    ends = np.stack([np.ones(len(origins)), at_least[:, -1] + upper[:, -1]], axis=1)
    rest = np.linalg.solve(np.eye(len(origins) - 1) - moves[1:], ends[1:])
    length, chance = ends[0] + moves[0] @ rest
    return float(length) / float(chance) if chance > 1e-300 else math.inf
