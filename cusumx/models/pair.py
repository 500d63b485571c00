"""What a family of soft models provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.steps import StepFunction
from cusumx.models.distributions import Distribution

UNDERFLOW = -746.0  # stands in for a log density that SciPy rounds to −inf


class Pair(ABC):
    """A pre-change and a post-change distribution, (Q0, Q1), on one support.

    A family says which pairs it `accepts`, and gives their `log_ratio` and their `steps`. It may
    override `log_bet` with a closed form.
    """

    discrete: ClassVar[bool] = False
    steps: StepFunction
    """The law of ln L, exact or finely cut. An attribute or a cached property."""

    def __init__(self, pre: Distribution, post: Distribution) -> None:
        self.pre, self.post = pre, post

    @staticmethod
    @abstractmethod
    def accepts(pre: Distribution, post: Distribution) -> bool:
        """Whether this family handles the pair."""

    @abstractmethod
    def log_ratio(self, z: Floats) -> Floats:
        """ln L(z), finite on the whole support, and equal wherever L is equal."""

    @abstractmethod
    def landmarks(self) -> Floats:
        """Ascending points that cover where either distribution has mass."""

    def log_bet(self, p: Floats) -> Floats:
        """ln f(p) for the CAO betting function f, finite on all of [0, 1]."""
        return self.steps.log_bet(p)


def snapped(log_ratios: Floats, atoms: Floats) -> Floats:
    """`log_ratios`, with those that equal one of the ascending `atoms` up to rounding set to it."""
    nearest = atoms[np.searchsorted((atoms[1:] + atoms[:-1]) / 2, log_ratios)]
    return np.where(np.abs(log_ratios - nearest) <= 1e-9, nearest, log_ratios)
