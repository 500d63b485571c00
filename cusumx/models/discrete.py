"""Any two discrete distributions on the same values, finitely or infinitely many."""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.steps import StepFunction
from cusumx.errors import InputError
from cusumx.models.distributions import Distribution
from cusumx.models.from_scipy import asking_scipy
from cusumx.models.pair import UNDERFLOW, Pair, snapped

_ONE_BY_ONE = 1 << 14  # values this near the middle get a cell each
_NEGLIGIBLE = -60.0  # a log mass


class DiscretePair(Pair):
    """The finite rule of the paper's Section 3: sort the ratios, and merge the equal ones."""

    discrete = True

    def __init__(self, pre: Distribution, post: Distribution) -> None:
        super().__init__(pre, post)
        (self._values, widths) = cells(pre, post)
        log_q0, log_q1 = (d.log_density(self._values) for d in (pre, post))
        _check_same_values(self._values, log_q0, log_q1)
        log_q0, log_q1 = (np.fmax(log_q, _floor(log_q)) for log_q in (log_q0, log_q1))
        self.steps = StepFunction.from_cells(log_q0 + np.log(widths), log_q1 + np.log(widths))
        self._ratios = snapped(log_q1 - log_q0, self.steps.log_ratios[::-1])

    @staticmethod
    def accepts(pre: Distribution, post: Distribution) -> bool:
        return pre.discrete

    def landmarks(self) -> Floats:
        return self._values

    def log_ratio(self, z: Floats) -> Floats:
        values = self._values
        # The values are mostly consecutive, so try to find each by subtraction.
        place = np.clip(z - values[0], 0, len(values) - 1).astype(np.intp)
        out = self._ratios[place]
        if (elsewhere := values[place] != z).any():
            rest = z[elsewhere]
            nearest = self._ratios[np.minimum(np.searchsorted(values, rest), len(values) - 1)]
            with np.errstate(invalid="ignore"):
                direct = self.post.log_density(rest) - self.pre.log_density(rest)
            direct = np.where(np.isfinite(direct), direct, nearest)
            out[elsewhere] = snapped(direct, self.steps.log_ratios[::-1])
        return out


def listed_values(distribution: Distribution) -> Floats | None:
    """The values of a SciPy distribution that was built from a list of them."""
    values = getattr(getattr(distribution, "family", None), "xk", None)
    return None if values is None else values + distribution.parameters.get("loc", 0.0)


def cells(*distributions: Distribution) -> tuple[Floats, Floats]:
    """Values that cover the distributions' mass, and how many values each stands for.

    Far out in a heavy tail, one value stands for the 0.05% of its neighbours around it.
    """
    if listed := [v for v in map(listed_values, distributions) if v is not None]:
        values = np.unique(np.concatenate(listed)).astype(float)
        values = values[np.max([d.log_density(values) for d in distributions], axis=0) > -np.inf]
        return values, np.ones(len(values))
    low, high = distributions[0].support
    if high - low < _ONE_BY_ONE:
        return np.arange(low, high + 1), np.ones(int(high - low) + 1)
    values = np.unique(np.concatenate(list(map(_spread, distributions))))
    return values, np.gradient(values) if len(values) > 1 else np.ones(1)


def _spread(distribution: Distribution) -> Floats:
    """Values from the middle outwards, until the support or the mass ends."""
    far = np.round(_ONE_BY_ONE * (1 + 2.0**-11) ** np.arange(53_000))
    offsets = np.concatenate([np.arange(_ONE_BY_ONE), far])
    middle, parts = _middle(distribution, offsets), []
    for side in (-1, 1):
        end = 64
        while end < len(offsets):
            log_mass = distribution.log_density(middle + side * offsets[end - 2 : end]).max()
            if not log_mass + np.log(offsets[end]) > _NEGLIGIBLE:
                break
            end += end // 4
        parts.append(middle + side * offsets[:end])
    return np.clip(np.concatenate(parts), *distribution.support)


def _middle(distribution: Distribution, offsets: Floats) -> float:
    """About the median, or for a narrow peak far from the lowest value, the mean.

    SciPy's own median can take hours on a heavy tail.
    """
    low, _ = distribution.support
    with asking_scipy(distribution):
        if np.isfinite(low):
            totals = np.nancumsum(
                np.exp(distribution.log_density(low + offsets)) * np.gradient(offsets)
            )
            place = np.searchsorted(totals, 0.5)
            if place < _ONE_BY_ONE or abs(totals[-1] - 1) < 0.01:
                return low + offsets[place]
        mean = float(distribution.frozen.mean())
    if not abs(mean) < 2**52:
        raise InputError(f"{distribution} has values too large to tell apart; use a continuous one")
    return round(mean) + distribution.parameters.get("loc", 0) % 1


def _floor(log_q: Floats) -> float:
    return min(UNDERFLOW, log_q[np.isfinite(log_q)].min(initial=0))


def _check_same_values(values: Floats, log_q0: Floats, log_q1: Floats) -> None:
    for name, own, other in (("pre", log_q0, log_q1), ("post", log_q1, log_q0)):
        # A mass that merely underflows does so next to one that nearly does.
        underflows = own[np.isfinite(own)].min(initial=0) < -600
        missing = ~np.isfinite(own) & np.isfinite(other)
        if missing.any() and not underflows:
            raise InputError(
                f"pre and post have different supports: {name} never gives "
                f"{values[missing][0]:g}, so the likelihood ratio is 0 or infinite there"
            )
