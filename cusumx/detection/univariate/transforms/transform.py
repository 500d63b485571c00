"""The interface of a transform, which turns the values of a stream into those that are scanned."""

import numpy as np

from cusumx.core.arrays import Floats, Mask
from cusumx.detection.changes.describe import Candidate
from cusumx.detection.changes.record import Change
from cusumx.detection.stateful import Stateful
from cusumx.detection.univariate.regime import Regime


class Transform(Stateful):
    """The identity transform. Its subclasses give NaN until they have seen enough."""

    shown = False  # whether the regime holds the transformed values, and not the given ones
    has_jumped = False  # whether its last call began with a new profile that makes a step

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

    def latest(self) -> Floats:
        """The latest values that were scanned, as they would be transformed now."""
        return np.empty(0)

    def usual_level(self) -> float | None:
        """The median of the adjusted values over the recent periods, if there is a profile."""
        return None

    def is_telling(self, level: float, count: int) -> Mask:
        """Which of the next `count` values tell whether a `level` holds.

        A value says nothing of an outage at an hour when next to nothing is expected.
        """
        return np.ones(count, bool)

    def bears_out(self, regime: Regime, found: Candidate, is_told: bool) -> bool:
        """Whether the observed values show the change that was `found` in the transformed ones.

        If a change to about this level `is_told` already, and still open, a new one must show both
        beside the values just before and beside those of an earlier period.
        """
        return True

    def restated(self, change: Change, regime: Regime, found: Candidate) -> Change:
        """The `change` that was `found` in the transformed values, in the observed ones."""
        return change

    def restated_lately(self, change: Change, count: int) -> Change:
        """As `restated`, for a `change` whose later level is that of the last `count` values."""
        return change
