"""The interface of a transform, which turns the values of a stream into those that are scanned."""

from cusumx.core.arrays import Floats
from cusumx.detection.stateful import Stateful


class Transform(Stateful):
    """The identity transform. Its subclasses give NaN until they have seen enough."""

    effect: str | None = None  # what it did, which is why the guarantee is approximate
    shown = False  # whether an alarm describes the transformed values, and not the given ones

    def apply(self, values: Floats, first: int, seconds: Floats) -> Floats:
        """Transform all the `values`, or the first of them. Their indices begin at `first`."""
        return values

    def restart(self, used: Floats) -> bool:
        """Note an alarm after the `used` values of the last call.

        Returns whether the rest must be transformed again.
        """
        return False
