"""Any two continuous distributions on the same interval, numerically.

The line is cut into cells, finest where ln L varies most for the mass at stake, and each cell
bets its Q1 mass over its Q0 mass. Nothing here needs L to be monotone or bounded.
"""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.steps import StepFunction
from cusumx.errors import InputError
from cusumx.models.distributions import Distribution
from cusumx.models.from_scipy import asking_scipy
from cusumx.models.pair import UNDERFLOW, Pair, snapped

_CELLS = 24_000
_NEGLIGIBLE = -50.0  # a log mass
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(2)


class ContinuousPair(Pair):
    """A pair of continuous distributions, whose betting function is found numerically."""

    def __init__(self, pre: Distribution, post: Distribution) -> None:
        super().__init__(pre, post)
        self._edges = self._refined(np.unique(np.concatenate([_outline(pre), _outline(post)])))
        log_q0, log_q1 = (self._log_masses(d) for d in (pre, post))
        self.steps = StepFunction.from_cells(log_q0, log_q1)
        # Where L is flat, rounding must not order the scores. Such stretches show as many cells
        # with one ratio.
        ratios = np.subtract(*self._log_densities(self._edges)[::-1])
        _, first, counts = np.unique(ratios.round(11), return_index=True, return_counts=True)
        self._plateaus = ratios[first[counts >= 16]]
        self._plateaus = self._plateaus[np.diff(self._plateaus, prepend=-np.inf) > 1e-8]

    @staticmethod
    def accepts(pre: Distribution, post: Distribution) -> bool:
        return not pre.discrete

    def landmarks(self) -> Floats:
        z = self._edges[::8]
        return z[self._log_densities(z).min(axis=0) > UNDERFLOW + 100]

    def log_ratio(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            out = self.post.log_density(z) - self.pre.log_density(z)
        if not (finite := np.isfinite(out)).all():
            # At an end of the support, or where a density underflows: take the nearest cell.
            nearest = np.clip(z[~finite], self._edges[0], self._edges[-1])
            out[~finite] = np.subtract(*self._log_densities(nearest)[::-1])
        return snapped(out, self._plateaus) if len(self._plateaus) else out

    def _log_densities(self, z: Floats) -> Floats:
        return np.stack([_log_density(d, z) for d in (self.pre, self.post)])

    def _refined(self, edges: Floats) -> Floats:
        """Halve the worst cells, again and again."""
        logs = self._log_densities(edges)
        for _ in range(80):
            if len(edges) >= _CELLS:
                break
            widths = np.diff(edges)
            middles = edges[:-1] + widths / 2
            # The density's own variation counts too: it bounds the error of the masses.
            variation = np.abs(np.diff(np.arcsinh(logs[1] - logs[0])))
            variation += 0.05 * np.minimum(np.abs(np.diff(logs)).max(axis=0), 20)
            # A peak inside a cell hides from its two ends, but not from its neighbours.
            variation[1:-1] = np.maximum(variation[1:-1], np.minimum(variation[2:], variation[:-2]))
            log_mass = np.maximum(logs[:, 1:], logs[:, :-1]).max(axis=0) + np.log(widths)
            error = (variation + 1e-6) * np.exp(np.minimum(log_mass, 0) / 2)
            error[widths < 1e-13 * np.abs(middles)] = 0
            worst = np.sort(np.argsort(error, kind="stable")[-(len(error) // 4 + 1) :])
            worst = worst[error[worst] > 0]
            edges = np.insert(edges, worst + 1, middles[worst])
            logs = np.insert(logs, worst + 1, self._log_densities(middles[worst]), axis=1)
        return edges

    def _log_masses(self, distribution: Distribution) -> Floats:
        """Each cell by Gauss–Legendre quadrature, and the two tails beyond the cells."""
        half = np.diff(self._edges) / 2
        nodes = self._edges[:-1] + half * (1 + _NODES[:, None])
        logs = _log_density(distribution, nodes) + np.log(_WEIGHTS[:, None] * half)
        inner = np.logaddexp.reduce(logs, axis=0)
        tails = inner[[0, -1]]
        if (lost := 1 - np.exp(inner).sum()) > 1e-9:  # mass too near an end for floats to cut up
            with asking_scipy(distribution):
                beyond = (
                    distribution.frozen.cdf(self._edges[0]),
                    distribution.frozen.sf(self._edges[-1]),
                )
                tails = np.fmax(tails, np.log(beyond))
            lost -= np.exp(tails).sum()
        if abs(lost) > 1e-3:
            raise InputError(f"the density of {distribution} is too irregular to integrate")
        return np.concatenate([tails[:1], inner, tails[1:]])


def _log_density(distribution: Distribution, z: Floats) -> Floats:
    with np.errstate(all="ignore"):
        logs = distribution.log_density(z)
    return np.nan_to_num(logs, nan=UNDERFLOW, neginf=UNDERFLOW, posinf=0)


def _outline(distribution: Distribution) -> Floats:
    """A first, coarse grid: some quantiles, then doubling steps into each tail."""
    with asking_scipy(distribution):
        body = distribution.frozen.ppf([0.1, 0.3, 0.45, 0.55, 0.7, 0.9])
    if not (np.isfinite(body).all() and body[0] < body[-1]):
        raise InputError(f"{distribution} is too narrow or too wide to compute with")
    low, high = distribution.support
    parts = [body]
    for start, end in ((body[0], low), (body[-1], high)):
        powers = np.arange(0, 990.0)
        if np.isfinite(end):
            spans = abs(start - end) * 2**-powers
            spans = spans[spans > max(1e-13 * abs(end), 1e-300)]
            points = end + np.sign(start - end) * spans
        else:
            with np.errstate(over="ignore"):
                spans = (body[-1] - body[0]) / 8 * 2**powers
            spans = spans[spans < 1e150]
            points = start + np.sign(end) * spans
        for first in range(0, len(points), 8):  # a few at a time, as some densities are slow
            some = slice(first, first + 8)
            log_masses = _log_density(distribution, points[some]) + np.log(spans[some])
            spent = np.flatnonzero(log_masses < _NEGLIGIBLE)
            parts.append(points[some][: spent[0] + 1 if len(spent) else None])
            if len(spent):
                break
    grid = np.concatenate(parts)
    if len(grid := np.unique(grid[(low < grid) & (grid < high)])) < 2:
        raise InputError(f"{distribution} is too near the ends of its support to compute with")
    return grid
