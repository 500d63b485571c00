"""What the user chose: the settings that shape a detector, and the filter on its alarms."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Self

from cusumx.errors import InputError, quoted, suggestion
from cusumx.monitor.alarm import Change
from cusumx.monitor.names import KINDS, METHODS, TRANSFORMS

_SECONDS = {"h": 3600, "d": 86_400, "w": 604_800}
_LONGEST_PERIOD = 10**9


@dataclass(frozen=True)
class Settings:
    """A `period` is a number of values, or a length of time such as ``1d``."""

    arl: float
    seed: int
    transform: str = "none"
    method: str = "conformal"
    period: int | str | None = None

    @classmethod
    def checked(
        cls,
        arl: object,
        seed: object,
        transform: object = None,
        method: object = None,
        period: object = None,
        has_spec: bool = False,
    ) -> Self:
        """Settings from a caller's arguments. A spec or a transform selects `conformal`."""
        if not (isinstance(arl, Real) and 10 <= float(arl) <= 1e12):
            raise InputError(f"arl must be a number from 10 to 1e12, not {quoted(arl)}")
        if not (isinstance(seed, Integral) and int(seed) >= 0):
            raise InputError(f"seed must be a whole number, 0 or more, not {quoted(seed)}")
        implied = implied_method(transform, has_spec)
        transform = _choice("transform", "none" if transform is None else transform, TRANSFORMS)
        method = _choice("method", implied if method is None else method, METHODS)
        if method == "auto" and (has_spec or transform != "none"):
            raise InputError("a spec or a transform needs the conformal method; leave out auto")
        if method == "conformal" and period is not None:
            raise InputError(
                "a period needs the auto method; leave out the spec, the transform and conformal"
            )
        return cls(float(arl), int(seed), transform, method, _period(period))

    @classmethod
    def for_rows(cls, arl: object, seed: object) -> Self:
        """Those of the joint method, which has no others."""
        return replace(cls.checked(arl, seed), method="joint")

    @property
    def is_joint(self) -> bool:
        """Whether an observation is a whole row."""
        return self.method == "joint"

    @property
    def period_seconds(self) -> int | None:
        """The length of the period, if it is one of time."""
        if isinstance(self.period, str):
            return int(self.period[:-1]) * _SECONDS[self.period[-1]]
        return None


@dataclass(frozen=True)
class Filter:
    """Which alarms the user wants to hear of. It has no effect on the detection itself."""

    min_change: float | str | None = None  # a number, or a percentage such as "5%"
    only: tuple[str, ...] = ()

    @classmethod
    def checked(cls, min_change: object, only: object, known: Collection[str] = KINDS) -> Self:
        """A filter from a caller's arguments."""
        kinds = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
        spelt = (re.sub("[-_]", " ", str(kind)) for kind in kinds if kind is not None)
        return cls(_least_change(min_change), tuple(_choice("kind", k, known) for k in spelt))

    def objection(self, change: Change) -> str | None:
        """The name of the setting that removes this alarm, if one does."""
        if self.only and change.alarm.kind not in self.only:
            return "only"
        least = self.min_change or 0.0
        if isinstance(least, str):
            least = float(least[:-1]) / 100 * min(abs(change.alarm.before), 1e300)
        # The slack lets 1.1 to 1.2 count as a change of 0.1.
        return "min_change" if change.size < least * (1 - 1e-9) else None


def implied_method(transform: object, has_spec: bool) -> str:
    """The method that is used when none is named."""
    return "conformal" if has_spec or transform is not None else "auto"


def _choice(what: str, word: object, choices: Collection[str]) -> str:
    if not (isinstance(word, str) and word in choices):
        raise InputError(f"unknown {what} {quoted(word)}; {suggestion(str(word), choices)}")
    return word


def _period(period: object) -> int | str | None:
    if period is None:
        return None
    found = re.fullmatch(r"([0-9]{1,10})(?:\.0)?\s*([hdw]?)", str(period).strip().lower())
    if not (found and (1 if found[2] else 2) <= int(found[1]) <= _LONGEST_PERIOD):
        raise InputError(
            "period must be a whole number of values, 2 or more, or a time such as 1h, 1d or 1w, "
            f"not {quoted(period)}"
        )
    return f"{int(found[1])}{found[2]}" if found[2] else int(found[1])


def _least_change(given: object) -> float | str | None:
    if given is None:
        return None
    text = str(given).strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 <= size < math.inf:
        raise InputError(f"the least change must be a size such as 12.5 or 5%, not {quoted(given)}")
    return f"{size:.12g}%" if text.endswith("%") else size
