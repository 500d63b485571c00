"""The interface of a preparation."""

from cusumx.core.arrays import Floats
from cusumx.monitor.part import Part
from cusumx.monitor.settings import Settings


class Preparation(Part):
    """This one leaves the values as they are. Others give NaN until they have seen enough."""

    effect: str | None = None  # what it did, which is why the guarantee is approximate
    shown = False  # whether an alarm describes the prepared values, and not the given ones

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def apply(self, values: Floats, first: int, seconds: Floats) -> Floats:
        """Prepare all the `values`, or the first of them. Their indices begin at `first`."""
        return values

    def restart(self, used: Floats) -> bool:
        """An alarm came after the `used` values of the last call. Must the rest be redone?"""
        return False
