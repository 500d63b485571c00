"""The public records of the changes that a `Detector` and a `JointDetector` find."""

import math
from dataclasses import dataclass
from typing import Any

from cusumx.detection.changes.record import Change, Guarantee


@dataclass(frozen=True)
class Alarm:
    """A change that a `Detector` has found in a series.

    Indices count from 0, and include every value that the detector was given, even the missing
    ones. An alarm is read-only.

    Attributes
    ----------
    index : int
        The index of the value at which the alarm was raised.
    change_index : int
        The estimated change point: the index of the first value after the change.
    kind : str
        One of ``"increase"``, ``"decrease"``, ``"more spread"`` and ``"less spread"``.
    log10_statistic : float
        The base-10 logarithm of the detector's statistic, which measures the evidence for the
        change. To raise an alarm, the statistic has to reach roughly the ARL.
    guarantee : str
        ``"exact"`` if the conformal CUSUM raised the alarm on values that look IID and are not rare
        events, so that the rate of false alarms is the one you asked for. Otherwise it is
        ``"approximate"``.
    before : float
        The median of the values that led up to the change. For 0/1 values and sparse counts, it is
        their mean. In a seasonal series, it may instead be the level that is usual at the times of
        the values after the change.
    after : float
        The median of the values from the change point to the alarm. For 0/1 values and sparse
        counts, it is their mean.
    recovers : int or None
        If this change undoes an earlier one, as when an outage ends, the `change_index` of that
        earlier change.

    Examples
    --------
    >>> import cusumx
    >>> values = [3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10
    >>> (alarm,) = cusumx.Detector().update_many(values)
    >>> alarm.kind, alarm.before, alarm.after
    ('increase', 3.5, 20.0)
    >>> alarm.change_index, alarm.index
    (200, 202)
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
    """A change that a `JointDetector` has found in the distribution of the rows.

    The fields `columns`, `measures`, `before`, `after` and `sizes` are tuples of the same length,
    with one entry for each column that drifted. An alarm is read-only.

    Attributes
    ----------
    index : int
        The index of the row at which the alarm was raised. Rows count from 0, and the reference is
        not counted.
    change_index : int
        The estimated change point: the index of the first row after the change.
    log10_statistic : float
        The base-10 logarithm of the detector's statistic, which measures the evidence for the
        change.
    guarantee : str
        ``"exact"`` if the rate of false alarms is the one you asked for. It is ``"approximate"`` if
        the rows do not look IID, if they seldom differ, or if the batches are long.
    columns : tuple
        The columns that drifted, with the strongest evidence first. They are given by name, or by
        position if the rows have no names. The tuple is empty if no single column drifted, as when
        only the relation between two columns has changed.
    measures : tuple of str
        What changed in each of those columns, such as ``"median"``, ``"spread"`` or
        ``"share missing"``.
    before : tuple of float
        The value of each measure before the change.
    after : tuple of float
        The value of each measure after the change.
    sizes : tuple of float
        How far each measure moved, in standard deviations of the column before the change. For a
        share, it is the difference between the two shares. It is infinite if the column was
        constant.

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
