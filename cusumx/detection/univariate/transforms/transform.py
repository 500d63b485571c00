"""The interface of a transform, which turns the values of a stream into those that are scanned."""

import math

import numpy as np

from cusumx.core.arrays import Floats, Mask
from cusumx.detection.stateful import Stateful
from cusumx.detection.univariate.seasonal_context import SeasonalContext


class Transform(Stateful):
    """The identity transform. Its subclasses give NaN until they have seen enough."""

    shown = False  # whether the regime holds the transformed values, and not the given ones
    has_jumped = False  # whether its last call began with a new profile that makes a step
    usual_level = math.nan  # the median of its adjusted history, if its last call reviewed that

    @property
    def effect(self) -> str | None:
        """What it is doing to the values, which is why the guarantee is approximate."""
        return None

    def apply(self, values: Floats, first: int, seconds: Floats) -> Floats:
        """Transform all the `values`, or the first of them. Their indices begin at `first`."""
        return values

    def scanned(self, count: int) -> None:
        """Note that the method has taken so many more of the values of the last call."""

    def restart(self, used: Floats) -> bool:
        """Note an alarm after the `used` values of the last call.

        Returns whether the rest must be transformed again.
        """
        return False

    # The rest matters only to seasonal adjustment.

    @property
    def components(self) -> int:
        """How many seasonal components are taken out, which can change with each call."""
        return 0

    @property
    def day(self) -> float:
        """When the last scanned value came, in days from a fixed date, or NaN if unknown."""
        return math.nan

    def latest(self) -> Floats:
        """The latest values that were scanned, as they would be transformed now."""
        return np.empty(0)

    def context(self) -> SeasonalContext | None:
        """What was observed behind the values that were scanned, if a profile is in use."""
        return None

    def is_telling(self, level: float, count: int) -> Mask:
        """Which of the next `count` values tell whether a `level` holds.

        A value says nothing of an outage at an hour when next to nothing is expected.
        """
        return np.ones(count, bool)
