"""The public record of a change that ``segment`` found."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ChangePoint:
    """A change that `segment` found. The fields are the keys of ``cusumx segment --json``.

    Attributes
    ----------
    column : str
    change_row, change_time
        Where the change began, most likely. Rows count from 1, in the order of the data.
    change_index : int
        The same place within its own series, in time order and from 0.
    earliest_row, latest_row : int
        A 95% interval for `change_row`.
    kind : {"increase", "decrease", "more spread", "less spread", "slope up", "slope down"}
    before, after : float
        The medians of the segments on either side, seasonally adjusted. Beside a step, a segment
        that slopes or drifts gives the median of its nearest values. For 0/1 values and sparse
        counts, these are means.
    group, file
        As on a `Finding`.
    earliest_time, latest_time
        The times of the interval's two rows, if the data have times.
    strength : float
        The change's size in standard deviations of the noise beside it, by which to rank changes.
    worse : bool or None
        Whether it is for the worse: more time or memory, or a lower rate. None if nothing tells.

    Examples
    --------
    >>> import cusumx
    >>> (found,) = cusumx.segment([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8] + [40, 42, 47, 41, 43] * 2)
    >>> found.change_row, found.kind, found.before, found.after
    (13, 'increase', 4.5, 42.0)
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
