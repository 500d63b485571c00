"""The distributions that a spec can name.

Importing ``scipy.stats`` takes about a second, so the paper's own families do without it.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, quoted

Parameters = dict[str, Any]  # each a float, or a tuple of floats

_MANY = 1000  # points


@dataclass(frozen=True)
class Distribution(ABC):
    """A distribution on the real line, under the name and parameters that a spec gives it."""

    name: str
    parameters: Parameters

    @property
    @abstractmethod
    def discrete(self) -> bool:
        """Whether it has masses rather than a density."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Independent draws."""

    @abstractmethod
    def log_density(self, z: Floats) -> Floats:
        """The log of the density, or of the mass."""

    @abstractmethod
    def _freeze(self, stats: Any) -> Any: ...

    @cached_property
    def frozen(self) -> Any:
        """The same distribution in ``scipy.stats``."""
        from scipy import stats

        return self._freeze(stats)

    def as_spec(self) -> dict[str, Any]:
        """The mapping that names this distribution in a spec."""
        return {"dist": self.name, **self.parameters}

    def __str__(self) -> str:
        def show(value: Any) -> str:
            return f"[{', '.join(map(show, value))}]" if np.ndim(value) else f"{value:.10g}"

        return f"{self.name}({', '.join(f'{k}={show(v)}' for k, v in self.parameters.items())})"


class Normal(Distribution):
    """A Gaussian, by ``mean`` and ``sd``."""

    discrete = False
    support = (-math.inf, math.inf)

    @property
    def mean(self) -> float:
        return self.parameters["mean"]

    @property
    def sd(self) -> float:
        return self.parameters["sd"]

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.normal(self.mean, self.sd, shape)

    def log_density(self, z: Floats) -> Floats:
        return -(((z - self.mean) / self.sd) ** 2) / 2 - math.log(self.sd * math.sqrt(2 * math.pi))

    def _freeze(self, stats: Any) -> Any:
        return stats.norm(self.mean, self.sd)


class Categorical(Distribution):
    """The values 0, 1, ..., with the probabilities ``probs``."""

    discrete = True

    @property
    def probs(self) -> Floats:
        return np.array(self.parameters["probs"]) / math.fsum(self.parameters["probs"])

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, len(self.probs) - 1.0

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.choice(len(self.probs), shape, p=self.probs).astype(float)

    def log_density(self, z: Floats) -> Floats:
        known = np.isin(z, np.arange(len(self.probs)))
        return np.where(known, np.log(self.probs)[np.where(known, z, 0).astype(int)], -np.inf)

    def _freeze(self, stats: Any) -> Any:
        return stats.rv_discrete(values=(np.arange(len(self.probs)), self.probs))()


class Bernoulli(Categorical):
    """1 with probability ``p``, otherwise 0."""

    @property
    def probs(self) -> Floats:
        return np.array([1 - self.parameters["p"], self.parameters["p"]])

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.binomial(1, self.parameters["p"], shape).astype(float)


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


@contextmanager
def asking_scipy(distribution: Distribution) -> Iterator[None]:
    """At extreme parameters SciPy fails in many ways. Each becomes a refusal."""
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
