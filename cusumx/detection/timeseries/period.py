"""The length of a seasonal period or of a batch, as the user names it: a count, or a time."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, option, quoted

_SECONDS = {"h": 3600, "d": 86_400, "w": 604_800}
_LONGEST = 10**9
_FEWEST_BINS, _MOST_BINS = 288, 2016  # five minutes each, for a day and for a week


@dataclass(frozen=True)
class Period:
    """A period whose `length` is a number of values, or a time such as ``1d``."""

    length: int | str

    @classmethod
    def checked(cls, given: object, name: str = "period") -> Self:
        """The period that a caller has `given` for the argument of that `name`."""
        found = re.fullmatch(r"([0-9]{1,10})(?:\.0)?\s*([hdw]?)", str(given).strip().lower())
        if found:
            count, unit = int(found[1]), found[2]
            if unit and 1 <= count <= _LONGEST:
                return cls(f"{count}{unit}")
            if 2 <= count <= _LONGEST:
                return cls(count)
        raise InputError(
            f"{name} must be a whole number of values, 2 or more, or a time such as 1h, 1d or 1w, "
            f"not {quoted(given)}"
        )

    @property
    def seconds(self) -> int | None:
        """The length in seconds, if the period is one of time."""
        if isinstance(self.length, str):
            return int(self.length[:-1]) * _SECONDS[self.length[-1]]
        return None

    @property
    def bins(self) -> int:
        """How many bins the period is cut into."""
        if self.seconds:
            return min(max(self.seconds // 300, _FEWEST_BINS), _MOST_BINS)
        return min(int(self.length), _MOST_BINS)

    def ticks(self, indices: Ints, seconds: Floats) -> Ints:
        """The bins of some values, counted along the whole series.

        They follow from the values' `indices`, or for a period of time from their `seconds`.
        """
        if self.seconds:
            # Rounding to the nearest keeps a sample that comes a second early in its usual bin.
            return np.rint(seconds * (self.bins / self.seconds)).astype(np.int64)
        periods, phases = np.divmod(indices, int(self.length))
        return periods * self.bins + phases * self.bins // int(self.length)

    def check_suits(self, has_times: bool, name: str = "period") -> None:
        """Refuse a period of time for a table that has no times."""
        if self.seconds and not has_times:
            raise InputError(
                f"a {name} of {self.length} needs a time column; "
                f"name one with {option('time')}, or give the {name} as a number of rows"
            )
