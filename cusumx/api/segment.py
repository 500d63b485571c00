"""``cusumx.segment``."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from cusumx.api.frames import Names, Results, hints_for, with_own_objects
from cusumx.detection.changes.gate import Gate, kinds_and_verdicts
from cusumx.detection.detectors.change_point import ChangePoint
from cusumx.detection.pipeline.segmenting import SegmentedTable, segment_table
from cusumx.detection.report import segment_figure, segments
from cusumx.errors import InputError, called_from_python, quoted
from cusumx.table.formats.frame import Frame
from cusumx.table.formats.reader import NoData
from cusumx.table.inputs import InMemory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ChangePoints(Results[ChangePoint]):
    """The changes that `segment` has found, as a list of `ChangePoint`.

    The list has all the changes of one series, in time order, and then those of the next series.

    Attributes
    ----------
    summary : str
        The text that the command prints below its table. It says what was read, describes any trend
        or seasonality, and includes any notes and warnings.

    Examples
    --------
    >>> import cusumx
    >>> print(cusumx.segment(range(100, 300, 2)).summary.splitlines()[1])
    The series rises steadily, from about 100 to 298: by 2 a row, on average.
    """

    _result: SegmentedTable | None = None
    _remarks: Sequence[str] = ()

    @cached_property
    def summary(self) -> str:
        # Its last sentence may need a permutation test, so it is written only when it is read.
        if self._result is None:
            return ""
        with called_from_python():
            return "\n".join([segments.summary(self._result), *self._remarks])

    def to_frame(self) -> Any:
        """Convert the changes to a data frame.

        Returns
        -------
        DataFrame
            One row for each change. The columns of labels come first, and then the fields of a
            `ChangePoint`, except for ``group`` and ``file``. It is a polars frame if the data were
            one. Otherwise it is a pandas frame, so pandas must be installed.

        Examples
        --------
        >>> import cusumx
        >>> cusumx.segment([1] * 20 + [5] * 20).to_frame()[["change_row", "kind"]]
           change_row      kind
        0          21  increase
        """
        return self._frame(ChangePoint)

    def figure(self) -> "Figure":
        """Draw the series, with the fit of each segment and the 95% interval of each change.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which you can show in a notebook or save with its method ``savefig``.

        Raises
        ------
        InputError
            If the data were empty, or if this list came from a pickle, which leaves out the values.

        Examples
        --------
        >>> import cusumx
        >>> cusumx.segment([1] * 20 + [5] * 20).figure().axes[0].get_title()
        'value: 1 change'
        """
        if self._result is None:
            raise InputError("there are no values to draw")
        return segment_figure.drawn(self._result)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out what `figure` needs, so that it holds only public classes."""
        return type(self), (list(self),), vars(self) | {"summary": self.summary, "_result": None}


def segment(
    data: Any,
    alpha: float = 0.01,
    *,
    by: Names = None,
    columns: Names = None,
    time: Names = None,
    period: int | str | None = None,
    min_change: float | str | None = None,
    only: str | Iterable[str] | None = None,
    last_runs: int | None = None,
    higher_is_better: str | Iterable[str] | None = None,
    lower_is_better: str | Iterable[str] | None = None,
) -> ChangePoints:
    """Find every point at which the level, the slope or the spread of a whole series changed.

    This function does the work of the command ``cusumx segment``. It is an offline method, which
    looks at the values on both sides of each change, so use it on data that are complete. A steady
    trend does not count as a change, and seasonality is found and allowed for.

    Parameters
    ----------
    data : list, array, Series, dict of columns or data frame
        The values. A data frame may be of pandas or of polars.
    alpha : float
        The significance level. In a series of IID values from any distribution, the chance that any
        change is reported is at most `alpha`. With a trend, seasonality or autocorrelation, the
        level is approximate.
    by : str or list of str, optional
        The columns whose labels split the rows into series, as for `detect`.
    columns : str or list of str, optional
        The columns to segment, or ``"all"`` for every column of numbers, as for `detect`.
    time : str or list of str, optional
        The column of times. By default it is detected, as for `detect`.
    period : int or str, optional
        The period of the seasonality, as a number of values or as a time such as ``"1d"``. By
        default, any strong seasonality is found and removed. ``"none"`` turns that off.
    min_change : float or str, optional
        Report only changes of at least this size. Give it in the units of the values, or as a
        percentage of the earlier level, such as ``"5%"``.
    only : str or list of str, optional
        Report only these kinds of change: ``"increase"``, ``"decrease"``, ``"more spread"``,
        ``"less spread"``, ``"slope up"``, ``"slope down"``, ``"worse"`` or ``"better"``. Which
        direction is worse is judged from the column's unit or its name.
    last_runs : int, optional
        Treat the data as a history of benchmark runs, and report only the changes that began in
        this many of the latest runs and have not been undone. A run is a commit, or else a time.
        Repeated measurements within a run are replaced by their median.
    higher_is_better : str or list of str, optional
        The columns or labels in which a decrease counts as worse. Give names, or patterns such as
        ``"*_rate"``.
    lower_is_better : str or list of str, optional
        The columns or labels in which an increase counts as worse, given in the same way.

    Returns
    -------
    ChangePoints
        A list of the changes, with a summary and a figure. It is empty if no change was found.

    Raises
    ------
    InputError
        If the data cannot be read, if it is unclear which column to use, or if an argument is
        invalid.

    Examples
    --------
    >>> import cusumx, numpy as np
    >>> scores = np.random.default_rng(1).normal(50, 1, 120)
    >>> scores[80:] += 8
    >>> [(change.kind, change.change_index) for change in cusumx.segment(scores)]
    [('increase', 80)]

    To ask only whether a benchmark has got worse in its last ten runs:

    >>> scores[-4:] -= 20
    >>> worse = cusumx.segment(
    ...     {"score": scores}, last_runs=10, only="worse", higher_is_better="score"
    ... )
    >>> [(change.kind, change.change_index) for change in worse]
    [('decrease', 116)]
    """
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise InputError(f"alpha must be a number between 0 and 1, not {quoted(alpha)}")
    frame, found, remarks = Frame(data), ChangePoints(), list[str]()
    hints = hints_for(frame, by, columns, time)
    wanted, verdicts = kinds_and_verdicts(min_change, only)
    gate = Gate(
        verdicts=verdicts,
        higher_is_better=_patterns("higher_is_better", higher_is_better),
        lower_is_better=_patterns("lower_is_better", lower_is_better),
        last_runs=_run_count(last_runs),
    )
    with called_from_python():
        try:
            result = segment_table(
                InMemory(frame), hints, alpha, period, wanted, gate, remarks.append
            )
        except NoData:
            found.summary = "The series is empty: there are no values."
            return found
        points = (point for series in result.series for point, _ in series.kept)
        found += (with_own_objects(point, frame, result.schema) for point in points)
        found._result, found._remarks = result, remarks
        found._conclude(data, result.schema, remarks)
    return found


def _run_count(given: object) -> int | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < 1:
        raise InputError(f"last_runs must be a whole number from 1, not {quoted(given)}")
    return int(given)


def _patterns(argument: str, given: object) -> list[str]:
    if given is None:
        return []
    patterns = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError(f"{argument} takes names or patterns, such as '*', not {quoted(given)}")
    return list(map(str, patterns))
