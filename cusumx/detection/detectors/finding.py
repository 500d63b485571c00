"""The public records of the changes that ``detect`` found, with their rows and times."""

from dataclasses import dataclass
from typing import Any

from cusumx.detection.changes.record import Guarantee


@dataclass(frozen=True)
class Finding:
    """A change that `detect` found. The fields are the keys of ``cusumx detect --json``.

    Attributes
    ----------
    column : str
    row, time
        Where the alarm was raised. Rows count from 1, in the order of the data.
    change_row, change_time
        Where the change began, most likely.
    kind, log10_statistic, guarantee, before, after
        As on an `Alarm`. With ``stale=``, the kind may also be ``"no data"``.
    group : dict or None
        The series' label in each column that the data were split by.
    file : str or None
        The file that holds `row`.
    recovers : int or None
        The `change_row` of the earlier change that this one undoes, if it undoes one.

    Examples
    --------
    >>> import cusumx
    >>> (found,) = cusumx.detect([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10)
    >>> found.change_row, found.kind, found.before, found.after
    (201, 'increase', 3.5, 20.0)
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
    """A multivariate change. The fields are the keys of ``cusumx detect --joint --json``.

    They are those of a `JointAlarm`, and the rows, times, `group` and `file` of a `Finding`.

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
