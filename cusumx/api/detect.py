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
    """The changes that `detect` found: a list of `Finding`.

    They come in the order of the rows that raised them. Where the series are stacked one after
    another, that is not the order of their times, which `in_time_order` gives.

    Attributes
    ----------
    summary : str
        What the command would print after them, with its notes.

    Examples
    --------
    >>> import cusumx
    >>> found = cusumx.detect([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10)
    >>> print(found.summary.splitlines()[0])
    1 change found in 210 observations.
    """

    _kind: type = Finding

    def in_time_order(self) -> "Findings":
        """The changes in the order of their alarms' times. Those with no time keep their order.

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
        """One row a change, labels first: in polars if the data were, and otherwise in pandas.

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
    """Find the changes in an array, a Series or a pandas or polars frame, as the command does.

    Parameters
    ----------
    by
        The columns whose labels tell the series apart. By default, one is chosen if it explains
        why times repeat. ``[]`` keeps the data whole.
    columns
        Those to watch, or ``"all"``. By default, the only column of numbers.
    time
        The time column, or the columns that make it up. By default it is recognised, and may be a
        pandas index.
    period
        As for `Detector`. With a time column it may also be ``"1d"``, ``"1w"`` and so on.
    joint, reference, batch
        Watch whole rows, as `JointDetector` does. Each change is then a `JointFinding`, described
        from the rows after its alarm too. With a time column, a batch may also be ``"1d"``.
    stale
        A time such as ``"15m"``. A series that has no value for longer, by the time column, gets a
        finding of the kind ``"no data"``, and another with `recovers` set if it resumes.
    arl
        As for `Detector`. With a time column it may also be a time such as ``"30d"``, which each
        series converts by its own interval.
    seed, spec, transform, method, min_change, only
        As for `Detector`. Each series has a detector of its own.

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
        watch = DetectRun(request, listener)
        try:
            watch.run()
        except NoData:
            return Findings()
        outcome = watch.outcome()
        assert outcome
        schema = outcome.progress.schema
        found = Findings(with_own_objects(hit, frame, schema) for hit in listener.found)
        found._kind = mode.finding_type
        found._conclude(data, schema, REPORTS[type(mode)].summary(outcome), listener.remarks)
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
