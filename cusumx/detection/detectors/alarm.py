"""The public record of a change that a `Detector` found."""

import math
from dataclasses import dataclass

from cusumx.detection.changes.record import Change, Guarantee


@dataclass(frozen=True)
class Alarm:
    """A change that a `Detector` found. Indices count every value given to it, from 0.

    Attributes
    ----------
    index : int
        The value that raised the alarm.
    change_index : int
        The first value of the new regime, most likely.
    kind : {"increase", "decrease", "more spread", "less spread"}
    log10_statistic : float
        How strong the evidence is. The statistic has to reach about the ARL.
    guarantee : {"exact", "approximate"}
        Exact if the conformal detector raised it on values that look IID, and are not rare events.
    before, after : float
        The medians of the values that led up to the change, and of those from it to the alarm.

    Examples
    --------
    >>> import cusumx
    >>> (alarm,) = cusumx.Detector().update_many([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10)
    >>> alarm.change_index, alarm.kind, alarm.before, alarm.after
    (200, 'increase', 3.5, 20.0)
    """

    index: int
    change_index: int
    kind: str
    log10_statistic: float
    guarantee: Guarantee = "exact"
    before: float = math.nan
    after: float = math.nan


def as_alarm(change: Change) -> Alarm:
    """The public record of a `change` in one series."""
    return Alarm(
        index=change.alarm_index,
        change_index=change.start,
        kind=change.kind,
        log10_statistic=change.log10_statistic,
        guarantee=change.guarantee,
        before=change.before,
        after=change.after,
    )
