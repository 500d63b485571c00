"""``cusumx.detect``."""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from cusumx.core.arrays import Floats
from cusumx.errors import InputError
from cusumx.monitor.names import Kind, Method, TransformName
from cusumx.monitor.settings import Filter, Settings
from cusumx.report.detection_summary import summary
from cusumx.table.batch import Batch, Hints
from cusumx.table.columns import find
from cusumx.table.formats.frame import Frame
from cusumx.table.formats.reader import NoData
from cusumx.table.inputs import InMemory
from cusumx.watch.run import Request, Watch
from cusumx.watch.series import Finding, Hit, Series

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec

Names = str | int | Iterable[str | int] | None

_ARGUMENTS = {"--all-columns": "columns='all'", "--column": "columns=", "--by ''": "by=[]"}
_ARGUMENTS |= {f"--{name} ": f"{name}=" for name in ("arl", "period", "transform")}
_ARGUMENTS |= {"--by": "by=", "--time": "time=", "--min-change": "min_change=", "--only": "only="}


class Findings(list[Finding]):
    """The changes that `detect` found, in time order: a list of `Finding`.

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

    summary = ""
    _by: tuple[str, ...] = ()
    _library = "pandas"

    def to_frame(self) -> Any:
        """One row a change, labels first: in polars if the data were, and otherwise in pandas.

        Examples
        --------
        >>> import cusumx
        >>> cusumx.detect([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10).to_frame()[["kind", "after"]]
               kind  after
        0  increase   20.0
        """
        names = [field.name for field in fields(Finding) if field.name not in ("group", "file")]
        table = {
            f"group_{name}" if name in names else name: [(f.group or {})[name] for f in self]
            for name in self._by
        }
        table |= {name: [getattr(found, name) for found in self] for name in names}
        return __import__(self._library).DataFrame(table)


def detect(
    data: Any,
    *,
    by: Names = None,
    columns: Names = None,
    time: Names = None,
    arl: float = 10_000,
    seed: int = 0,
    spec: "Spec | None" = None,
    transform: TransformName | None = None,
    method: Method | None = None,
    period: int | str | None = None,
    min_change: float | str | None = None,
    only: Kind | Iterable[Kind] | None = None,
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
    arl, seed, spec, transform, method, min_change, only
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
    settings = Settings.checked(arl, seed, transform, method, period, spec is not None)
    frame, listener = Frame(data), _Collector()
    everything = isinstance(columns, str) and columns == "all" and "all" not in frame.names
    hints = Hints(
        columns=() if everything else _names(columns),
        all_columns=everything,
        time=None if time is None else "+".join(_names(time)),
        by=() if by is None else _names(by) or ("",),
    )
    watch = Watch(
        Request(InMemory(frame), hints, settings, Filter.checked(min_change, only), spec), listener
    )
    try:
        watch.run()
    except NoData:
        return Findings()
    except InputError as error:
        raise InputError(_in_python(str(error))) from None
    outcome = watch.outcome()
    assert outcome
    known = outcome.progress.known
    found = Findings(_with_own_objects(hit, frame, known.time or "") for hit in listener.found)
    found.summary = _in_python("\n".join([summary(outcome), *listener.remarks]))
    found._by = tuple(known.by or ())
    if type(data).__module__.startswith("polars") and "polars" in sys.modules:
        found._library = "polars"
    for remark in listener.remarks:
        if remark.startswith("Warning: "):
            warnings.warn(_in_python(remark.removeprefix("Warning: ")), stacklevel=2)
    return found


class _Collector:
    wants_values = False

    def __init__(self) -> None:
        self.found: list[Finding] = []
        self.remarks: list[str] = []

    def values(self, series: Series, batch: Batch, values: Floats, trace: Floats) -> None:
        """They are not wanted."""

    def hits(self, hits: list[Hit], may_wait: bool) -> None:
        self.found += [hit.finding for hit in hits]

    def flush(self) -> None:
        """Nothing waits."""

    def remark(self, text: str) -> None:
        self.remarks.append(text)


def _names(given: Names) -> tuple[str, ...]:
    if given is None:
        return ()
    return (str(given),) if isinstance(given, str | int) else tuple(map(str, given))


def _with_own_objects(found: Finding, frame: Frame, time: str) -> Finding:
    """Give back the caller's own times and labels, not their text."""
    for place in find(time, frame.names)[:1] if time else ():
        own = (frame.cell(place, row) for row in (found.row, found.change_row))
        found = replace(found, time=next(own), change_time=next(own))
    labels = {name: frame.cell(find(name, frame.names)[0], found.row) for name in found.group or ()}
    return replace(found, group=labels or None)


def _in_python(message: str) -> str:
    """A message that names the command's flags, with this function's arguments in their place."""
    for flag, argument in _ARGUMENTS.items():
        message = message.replace(flag, argument)
    return message
