"""Which family handles a pair of distributions."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cusumx.core.arrays import Floats
from cusumx.errors import InputError
from cusumx.models.continuous import ContinuousPair
from cusumx.models.discrete import DiscretePair
from cusumx.models.distributions import Distribution
from cusumx.models.from_scipy import from_frozen
from cusumx.models.gaussian import GaussianPair
from cusumx.models.pair import Pair

# The first that accepts a pair takes it, so closed forms come before the general methods.
FAMILIES: tuple[type[Pair], ...] = (GaussianPair, DiscretePair, ContinuousPair)

# The families whose densities SciPy is too slow to tabulate, and the parameters at which it is.
_IS_TOO_SLOW: dict[str, Callable[[Mapping[str, float]], bool]] = {
    **dict.fromkeys(["ksone", "kstwo", "levy_stable", "studentized_range"], lambda _: True),
    "irwinhall": lambda given: given["n"] > 30,
    "ncf": lambda given: given["nc"] > 1000,
    "nct": lambda given: abs(given["nc"]) > 20,
    "zipfian": lambda given: given["a"] <= 1 and given["n"] > 100_000,
}


def make_pair(pre: Distribution, post: Distribution) -> Pair:
    """The soft model (`pre`, `post`), if it has a positive and finite likelihood ratio."""
    if pre.discrete != post.discrete:
        kinds = ("discrete", "continuous") if pre.discrete else ("continuous", "discrete")
        raise InputError(
            f"{pre} is {kinds[0]} but {post} is {kinds[1]}, so they have no likelihood ratio; "
            "choose two of one kind"
        )
    if not np.allclose(pre.support, post.support, rtol=1e-14, atol=0):
        raise InputError(
            f"{pre} and {post} have different supports, {show_support(pre)} and "
            f"{show_support(post)}; choose two that can give the same values"
        )
    for own in (pre, post):
        if own.name in _IS_TOO_SLOW and _IS_TOO_SLOW[own.name](own.parameters):
            raise InputError(
                f"SciPy is too slow at the density of {own}; "
                "choose another family for the soft model, and keep this one for data"
            )
    with warnings.catch_warnings(action="ignore"):  # SciPy's, about points far out in the tails
        pair = next(family for family in FAMILIES if family.accepts(pre, post))(pre, post)
    if not len(landmarks := pair.landmarks()):
        raise InputError(f"{pre} and {post} are too far apart to compute with; check their units")
    if np.abs(pair.log_ratio(landmarks)).max() < 1e-9:
        raise InputError(
            f"pre and post are identical, {pre}; give post the change that you want to detect"
        )
    return pair


def show_support(distribution: Distribution) -> str:
    """The support, for a message."""
    low, high = distribution.support
    return f"{low:g} to {high:g}"


def betting_function(pre: Any, post: Any) -> Callable[[ArrayLike], Floats]:
    """Make the canonical asymptotically optimal (CAO) betting function for a change.

    This is the function with which the conformal test martingale bets on the p-values, when it
    expects the distribution to change from `pre` to `post`.

    Parameters
    ----------
    pre : frozen scipy.stats distribution
        The distribution before the change, such as ``stats.norm(0, 1)``.
    post : frozen scipy.stats distribution
        The distribution after the change. It must have the same support as `pre`.

    Returns
    -------
    callable
        The betting function ``f``. It takes a p-value in [0, 1], or an array of them, and returns
        the factor by which each multiplies the martingale.

    Raises
    ------
    InputError
        If the two distributions are identical or have different supports, or if only one of them is
        discrete.

    Notes
    -----
    Let ``L(z) = post(z) / pre(z)`` be the likelihood ratio, and let ``Z`` be drawn from `pre`. Then
    ``f(p)`` is the upper p-quantile of ``L(Z)``:

        f(p) = sup{t: P(L(Z) >= t) >= p}

    So ``f`` never increases, and it integrates to 1. It is computed exactly for two normal
    distributions and for two discrete ones, and numerically for other continuous ones.

    Examples
    --------
    >>> import cusumx
    >>> from scipy import stats
    >>> f = cusumx.betting_function(stats.bernoulli(0.5), stats.bernoulli(0.6))
    >>> f([0.2, 0.5, 0.7])
    array([1.2, 1.2, 0.8])
    """
    pair = make_pair(from_frozen(pre), from_frozen(post))

    def f(p: ArrayLike) -> Floats:
        p = np.asarray(p, dtype=float)
        if p.size and not (p.min() >= 0 and p.max() <= 1):
            raise InputError("p-values must lie between 0 and 1")
        return np.exp(pair.log_bet(p.reshape(-1))).reshape(p.shape)[()]

    return f
