"""Any two Gaussians, exactly.

In the units of Q0 the pair is N(0, 1) and N(mu, sigma²), and ln L is a parabola in z. The set
where L is largest is a half-line if sigma = 1, the outside of an interval around the parabola's
vertex if sigma > 1, and its inside if sigma < 1. f(p) is L at the edge of that set when its Q0
mass is p.
"""

import math
from functools import cached_property

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.jit import kernel
from cusumx.core.normal_scores import normal_scores
from cusumx.core.steps import StepFunction
from cusumx.errors import InputError
from cusumx.models.distributions import Distribution, Normal
from cusumx.models.pair import Pair

_LEAST_P, _GREATEST_P = 1e-300, 1 - 2.0**-53  # keep the bet finite when tau is 0 or 1
_FARTHEST = 1e100  # in standard deviations; ln L there is still far from overflow
_MOST_APART = 1e9


class GaussianPair(Pair):
    """N(mean0, sd0²) to N(mean1, sd1²)."""

    pre: Normal

    def __init__(self, pre: Normal, post: Normal) -> None:
        super().__init__(pre, post)
        self.mu, self.sigma = (post.mean - pre.mean) / pre.sd, post.sd / pre.sd
        if not (abs(self.mu) <= _MOST_APART and 1 / _MOST_APART <= self.sigma <= _MOST_APART):
            raise InputError(f"{pre} and {post} are over 1e9 sds apart; check their units")

    @staticmethod
    def accepts(pre: Distribution, post: Distribution) -> bool:
        return isinstance(pre, Normal) and isinstance(post, Normal)

    def log_ratio(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            x = (z - self.pre.mean) / self.pre.sd
        return self._standard_log_ratio(np.clip(x, -_FARTHEST, _FARTHEST, out=x))

    def _standard_log_ratio(self, x: Floats) -> Floats:
        mu, sigma = self.mu, self.sigma
        if sigma == 1:
            return mu * x - mu * mu / 2
        if mu == 0:
            return (1 - sigma**-2) / 2 * x * x - math.log(sigma)
        y = (x - mu) / sigma
        return (x * (sigma - 1) + mu) / sigma * (x + y) / 2 - math.log(sigma)

    def log_bet(self, p: Floats) -> Floats:
        mu, sigma = self.mu, self.sigma
        p = np.clip(p, _LEAST_P, _GREATEST_P)
        if sigma == 1:
            return abs(mu) * normal_scores(p) - mu * mu / 2
        if mu == 0:
            edge = normal_scores(p / 2 if sigma > 1 else (1 - p) / 2)
        else:
            vertex = mu / (1 - sigma**2)
            outside, inside = (p, 1 - p) if sigma > 1 else (1 - p, p)
            edge = np.ravel(normal_scores(p) * (1 if sigma > 1 else -1))
            _solve_edges(outside.ravel(), inside.ravel(), abs(vertex), edge)
            edge = -math.copysign(1, vertex) * edge.reshape(p.shape)
        return self._standard_log_ratio(edge)

    def landmarks(self) -> Floats:
        return self.pre.mean + self.pre.sd * self._grid(501)

    def _grid(self, points: int) -> Floats:
        x = np.linspace(-10, 10, points)
        grid = np.unique(np.concatenate([x, self.mu + self.sigma * x]))
        return grid[np.diff(grid, prepend=-np.inf) > 1e-5 * min(1, self.sigma)]

    @cached_property
    def steps(self) -> StepFunction:  # type: ignore[override]
        x = np.concatenate([[-np.inf], self._grid(80_001), [np.inf]])
        log_q0, log_q1 = _log_masses(x), _log_masses((x - self.mu) / self.sigma)
        return StepFunction.from_cells(log_q0, log_q1)


def _log_masses(edges: Floats) -> Floats:
    """The log N(0, 1) mass between neighbouring edges, each taken from the nearer tail."""
    from scipy.special import log_ndtr

    left, right = edges[:-1], edges[1:]
    upper = left > 0
    near, far = log_ndtr(np.where(upper, -left, right)), log_ndtr(np.where(upper, -right, left))
    return near + np.log(-np.expm1(np.minimum(far - near, -1e-300)))


@kernel()
def _solve_edges(outside: Floats, inside: Floats, distance: float, edges: Floats) -> None:
    """Find each t such that N(0, 1) has the mass `inside` between −2·distance − t and t.

    (t + distance)² is a quantile of the non-central χ² with one degree of freedom. Newton's
    method, kept within a bracket, starts from `edges`: the answers for an infinite distance.
    """
    root2 = math.sqrt(2)
    for i in range(len(edges)):
        t = low = max(edges[i], -distance)
        high = max(t, 0.0) + 1
        for _ in range(100):
            far = t + 2 * distance
            if outside[i] < 0.5:
                excess = outside[i] - (math.erfc(t / root2) + math.erfc(far / root2)) / 2
            else:
                excess = (math.erfc(-t / root2) - math.erfc(far / root2)) / 2 - inside[i]
            low, high = (t, high) if excess < 0 else (low, t)
            slope = (math.exp(-t * t / 2) + math.exp(-far * far / 2)) / math.sqrt(2 * math.pi)
            move = excess / slope
            if abs(move) < 1e-8:  # the error after this step is its square
                t -= move
                break
            t = t - move if low < t - move < high else (low + high) / 2
        edges[i] = t
