"""A caller's own bet that learns from the p-values so far."""

import copy
from typing import Any

import numpy as np

from cusumx.bets.bet import Bet
from cusumx.bets.function import check_integral, log_of
from cusumx.core.arrays import Floats
from cusumx.errors import InputError, about

# The integral costs thousands of bets, so it is checked ever more seldom, in one stream of a batch.
_CHECKED = frozenset({0, 1, 2, 3, *(round(1.7**power) for power in range(3, 31))})


class Learner(Bet):
    """`kind` has the methods ``bet(p)`` and ``update(p)``.

    Each stream gets a new instance if it is a class, and otherwise a copy.
    """

    is_slow = True

    def __init__(self, name: str, kind: Any) -> None:
        self.name = self.label = name
        self._kind = kind
        try:
            first = self._fresh()
        except TypeError as error:
            raise InputError(
                f"it cannot be made with no arguments ({error}); give an instance"
            ) from None
        check_integral(first.bet)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        bets = np.empty(p.shape)
        with about(self.name):
            for row, stream in enumerate(p.clip(1e-300, 1 - 2.0**-53).tolist()):
                learner, placed = self._fresh(), []
                for step, value in enumerate(stream):
                    if not row and step in _CHECKED:
                        with about(f"after {step:,} p-values"):
                            check_integral(copy.deepcopy(learner).bet, cells=1000)
                    placed.append(learner.bet(value))
                    learner.update(value)
                bets[row] = placed
            if not (bets >= 0).all():
                raise InputError(f"it gives {bets[~(bets >= 0)][0]:g}, but a bet must be 0 or more")
        return log_of(bets)[None]

    def _fresh(self) -> Any:
        return self._kind() if isinstance(self._kind, type) else copy.deepcopy(self._kind)


def learns(given: object) -> bool:
    """Whether it is a class, or an instance, that a `Learner` takes."""
    return all(callable(getattr(given, method, None)) for method in ("bet", "update"))
