"""The public records of the changes that a `Detector` and a `JointDetector` find."""

import math
from dataclasses import dataclass
from typing import Any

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
        The medians of the values that led up to the change, and of those from it to the alarm. For
        0/1 values and sparse counts, these are means. In a seasonal series, `before` may be the
        level that is usual at the later values' times.
    recovers : int or None
        The `change_index` of the earlier change that this one undoes, if it undoes one.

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
    recovers: int | None = None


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
        recovers=change.recovers,
    )


@dataclass(frozen=True)
class JointAlarm:
    """A change that a `JointDetector` found.

    Attributes
    ----------
    index, change_index, log10_statistic, guarantee
        As on an `Alarm`.
    columns : tuple
        The names, or the positions in an array, of the columns that drifted, by falling evidence.
        It is empty if no column drifted alone, as when the link between some has broken.
    measures : tuple of str
        What changed in each of those, such as ``"median"``, ``"spread"`` or ``"share missing"``.
    before, after : tuple of float
        That measure on either side of the change.
    sizes : tuple of float
        How far it moved: in the column's usual sd, or for a share as a share of the rows.

    Examples
    --------
    >>> import cusumx, numpy as np
    >>> rows = np.random.default_rng(0).normal(size=(600, 5))
    >>> rows[500:, 3] += 4
    >>> alarm = cusumx.JointDetector().update_many(rows)[0]
    >>> alarm.change_index, alarm.columns, alarm.measures
    (500, (3,), ('median',))
    """

    index: int
    change_index: int
    log10_statistic: float
    guarantee: Guarantee
    columns: tuple[Any, ...]
    measures: tuple[str, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]
    sizes: tuple[float, ...] = ()


def as_joint_alarm(change: Change, columns: list[Any]) -> JointAlarm:
    """The public record of a `change`, with the names of the `columns` that drifted."""
    return JointAlarm(
        index=change.alarm_index,
        change_index=change.start,
        log10_statistic=change.log10_statistic,
        guarantee=change.guarantee,
        columns=tuple(columns[drift.column] for drift in change.drifts),
        measures=tuple(drift.measure for drift in change.drifts),
        before=tuple(drift.before for drift in change.drifts),
        after=tuple(drift.after for drift in change.drifts),
        sizes=tuple(drift.size for drift in change.drifts),
    )
