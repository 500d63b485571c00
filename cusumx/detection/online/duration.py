"""A length of time as the user spells it, such as ``15m`` or ``30d``."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

from cusumx.errors import InputError, option, quoted

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_PART = r"([0-9]{1,12}(?:\.[0-9]{1,9})?) *(w|d|h|min|m|s) *"


@dataclass(frozen=True)
class Duration:
    """So many `seconds`, more than 0."""

    seconds: float

    @classmethod
    def parsed(cls, given: object) -> Self | None:
        """The time that a text such as ``1h30m`` or a `timedelta` stands for, if it is one."""
        seconds = 0.0
        if isinstance(given, timedelta):
            seconds = given.total_seconds()
        # A capital M is not taken, since it may mean months or millions.
        elif isinstance(given, str) and re.fullmatch(f" *(?:{_PART}){{1,5}}", given):
            parts = re.findall(_PART, given)
            seconds = sum(float(count) * _SECONDS[unit[0]] for count, unit in parts)
        return cls(seconds) if seconds > 0 else None

    @classmethod
    def checked(cls, given: object, name: str) -> Self:
        """The time that a caller has `given` for the option of that `name`."""
        if duration := cls.parsed(given):
            return duration
        raise InputError(
            f"{option(name)} must be a time such as 90s, 15m, 2h or 1d, not {quoted(given)}"
        )

    @classmethod
    def about(cls, seconds: float) -> Self:
        """A measured time, rounded for a message."""
        return cls(round(seconds) if seconds >= 10 else float(f"{seconds:.3g}"))

    def __str__(self) -> str:
        """The time in the largest unit, up to days, of which it is a whole number."""
        unit = next((unit for unit in "dhm" if self.seconds % _SECONDS[unit] == 0), "s")
        return f"{self.seconds / _SECONDS[unit]:.9g}{unit}"
