"""What a bet provides."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, Self

from cusumx.core.arrays import Floats
from cusumx.core.bank import Bank
from cusumx.core.mix import Mix
from cusumx.core.procedures import Procedure
from cusumx.models.soft_model import SoftModel


@dataclass(frozen=True)
class Parameter:
    """What a spec may set. A whole number lies from `low` to `high`, any other strictly between."""

    letter: str | None  # its name in the literature, which a spec may also use
    low: float
    high: float


def parameter(default: float | None, letter: str | None, low: float, high: float) -> Any:
    """A field of a bet's dataclass. It takes whole numbers, unless its `default` is a float."""
    return field(default=default, metadata={"parameter": Parameter(letter, low, high)})


class Bet(Mix, ABC):
    """A way to bet on p-values. One with a `name` in specs is a dataclass of `parameter` fields."""

    name: str
    label: str  # in figures and printed tables
    alias: str | None = None  # what the user calls it, so that two of a kind can be told apart
    is_slow = False  # whether each step costs so much that calibration must take fewer runs
    runs_in_python = False  # whether it calls a user's code for each p-value
    needs_model = False  # whether it bets on the change that the soft model expects

    @property
    def process(self) -> str:
        """The bet's name in columns and in the rows of tables."""
        return (self.alias or self.name).replace("-", "_")

    @property
    def identity(self) -> str:
        """All that decides the bets, as a key under which to remember a threshold."""
        return repr(self)

    def for_model(self, model: SoftModel) -> Self:
        """The bet, told the soft model if it uses one."""
        return self

    def called(self, alias: str) -> Self:
        """A copy of the bet under another name."""
        twin = copy.copy(self)
        vars(twin).update(alias=alias, label=alias)
        return twin

    @abstractmethod
    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        """The log bets, as (component, stream, time), on p-values with one stream a row.

        If they are known to be `uniform`, capital that has next to no chance of mattering again
        may be dropped.
        """

    def bank(self, procedure: Procedure) -> Bank | None:
        """The bet as a table, if it depends on the last p-value alone."""
        return None
