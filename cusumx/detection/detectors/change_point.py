"""The public record of a change that ``segment`` found."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ChangePoint:
    """A change that `segment` has found.

    The fields are the keys that ``cusumx segment --json`` prints. Rows count from 1, in the order
    in which the data were given. A change point is read-only.

    Attributes
    ----------
    column : str
        The name of the column in which the change was found.
    change_row : int
        The estimated change point: the row of the first value after the change.
    change_time : object
        The time in `change_row`, as the data gave it, or None if the data have no times.
    change_index : int
        The position of that value within its own series, counted from 0 in time order.
    earliest_row, latest_row : int
        The two ends of a 95% interval for `change_row`.
    kind : str
        One of ``"increase"``, ``"decrease"``, ``"more spread"``, ``"less spread"``, ``"slope up"``
        and ``"slope down"``.
    before, after : float
        The medians of the segments before and after the change, allowing for seasonality. If a
        segment beside a step slopes or drifts, only its values nearest to the step are used. For
        0/1 values and sparse counts, these are means.
    group : dict or None
        If the data were split into several series, this maps each column of labels to this series'
        label.
    file : str or None
        The file that holds `change_row`. It is None for data that were passed in Python.
    earliest_time, latest_time : object
        The times in `earliest_row` and `latest_row`, or None if the data have no times.
    strength : float
        The size of the change, in standard deviations of the noise around it. Use it to rank
        changes.
    worse : bool or None
        True if the change is for the worse, such as more time or a lower throughput, and False if
        it is for the better. It is None if the column's name, its unit and the arguments do not say
        which direction is better.

    Examples
    --------
    >>> import cusumx
    >>> values = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8] + [40, 42, 47, 41, 43] * 2
    >>> (change,) = cusumx.segment({"latency_ms": values})
    >>> change.column, change.kind, change.before, change.after, change.worse
    ('latency_ms', 'increase', 4.5, 42.0, True)
    >>> change.change_row, change.earliest_row, change.latest_row
    (13, 13, 13)
    """

    column: str
    change_row: int
    change_time: Any
    change_index: int
    earliest_row: int
    latest_row: int
    kind: str
    before: float
    after: float
    group: dict[str, Any] | None
    file: str | None
    earliest_time: Any = None
    latest_time: Any = None
    strength: float | None = None
    worse: bool | None = None
