"""``cusumx.segment``."""

from collections.abc import Iterable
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
    """What `segment` found: a list of `ChangePoint`, series by series and each in time order.

    Attributes
    ----------
    summary : str
        What the command would print after them, with its notes.

    Examples
    --------
    >>> import cusumx
    >>> print(cusumx.segment(range(100, 300, 2)).summary.splitlines()[1])
    The series rises steadily, from about 100 to 298: by 2 a row, on average.
    """

    _result: SegmentedTable | None = None

    def to_frame(self) -> Any:
        """One row a change, labels first: in polars if the data were, and otherwise in pandas.

        Examples
        --------
        >>> import cusumx
        >>> cusumx.segment([1] * 20 + [5] * 20).to_frame()[["change_row", "kind"]]
           change_row      kind
        0          21  increase
        """
        return self._frame(ChangePoint)

    def figure(self) -> "Figure":
        """The series, with each segment's fit and each change's interval.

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
        return type(self), (list(self),), vars(self) | {"_result": None}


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
    """Segment a whole series: find where its level, its slope or its spread changed.

    Parameters
    ----------
    data, by, columns, time, min_change, only
        As for `detect`. `only` also takes ``"slope up"`` and ``"slope down"``, and ``"worse"``
        and ``"better"``, which go by the unit or by the column's name.
    alpha
        On IID values of any distribution, the chance of any finding in a series is at most this.
    period
        As for `detect`. Without it, strong seasonality is found and taken out.
    last_runs
        Judge the data as a history of runs, and keep only the changes that began in the last so
        many and still stand. A run is a commit, or else a time, and its repeats give their median.
    higher_is_better, lower_is_better
        Names of columns or labels, or patterns such as ``"*_rate"``, for which `only` is to take
        a fall, or a rise, as worse.

    Examples
    --------
    >>> import cusumx, numpy as np
    >>> times = np.random.default_rng(1).normal(50, 1, 120)
    >>> times[80:] += 8
    >>> [(c.kind, c.change_index, c.earliest_row, c.latest_row) for c in cusumx.segment(times)]
    [('increase', 80, 81, 81)]
    >>> times[-4:] -= 20
    >>> gate = {"last_runs": 10, "only": "worse", "higher_is_better": "score"}
    >>> [(c.kind, c.change_row) for c in cusumx.segment({"score": times}, **gate)]
    [('decrease', 117)]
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
        found._result = result
        found._conclude(data, result.schema, segments.summary(result), remarks)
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
