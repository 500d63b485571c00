"""``detect --joint``: the reference, and each series of whole rows."""

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.record import Change, Guarantee
from cusumx.detection.detectors.joint import joint_alarm
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.errors import InputError, about, listed, option
from cusumx.table.batch import Batch, Hints, Label, Position, Remark, Schema
from cusumx.table.inputs import Inputs
from cusumx.table.splitting import by_label
from cusumx.table.table import Table
from cusumx.table.tidy.columns import find

_MOST_CELLS = 50_000_000  # of a reference


@dataclass(frozen=True)
class JointFinding:
    """A change in whole rows. The fields are the keys of ``cusumx detect --joint --json``.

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


class MultivariateSeries(Series):
    """A series whose observations are whole rows."""

    stream: MultivariateStream
    _last_file: str | None = None  # a batch of time may end with the last row of the file before

    def take(self, values: Floats, batch: Batch, trace: Floats) -> list[LocatedChange]:
        hits = super().take(values, batch, trace)
        self._last_file = batch.file(len(batch) - 1)
        return hits

    def finish(self) -> list[LocatedChange]:
        """Say that no more rows will come. Returns any alarm for the last batch."""
        hits = []
        for change in self.stream.finish():
            places = self.where(change.alarm_index), self.where(change.start)
            hits.append(LocatedChange(self.finding(change, *places, self._last_file), self, change))
        return hits

    def revised(self, hit: LocatedChange) -> LocatedChange:
        """An alarm as the later rows describe it. It is exact only if they too look independent."""
        self.stream.look_back()
        change = hit.change
        if self.stream.why_approximate():
            change = replace(change, guarantee="approximate")
        drifts = self.stream.describer.revised.get(change.alarm_index, change.drifts)
        change = replace(change, drifts=drifts)
        finding = replace(hit.finding, **vars(joint_alarm(change, self.stream.columns)))
        return LocatedChange(finding, self, change)

    def finding(
        self, change: Change, raised: Position, began: Position, file: str | None
    ) -> JointFinding:
        return JointFinding(
            row=raised.row,
            time=raised.time,
            change_row=began.row,
            change_time=began.time,
            group=self.group or None,
            file=file,
            **vars(joint_alarm(change, self.stream.columns)),
        )

    def _referable(self, values: Floats, first: int) -> tuple[slice | Ints, Ints]:
        wanted = self.stream.referable()
        wanted = wanted[wanted < self.stream.seen]
        places = wanted.searchsorted(self.indices).clip(max=len(wanted) - 1)
        return np.flatnonzero(wanted[places] == self.indices), wanted[wanted >= first] - first

    def _file(self, batch: Batch, place: int) -> str | None:
        return self._last_file if place < 0 else batch.file(place)


def refuse_for_rows(**given: object) -> None:
    """Refuse any of these options that was given, as it has no meaning for whole rows."""
    reasons = {
        "period": f"for rows that cycle, give {option('batch')}",
        "only": "a change in rows has no one kind",
        "method": "it is a method itself",
        "spec": "a spec's soft model is of single numbers",
        "transform": "rows are taken as they are",
        "all_columns": "that watches each column alone",
    }
    for name, value in given.items():
        if value is not None and value is not False and value != ():
            raise InputError(
                f"{option(name)} cannot go with {option('joint', True)}: {reasons[name]}"
            )


class ReferenceRows:
    """Rows for the series of a `table` to begin from. If they have labels, each gets its own."""

    def __init__(self, inputs: Inputs | None, hints: Hints, table: Table, remark: Remark) -> None:
        self._table = table
        self._are_chosen = bool(hints.columns)
        self._name = inputs.name if inputs else ""
        self._rows = _read(inputs, _matching(inputs, hints, table, remark), table) if inputs else {}

    def prepare(self, series: MultivariateSeries) -> None:
        """Give a new series its columns and its reference, and any series the latest categories."""
        stream = series.stream
        if not stream.columns:
            stream.name(list(self._table.columns), self._are_chosen)
            rows = self._rows.get(series.label, self._rows.get(()))
            if rows is not None:
                with about(", ".join([self._name, *series.label])):
                    stream.refer_to(rows)
        stream.categories.learn(self._table.categories.names)


def _matching(reference: Inputs, hints: Hints, table: Table, remark: Remark) -> Hints:
    """The hints that read from a `reference` the columns and the labels of the `table`."""
    hints = replace(hints, columns=(), by=("",), time="", sheet=None)
    with closing(Table(reference, hints)) as own:
        names, watchable = own.names, own.columns
    if absent := [name for name in table.columns if not find(name, names)]:
        raise InputError(
            f"{reference.name}: the reference lacks {listed(absent)}; "
            f"name the columns to watch with {option('column')}"
        )
    if extra := [name for name in watchable if not find(name, table.names)]:
        remark(f"Note: only the reference has {listed(extra)}, so that is not watched.")
    if table.by and all(find(name, names) for name in table.by):
        hints = replace(hints, by=tuple(table.by))
    return replace(hints, columns=tuple(table.columns))


def _read(reference: Inputs, hints: Hints, table: Table) -> dict[Label, Floats]:
    """The rows of a `reference` for each label, in the units of the `table`."""
    parts: dict[Label, list[Floats]] = {}
    cells = 0
    with closing(Table(reference, hints, Schema(units=table.schema.units))) as own:
        for batch in filter(len, own.batches()):
            cells += len(batch) * len(own.columns)
            if cells > _MOST_CELLS:
                raise InputError(
                    f"{reference.name}: a reference may have {_MOST_CELLS:,} cells; "
                    "give a sample of it"
                )
            for label, rows in by_label(batch):
                parts.setdefault(own.labels[label], []).append(as_rows(rows))
    table.categories.learn(own.categories.names)
    table.keep_to(own.schema)
    return {label: np.vstack(rows) for label, rows in parts.items()}


def as_rows(batch: Batch) -> Floats:
    """The values of a `batch`, as a matrix."""
    return np.column_stack(batch.values)
