"""The distributions of ``scipy.stats``."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, quoted
from cusumx.models.distributions import Distribution, Normal

_MANY = 1000  # points


@dataclass(frozen=True)
class FromScipy(Distribution):
    """Any distribution of ``scipy.stats``; `family` is for one that is not found by its name."""

    family: Any = None

    @cached_property
    def discrete(self) -> bool:
        return hasattr(self.frozen.dist, "pmf")

    @cached_property
    def support(self) -> tuple[float, float]:
        with asking_scipy(self):
            low, high = self.frozen.support()
        return float(low), float(high)

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        with asking_scipy(self):
            return np.asarray(self.frozen.rvs(shape, random_state=rng), float)

    def log_density(self, z: Floats) -> Floats:
        with asking_scipy(self):
            if self.discrete:
                return self.frozen.logpmf(z)
            low, high = self.support
            if z.size >= _MANY and self._has_shortcut and low < z.min() and z.max() < high:
                return self._unchecked_log_density(z)
            return self.frozen.logpdf(z)

    def _unchecked_log_density(self, z: Floats) -> Floats:
        """SciPy's own formula. ``logpdf`` takes several times as long, as it gives every point its
        own copy of the parameters.
        """
        family, scale = self.frozen.dist, self.parameters.get("scale", 1.0)
        shapes = (np.array([self.parameters[name]]) for name in shape_names(family))
        x = (z.ravel() - self.parameters.get("loc", 0.0)) / scale
        return (family._logpdf(x, *shapes) - np.log(scale)).reshape(z.shape)

    @cached_property
    def _has_shortcut(self) -> bool:
        """Not every family's formula takes single parameters, so try it against ``logpdf``."""
        try:
            z = self.frozen.ppf([0.01, 0.3, 0.5, 0.7, 0.99])
            return np.array_equal(self._unchecked_log_density(z), self.frozen.logpdf(z))
        except (ValueError, TypeError, IndexError, AttributeError):
            return False

    def _freeze(self, stats: Any) -> Any:
        return (self.family or getattr(stats, self.name))(**self.parameters)


class Student(FromScipy):
    """Student's t, or without ``df`` the Cauchy. SciPy's formulas take several times as long."""

    def log_density(self, z: Floats) -> Floats:
        df = self.parameters.get("df", 1.0)
        with np.errstate(over="ignore"):
            x = (z - self.parameters["loc"]) / (self.parameters["scale"] * math.sqrt(df))
            return self._log_peak - (df + 1) / 2 * np.log1p(x * x)

    @cached_property
    def _log_peak(self) -> float:
        return float(self.frozen.logpdf(self.parameters["loc"]))


@contextmanager
def asking_scipy(distribution: Distribution) -> Iterator[None]:
    """Turn into a refusal each of the many ways in which SciPy fails at extreme parameters."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (ArithmeticError, ValueError, RuntimeError, TypeError, IndexError, SystemError) as error:
        raise InputError(
            f"SciPy cannot compute with {distribution} ({quoted(error)}); "
            "choose less extreme parameters"
        ) from None


def shape_names(family: Any) -> list[str]:
    """The parameters of a SciPy family that come before ``loc`` and ``scale``."""
    return (family.shapes or "").replace(",", " ").split()


def from_frozen(frozen: Any) -> Distribution:
    """The distribution that a frozen ``scipy.stats`` object stands for."""
    from scipy import stats

    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete) and not frozen.shapes:
        frozen = frozen()
    family = getattr(frozen, "dist", None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(
            f"{quoted(type(frozen).__name__)} is not a frozen scipy.stats distribution; "
            "pass one such as scipy.stats.norm(0, 1)"
        )
    given = dict(zip([*shape_names(family), "loc", "scale"], frozen.args, strict=False))
    given |= frozen.kwds
    result: Distribution = FromScipy(family.name, given, family)
    if np.ndim(frozen.support()[0]):
        raise InputError(f"{result} has arrays for parameters; pass one distribution")
    check_parameters(result)
    if type(family) is type(stats.norm):
        return Normal("normal", {"mean": given.get("loc", 0.0), "sd": given.get("scale", 1.0)})
    return result


def check_parameters(distribution: Distribution) -> None:
    """Refuse parameters that SciPy marks as impossible, or that leave nothing random."""
    with warnings.catch_warnings(action="ignore"):
        low, high = distribution.support
    if not low < high:
        raise InputError(
            f"{distribution} has a parameter out of range; see scipy.stats.{distribution.name}"
        )
