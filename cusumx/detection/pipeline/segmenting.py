"""One call of ``segment``: read a whole table, and find the changes in each of its series."""

from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.gate import Direction, Gate
from cusumx.detection.changes.record import Change
from cusumx.detection.detectors.change_point import ChangePoint
from cusumx.detection.segmentation.series import Segmentation, segmented
from cusumx.detection.timeseries.period import Period
from cusumx.errors import InputError, option
from cusumx.simulation.runner import ProgressBar, no_progress
from cusumx.table.batch import Batch, Hints, Label, Remark, Schema
from cusumx.table.cells.time_grammar import NUMBER
from cusumx.table.inputs import Inputs
from cusumx.table.messages import dead_feed, named
from cusumx.table.splitting import by_label, gathered
from cusumx.table.table import Table

MOST_VALUES = 50_000_000  # in a table, all of which are held in memory

_MOST_DEAD_FEEDS = 5  # that are warned of


@dataclass(eq=False)
class SegmentedSeries:
    """One series, with the `rows` of its label. `kept` has the changes that pass the filter."""

    column: str
    group: dict[str, str]
    rows: Batch
    values: Floats
    found: Segmentation
    direction: Direction | None
    kept: list[tuple[ChangePoint, Change]] = field(default_factory=list)

    @property
    def label(self) -> Label:
        """The series' cell in each column that the table is split by."""
        return tuple(self.group.values())


@dataclass(frozen=True)
class SegmentedTable:
    """What a call of ``segment`` came to."""

    series: list[SegmentedSeries]
    schema: Schema
    passed_over: list[str]
    alpha: float
    period: int | str | None
    removed: list[str]  # for each change that the filter removed, the setting that did it
    gate: Gate
    has_dates: bool = False  # whether the times are in seconds, and not plain numbers such as years


def segment_table(
    inputs: Inputs,
    hints: Hints,
    alpha: float,
    period: object,
    wanted: Filter,
    gate: Gate,
    remark: Remark,
    progress: ProgressBar = no_progress,
) -> SegmentedTable:
    """Segment every series of a table. Raises `NoData` if there are no rows."""
    seasonal_period = None if period is None else Period.checked(period)
    with closing(Table(inputs, hints)) as table:
        if seasonal_period:
            seasonal_period.check_suits(has_times=bool(table.time))
        try:
            parts = _read(table, bool(seasonal_period and seasonal_period.seconds))
        finally:
            while table.remarks:
                remark(table.remarks.popleft())
    schema = table.schema
    result = SegmentedTable(
        [],
        schema,
        table.passed_over,
        alpha,
        seasonal_period.length if seasonal_period else None,
        [],
        gate,
        has_dates=table.timeline.kind not in (None, NUMBER),
    )
    total = sum(len(batch) for own in parts.values() for batch in own) * len(table.columns)
    with progress("Segmenting", total) as advance:
        for label, own in parts.items():
            rows, group = Batch.joined(own), dict(zip(table.by, table.labels[label], strict=True))
            phases = None
            if seasonal_period:
                seconds = np.empty(0) if rows.seconds is None else rows.seconds
                phases = seasonal_period.ticks(np.arange(len(rows)), seconds) % seasonal_period.bins
            for column, values in zip(table.columns, rows.values, strict=True):
                unit = schema.units.get((column, table.labels[label]), "")
                is_empty = np.isnan(values).all()
                direction = None if is_empty else gate.direction(column, table.labels[label], unit)
                found = segmented(values, alpha, phases, advance, rows.instants)
                series = SegmentedSeries(column, group, rows, values, found, direction)
                _sift(series, wanted, result)
                result.series.append(series)
    for text in list(filter(None, map(_dead_feed, result.series)))[:_MOST_DEAD_FEEDS]:
        remark(text)
    return result


def _read(table: Table, with_seconds: bool) -> dict[int, list[Batch]]:
    parts: dict[int, list[Batch]] = {}
    count = 0
    for batch in filter(len, gathered(table.batches(with_seconds=with_seconds), table, True)):
        if (count := count + len(batch) * len(table.columns)) > MOST_VALUES:
            raise InputError(
                f"segment holds every value in memory, and takes at most {MOST_VALUES:,}; "
                f"choose fewer with {option('column')}, or use detect"
            )
        for label, own in by_label(batch):
            parts.setdefault(label, []).append(own)
    return parts


def _sift(series: SegmentedSeries, wanted: Filter, result: SegmentedTable) -> None:
    """Keep each of a series' changes, or note the setting that removes it."""
    present = np.flatnonzero(~np.isnan(series.values))
    for found in series.found.changes:
        point = _point(series, found)
        since = len(present) - int(present.searchsorted(point.change_index))
        objection = result.gate.objection(since, point.worse) or wanted.objection(found)
        if objection:
            result.removed.append(objection)
        else:
            series.kept.append((point, found))


def _point(series: SegmentedSeries, found: Change) -> ChangePoint:
    change_row, change_time = series.rows.where(found.start)
    earliest_row, earliest_time = series.rows.where(found.earliest)
    latest_row, latest_time = series.rows.where(found.latest)
    return ChangePoint(
        column=series.column,
        change_row=change_row,
        change_time=change_time,
        change_index=found.start,
        earliest_row=earliest_row,
        latest_row=latest_row,
        kind=found.kind,
        before=found.before,
        after=found.after,
        group=series.group or None,
        file=series.rows.file(found.start),
        earliest_time=earliest_time,
        latest_time=latest_time,
        strength=found.strength,
        worse=series.direction.is_worse(found) if series.direction else None,
    )


def _dead_feed(series: SegmentedSeries) -> str | None:
    present = np.flatnonzero(~np.isnan(series.values))
    return dead_feed(
        named(series.column, series.label), present, len(series.values), series.rows.where
    )
