"""The settings of an online detector, which a saved state records and a later call must match."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Self

from cusumx.detection.names import METHODS, TRANSFORMS, chosen
from cusumx.detection.online.duration import Duration
from cusumx.detection.timeseries.period import Period, checked_period, named_period
from cusumx.errors import InputError, option, quoted

SHORTEST_ARL, LONGEST_ARL = 10, 1e12

_PROVISIONAL_ARL = 10_000.0  # of a series whose interval is not yet known


@dataclass(frozen=True)
class Settings:
    """A detector's settings. A `period` or a `batch` is a count, or a time such as ``1d``."""

    arl: float
    seed: int
    transform: str = "none"
    method: str = "conformal"
    period: int | str | None = None
    batch: int | str | None = None
    arl_time: str | None = None  # such as ``30d``, from which each series has its own `arl`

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
        if not (isinstance(arl, Real) and SHORTEST_ARL <= float(arl) <= LONGEST_ARL):
            raise InputError(f"arl must be a number from 10 to 1e12, not {quoted(arl)}")
        if not (isinstance(seed, Integral) and int(seed) >= 0):
            raise InputError(f"seed must be a whole number, 0 or more, not {quoted(seed)}")
        implied = implied_method(transform, has_spec)
        transform = chosen("transform", "none" if transform is None else transform, TRANSFORMS)
        method = chosen("method", implied if method is None else method, METHODS)
        if method == "auto" and (has_spec or transform != "none"):
            raise InputError("a spec or a transform needs the conformal method; leave out auto")
        length = checked_period(period)
        if method == "conformal" and named_period(length):
            raise InputError(
                "a period needs the auto method; leave out the spec, the transform and conformal"
            )
        return cls(float(arl), int(seed), transform, method, length)

    @classmethod
    def for_rows(cls, arl: object, seed: object, batch: object = None) -> Self:
        """The settings of the joint method, which has only these three."""
        length = None if batch is None else Period.checked(batch, "batch").length
        return replace(cls.checked(arl, seed), method="joint", batch=length)

    @property
    def arl_seconds(self) -> float | None:
        """The ARL in seconds, if it was given as a time."""
        return Duration.checked(self.arl_time, "arl").seconds if self.arl_time else None

    @property
    def is_joint(self) -> bool:
        """Whether an observation is a whole row."""
        return self.method == "joint"

    @property
    def seasonal_period(self) -> Period | None:
        """The seasonal period, if the user has named one."""
        return named_period(self.period)

    @property
    def needs_times(self) -> bool:
        """Whether there is a period or a batch of time."""
        return bool((period := self.seasonal_period or named_period(self.batch)) and period.seconds)


def arl_and_time(given: object) -> tuple[object, str | None]:
    """A caller's ARL as `Settings.arl` and `Settings.arl_time`. The number is yet to be checked."""
    if duration := Duration.parsed(given):
        return _PROVISIONAL_ARL, str(duration)
    if isinstance(given, str):
        raise InputError(
            f"{option('arl')} must be a number of observations, or a time such as 12h or 30d, "
            f"not {quoted(given)}"
        )
    return given, None


def implied_method(transform: object, has_spec: bool) -> str:
    """The method that is used when none is named."""
    return "conformal" if has_spec or transform is not None else "auto"
