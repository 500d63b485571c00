"""A caller's own bet that learns from the p-values so far."""

import copy
import inspect
from contextlib import suppress
from typing import Any

import numpy as np

from cusumx.bets.bet import Bet
from cusumx.bets.function import is_below_one, log_of, note_supermartingale
from cusumx.core.arrays import Floats
from cusumx.core.user_code import blame, blaming, place_of
from cusumx.errors import InputError, about, quoted

# The integral costs thousands of bets, so it is checked ever more seldom, in one stream of a batch.
_CHECKED = frozenset({0, 1, 2, 3, *(round(1.7**power) for power in range(3, 31))})

_PROBES = [(k / 33) ** 2 for k in range(1, 33)]  # p-values that are far from uniform


class Learner(Bet):
    """A bet whose `kind`, a class or an instance, has the methods ``bet(p)`` and ``update(p)``.

    Each stream gets an instance of its own, which shares no data with any other.
    """

    is_slow = runs_in_python = True

    def __init__(self, name: str, kind: Any) -> None:
        self.name = self.label = name
        self._kind = kind
        for method in ("bet", "update"):
            if not callable(getattr(kind, method, None)):
                raise InputError(
                    f"it has no method {method}(p); a bet that learns needs bet(p) and update(p)"
                )
        try:
            first = self._fresh()
        except TypeError as error:
            raise InputError(
                f"it cannot be made with no arguments ({error}); give an instance"
            ) from None
        except Exception as error:
            blame(error, self._culprit, "as it was made")
            raise
        gives_up_capital = is_below_one(first.bet, name)
        taught = self._check_apart(first)
        with suppress(InputError):  # too large an integral is refused in the stream that shows it
            gives_up_capital |= is_below_one(taught.bet, name, cells=1000)
        if gives_up_capital:
            note_supermartingale(name)

    def log_bets(self, p: Floats, uniform: bool = False) -> Floats:
        bets = np.empty(p.shape)
        with about(self.name):
            for row, stream in enumerate(p.clip(1e-300, 1 - 2.0**-53).tolist()):
                learner, placed = self._fresh(), []
                for step, value in enumerate(stream):
                    if not row and step in _CHECKED:
                        with about(f"after {step:,} p-values"):
                            is_below_one(copy.deepcopy(learner).bet, self.name, cells=1000)
                    try:
                        placed.append(learner.bet(value))
                        learner.update(value)
                    except Exception as error:
                        blame(error, self._culprit, place_of(row, step + 1))
                        raise
                bets[row] = placed
            if not (bets >= 0).all():
                row, step = np.argwhere(~(bets >= 0))[0].tolist()
                found = f"{bets[row, step]:g} {place_of(row, step + 1)}".rstrip()
                raise InputError(f"it gives {found}, but a bet must be 0 or more")
        return log_of(bets)[None]

    @property
    def _culprit(self) -> str:
        return f"the bet {quoted(self.name)}"

    def _fresh(self) -> Any:
        """A new learner, with its own copy of each list or array that its class holds."""
        learner = self._kind() if isinstance(self._kind, type) else self._kind
        twin = copy.deepcopy(learner)
        if hasattr(twin, "__dict__"):
            for name, value in _class_data(type(twin)).items():
                if name not in vars(twin):
                    with suppress(TypeError):  # such as a lock, which is no data
                        vars(twin)[name] = copy.deepcopy(value)
        return twin

    def _check_apart(self, learner: Any) -> Any:
        """Refuse a `learner` whose bets are changed by what another learns. Return that other."""
        with blaming(self._culprit, "in a trial before the study"):
            before = [learner.bet(p) for p in _PROBES]
            other = self._fresh()
            for p in _PROBES:
                other.bet(p)
                other.update(p)
            after = [learner.bet(p) for p in _PROBES]
        if not np.array_equal(after, before):
            raise InputError(
                "what one stream learns changes another's bets, since it is kept in the class or "
                "in a global; keep it in attributes of self"
            )
        return other


def _class_data(kind: type) -> dict[str, Any]:
    """The attributes that instances of `kind` inherit, other than methods and the like."""
    inherited = {name: value for base in kind.__mro__[::-1] for name, value in vars(base).items()}
    return {
        name: value
        for name, value in inherited.items()
        if not (name.startswith("__") or hasattr(value, "__get__") or inspect.ismodule(value))
    }


def is_meant_to_learn(given: object) -> bool:
    """Whether it is a class, or an object with a method ``bet``, and so no plain function."""
    return isinstance(given, type) or callable(getattr(given, "bet", None))
