"""``cusumx.detect``."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from cusumx.api.frames import Names, Results, hints_for, with_own_objects
from cusumx.core.arrays import Floats
from cusumx.detection.detectors.finding import Finding
from cusumx.detection.names import Kind, MethodName, TransformName
from cusumx.detection.pipeline.modes import mode_for
from cusumx.detection.pipeline.request import Options, Receipt, Request
from cusumx.detection.pipeline.run import DetectRun
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.detection.report.modes import REPORTS
from cusumx.errors import InputError, called_from_python
from cusumx.table.batch import Batch
from cusumx.table.cells.kinds import as_string, as_texts
from cusumx.table.cells.times import Clock
from cusumx.table.formats.frame import Frame
from cusumx.table.formats.reader import NoData
from cusumx.table.inputs import InMemory

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec


class Findings(Results[Finding]):
    """The changes that `detect` has found, as a list of `Finding` or of `JointFinding`.

    The changes are in the order of the rows that raised their alarms. If the table holds one whole
    series after another, that differs from the order of their times, which `in_time_order` gives.

    Attributes
    ----------
    summary : str
        The text that the command prints below its table. It says what was watched and whether the
        rate of false alarms is exact, and it includes any notes and warnings.

    Examples
    --------
    >>> import cusumx
    >>> found = cusumx.detect([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10)
    >>> print(found.summary.splitlines()[0])
    1 change found in 210 observations.
    """

    summary = ""
    _kind: type = Finding

    def in_time_order(self) -> "Findings":
        """Sort the changes by the times of their alarms.

        Returns
        -------
        Findings
            A new list with the same `summary`. Changes that have no time keep their order.

        Examples
        --------
        >>> import cusumx
        >>> early, late = [3, 1, 4] * 20 + [30] * 60, [3, 1, 4] * 30 + [30] * 30
        >>> hosts = {"day": [*range(120)] * 2, "host": ["a"] * 120 + ["b"] * 120, "x": late + early}
        >>> found = cusumx.detect(hosts, by="host", time="day").in_time_order()
        >>> [change.group["host"] for change in found]
        ['b', 'a']
        """
        instants = Clock().read(as_texts([as_string(found.time) for found in self])).instants
        ordered = Findings(self[place] for place in instants.argsort(kind="stable"))
        vars(ordered).update(vars(self))
        return ordered

    def to_frame(self) -> Any:
        """Convert the changes to a data frame.

        Returns
        -------
        DataFrame
            One row for each change. The columns of labels come first, and then the fields of a
            `Finding` or a `JointFinding`, except for ``group`` and ``file``. It is a polars frame
            if the data were one. Otherwise it is a pandas frame, so pandas must be installed.

        Examples
        --------
        >>> import cusumx
        >>> cusumx.detect([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10).to_frame()[["kind", "after"]]
               kind  after
        0  increase   20.0
        """
        return self._frame(self._kind)


def detect(
    data: Any,
    *,
    by: Names = None,
    columns: Names = None,
    time: Names = None,
    arl: float | str | timedelta = 10_000,
    seed: int = 0,
    spec: "Spec | None" = None,
    transform: TransformName | None = None,
    method: MethodName | None = None,
    period: int | str | None = None,
    min_change: float | str | None = None,
    only: Kind | Iterable[Kind] | None = None,
    joint: bool = False,
    reference: Any = None,
    batch: int | str | None = None,
    stale: str | timedelta | None = None,
) -> Findings:
    """Find the alarms that an online detector raises on an array or a data frame.

    This function does the work of the command ``cusumx detect``. It splits the data into series,
    and runs a `Detector` over each, so every alarm depends only on the values up to it. To find
    changes by looking at the values on both sides of them, use `segment`.

    Parameters
    ----------
    data : list, array, Series, dict of columns or data frame
        The values. A data frame may be of pandas or of polars.
    by : str or list of str, optional
        The columns whose labels split the rows into series, such as ``"host"``. By default, a
        column is chosen if its labels explain why times repeat. Pass ``[]`` not to split the rows.
    columns : str or list of str, optional
        The columns to watch, or ``"all"`` for every column of numbers. By default, the data must
        have just one column of numbers, apart from times and row counters.
    time : str or list of str, optional
        The column of times, or several columns that make up the time together, such as a date and a
        time of day. By default it is detected, and it may be a pandas index.
    arl : float, str or timedelta
        The average run length: the mean number of values between the false alarms of each series.
        If the data have times, it may be a time such as ``"30d"``, which each series converts by
        its own sampling interval.
    seed : int
        The seed of the random numbers that break ties between ranks.
    spec : Spec, optional
        A spec whose soft model and procedure replace the built-in ones, as for `Detector`.
    transform : str, optional
        ``"diff"`` watches differences, and ``"ar"`` watches forecast errors, as for `Detector`.
    method : str, optional
        ``"auto"`` or ``"conformal"``, as for `Detector`.
    period : int or str, optional
        The period of the seasonality, as a number of values or as a time such as ``"1d"``. If the
        data have times, daily and weekly seasonality are found without this argument. ``"none"``
        turns that off.
    min_change : float or str, optional
        Report only changes of at least this size, such as ``12.5`` or ``"5%"``. With `joint`, the
        size is measured as for `JointDetector`.
    only : str or list of str, optional
        Report only these kinds of change, such as ``"increase"``. `Detector` lists the kinds.
    joint : bool
        If True, watch all the columns together, as a `JointDetector` does. Each change is then a
        `JointFinding`.
    reference : array or data frame, optional
        With `joint`, rows that are known not to have drifted, such as a model's training set.
    batch : int or str, optional
        With `joint`, ignore the order of the rows within each batch of this many rows. If the data
        have times, it may be a time such as ``"1d"``.
    stale : str or timedelta, optional
        A time such as ``"15m"``. A series that has no value for longer than this, according to the
        column of times, gets a finding of the kind ``"no data"``. If its values resume, it gets a
        second one, whose field ``recovers`` is set.

    Returns
    -------
    Findings
        A list of the changes, with a summary. It is empty if no alarm was raised.

    Raises
    ------
    InputError
        If the data cannot be read, if it is unclear which column to watch, or if an argument is
        invalid.

    Examples
    --------
    >>> import cusumx, numpy as np, pandas as pd
    >>> noise = np.random.default_rng(1).normal(50, 1, 600)
    >>> frame = pd.DataFrame({"host": ["a", "b"] * 300, "latency": noise})
    >>> frame.loc[(frame.host == "b") & (frame.index > 400), "latency"] += 10
    >>> cusumx.detect(frame, by="host").to_frame()[["host", "kind", "change_row"]]
      host      kind  change_row
    0    b  increase         402
    """
    for name, given in (("reference", reference), ("batch", batch)):
        if given is not None and not joint:
            raise InputError(f"a {name} needs joint=True")
    options = Options(
        arl=arl,
        seed=seed,
        transform=transform,
        method=method,
        period=period,
        batch=batch,
        min_change=min_change,
        only=only,
        spec=spec,
        stale=stale,
    )
    mode = mode_for(joint)
    with called_from_python():
        settings, wanted = mode.configured(options)
        frame, listener = Frame(data), _Collector()
        hints = replace(hints_for(frame, by, columns, time), joint=bool(joint))
        usual = None if reference is None else InMemory(Frame(reference), "the reference")
        request = Request(
            InMemory(frame),
            hints,
            settings,
            wanted,
            spec,
            reference=usual,
            stale=options.longest_silence,
        )
        detection = DetectRun(request, listener)
        try:
            detection.run()
        except NoData:
            return Findings()
        outcome = detection.outcome()
        assert outcome
        schema = outcome.progress.schema
        found = Findings(with_own_objects(hit, frame, schema) for hit in listener.found)
        found._kind = mode.finding_type
        found.summary = "\n".join([REPORTS[type(mode)].summary(outcome), *listener.remarks])
        found._conclude(data, schema, listener.remarks)
    return found


class _Collector:
    wants_values = False

    def __init__(self) -> None:
        self.found: list[Finding] = []
        self.remarks: list[str] = []

    def values(self, series: Series, batch: Batch, values: Floats, trace: Floats) -> None:
        """Ignore a series' values, as no figure is drawn."""

    def hits(self, hits: list[LocatedChange], may_wait: bool, receipt: Receipt | None) -> None:
        self.found += [hit.finding for hit in hits]

    def flush(self, receipt: Receipt | None) -> None:
        """Do nothing, as no alarm waits."""

    def forget(self) -> None:
        """Do nothing, as no values were kept."""

    def remark(self, text: str) -> None:
        self.remarks.append(text)
