"""The public records of the changes that ``detect`` found, with their rows and times."""

from dataclasses import dataclass
from typing import Any

from cusumx.detection.changes.record import Guarantee


@dataclass(frozen=True)
class Finding:
    """A change that `detect` has found, with its place in the table.

    The fields are the keys that ``cusumx detect --json`` prints. Rows count from 1, in the order in
    which the data were given. A finding is read-only.

    Attributes
    ----------
    column : str
        The name of the column in which the change was found.
    row : int
        The row at which the alarm was raised.
    time : object
        The time in `row`, as the data gave it, or None if the data have no times.
    change_row : int
        The estimated change point: the row of the first value after the change.
    change_time : object
        The time in `change_row`, or None if the data have no times.
    kind : str
        One of ``"increase"``, ``"decrease"``, ``"more spread"`` and ``"less spread"``. With the
        argument ``stale``, it may also be ``"no data"``, and `log10_statistic`, `before` and
        `after` are then NaN.
    log10_statistic : float
        The base-10 logarithm of the detector's statistic, as on an `Alarm`.
    guarantee : str
        Whether the rate of false alarms is ``"exact"`` or ``"approximate"``, as on an `Alarm`.
    before, after : float
        The medians of the values before and after the change, as on an `Alarm`.
    group : dict or None
        If the data were split into several series, this maps each column of labels to this series'
        label.
    file : str or None
        The file that holds `row`. It is None for data that were passed in Python.
    recovers : int or None
        If this change undoes an earlier one, as when an outage ends, the `change_row` of that
        earlier change.

    Examples
    --------
    >>> import cusumx
    >>> values = [3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10
    >>> (found,) = cusumx.detect({"errors": values})
    >>> found.column, found.kind, found.before, found.after
    ('errors', 'increase', 3.5, 20.0)
    >>> found.change_row, found.row, found.file
    (201, 203, None)
    """

    column: str
    row: int
    time: Any
    change_row: int
    change_time: Any
    kind: str
    log10_statistic: float
    guarantee: Guarantee
    before: float
    after: float
    group: dict[str, Any] | None
    file: str | None
    recovers: int | None = None


@dataclass(frozen=True)
class JointFinding:
    """A multivariate change that `detect` has found with ``joint=True``.

    The fields are the keys that ``cusumx detect --joint --json`` prints. They are the fields of a
    `JointAlarm`, together with the change's place in the table. A finding is read-only.

    Attributes
    ----------
    row : int
        The row at which the alarm was raised, counted from 1 in the order of the data.
    time : object
        The time in `row`, as the data gave it, or None if the data have no times.
    change_row : int
        The estimated change point: the first row after the change.
    change_time : object
        The time in `change_row`, or None if the data have no times.
    index, change_index : int
        The positions of those two rows among the rows of their own group, counted from 0.
    log10_statistic : float
        The base-10 logarithm of the detector's statistic, as on a `JointAlarm`.
    guarantee : str
        Whether the rate of false alarms is ``"exact"`` or ``"approximate"``, as on a `JointAlarm`.
    columns : tuple of str
        The names of the columns that drifted, with the strongest evidence first.
    measures : tuple of str
        What changed in each of those columns, such as ``"median"`` or ``"spread"``.
    before, after : tuple of float
        The value of each measure before and after the change. Since `detect` has the whole table,
        it also uses rows that came after the alarm.
    group : dict or None
        If the data were split into groups, this maps each column of labels to this group's label.
    file : str or None
        The file that holds `row`. It is None for data that were passed in Python.
    sizes : tuple of float
        How far each measure moved, as on a `JointAlarm`.

    Examples
    --------
    >>> import cusumx, numpy as np
    >>> rows = np.random.default_rng(0).normal(size=(600, 2))
    >>> rows[500:, 1] += 5
    >>> (found,) = cusumx.detect({"x": rows[:, 0], "y": rows[:, 1]}, joint=True)
    >>> found.change_row, found.columns
    (501, ('y',))
    """

    row: int
    time: Any
    change_row: int
    change_time: Any
    index: int
    change_index: int
    log10_statistic: float
    guarantee: Guarantee
    columns: tuple[str, ...]
    measures: tuple[str, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]
    group: dict[str, Any] | None
    file: str | None
    sizes: tuple[float, ...] = ()
