"""What a distribution provides, and those of the paper.

Importing ``scipy.stats`` takes about a second, so these do without it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats

Parameters = dict[str, Any]  # each a float, or a tuple of floats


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
        """The distribution as an object of ``scipy.stats``."""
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
