"""The interface of an online stream, which is either univariate or multivariate."""

from abc import ABC, abstractmethod

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection import stateful
from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.record import Change
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.stateful import COUNT_LIMIT, Stateful, require

NO_TRACE = np.empty(0)


class OnlineStream(Stateful, ABC):
    """A stream that has `seen` so many observations, of which some were `missing`."""

    seen: int = stateful.number("seen")
    missing: int = stateful.number("missing")

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        self.model = model
        self.settings = settings
        self.wanted = Filter()  # so that a change which grows to pass it can be given again
        self.seen = 0
        self.missing = 0

    @property
    def allows_for_dependence(self) -> bool:
        """Whether it keeps near its ARL on observations that are not IID."""
        return True

    @property
    def excludes_columns(self) -> bool:
        """Whether any column is excluded, so that the `warning` cannot wait for an alarm."""
        return False

    @abstractmethod
    def feed(
        self, values: Floats, trace: Floats = NO_TRACE, seconds: Floats | None = None
    ) -> list[Change]:
        """Take `values`, or none of them if any is refused.

        `trace` gets the conformal statistic. `seconds` has any times, by the clock on the wall.
        """

    @abstractmethod
    def why_approximate(self) -> str | None:
        """Why the exact guarantee does not cover the observations so far, if it does not."""

    @abstractmethod
    def caveat(self, why: str, rate: str) -> str:
        """The summary's sentence on a guarantee that is approximate, for that reason."""

    @abstractmethod
    def warning(self, cure: str) -> str | None:
        """A warning if the method does not suit the data. `cure` formats a transform's option."""

    def after_restoring(self) -> None:
        require(0 <= self.missing <= self.seen < COUNT_LIMIT)
