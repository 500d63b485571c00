"""The length of a seasonal period or of a batch, as the user names it: a count, or a time."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.errors import InputError, option, quoted

HOURS_A_DAY, DAYS_A_WEEK = 24, 7
NO_PERIOD = "none"  # which a user names to turn seasonal adjustment off

_SECONDS = {"h": 3600, "d": 86_400, "w": 604_800}
_THURSDAY, _SATURDAY = 3, 5  # counted from Monday; 1 January 1970 was a Thursday
_EARLY = 1 / 30  # of a bin, by which a sample may come early and still be in its usual bin
_LONGEST = 10**9
_FEWEST_BINS, _MOST_BINS = 288, 2016  # five minutes each, for a day and for a week


@dataclass(frozen=True)
class Period:
    """A period whose `length` is a number of values, or a time such as ``1d``."""

    length: int | str
    fineness: int = 1  # how many times finer its bins are than those that a state has room for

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

    @cached_property
    def seconds(self) -> int | None:
        """The length in seconds, if the period is one of time."""
        if isinstance(self.length, str):
            return int(self.length[:-1]) * _SECONDS[self.length[-1]]
        return None

    @cached_property
    def is_calendar(self) -> bool:
        """Whether it is a day or a week. Both are cut into days, which the model tells apart."""
        return self.seconds in (_SECONDS["d"], _SECONDS["w"])

    @cached_property
    def bins(self) -> int:
        """How many bins the period, or a day of it, is cut into."""
        if self.seconds:
            count = min(max(self._binned_seconds // 300, _FEWEST_BINS), _MOST_BINS)
            return count * self.fineness
        return min(int(self.length), _MOST_BINS * self.fineness)

    def ticks(self, indices: Ints, seconds: Floats) -> Ints:
        """The bins of some values, counted along the whole series.

        They follow from the values' `indices`, or for a period of time from their `seconds`.
        """
        if self.seconds:
            return np.floor(seconds * self._bins_a_second + _EARLY).astype(np.int64)
        periods, phases = np.divmod(indices, int(self.length))
        return periods * self.bins + phases * self.bins // int(self.length)

    def day_at(self, tick: int) -> float:
        """The days from 1970 to a `tick`, for a period of time."""
        return tick / self.bins * self._binned_seconds / _SECONDS["d"]

    def check_suits(self, has_times: bool, name: str = "period") -> None:
        """Refuse a period of time for a table that has no times."""
        if self.seconds and not has_times:
            raise InputError(
                f"a {name} of {self.length} needs a time column; "
                f"name one with {option('time')}, or give the {name} as a number of rows"
            )

    @cached_property
    def _bins_a_second(self) -> float:
        return self.bins / self._binned_seconds

    @property
    def _binned_seconds(self) -> int:
        return _SECONDS["d"] if self.is_calendar else self.seconds or 0


DAY = Period("1d")


def checked_period(given: object) -> int | str | None:
    """The length of the seasonal period that a caller has `given`, or `NO_PERIOD`, or None."""
    if isinstance(given, str) and given.strip().lower() == NO_PERIOD:
        return NO_PERIOD
    return None if given is None else Period.checked(given).length


def named_period(length: int | str | None) -> Period | None:
    """The period of a `length` that `checked_period` gave, if that names one."""
    return None if length is None or length == NO_PERIOD else Period(length)


def weekday_of(days: Ints) -> Ints:
    """The day of the week, from 0 for Monday, of `days` that are counted from 1 January 1970."""
    return (days + _THURSDAY) % DAYS_A_WEEK


def is_weekend(weekdays: Ints) -> Mask:
    """Which `weekdays` are a Saturday or a Sunday."""
    return weekdays >= _SATURDAY
