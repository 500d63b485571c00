"""What a state of ``detect`` holds beside its streams, which come label by label.

The header's `table` is a `_FirstTable`, a `_SecondTable` or a `_ThirdTable`. From format 2 on, each
stream has three more arrays: the indices, rows and times of its recent values. If the ARL is
a time, it also has its interval and its first values.
"""

from itertools import product
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationError

from cusumx.detection.pipeline.log import Log, Mark
from cusumx.detection.pipeline.mode import Mode
from cusumx.detection.pipeline.modes import mode_for
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.series import FIRST_VALUE, LastValue, Series
from cusumx.detection.pipeline.univariate import UnivariateSeries
from cusumx.detection.state import Saved
from cusumx.detection.state.format_1 import recall
from cusumx.detection.state.header import Count, Entries
from cusumx.detection.stateful import Arrays, damaged, require, taken, taken_rows
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.errors import InputError
from cusumx.table.batch import ReportedLines, Schema
from cusumx.table.cells.kinds import as_texts
from cusumx.table.inputs import Inputs

_Checksum = Annotated[int, Field(ge=0, lt=1 << 32)]
_Mark = tuple[Count, _Checksum, _Checksum | Literal[-1], Literal[0, 1]]
_ARRAYS = {"indices": "i", "rows": "i", "times": "S"}
_TIMED_ARL_ARRAYS = {"interval": "f", "first_values": "f"}


class _Common(Entries):
    header: list[str]
    time: str
    whole: tuple[Count, _Checksum, _Checksum]
    latest: tuple[Count, _Checksum, _Checksum]


class _SecondTable(_Common):
    columns: Annotated[list[str], Field(min_length=1)]
    by: list[str]
    labels: list[tuple[str, ...]]
    units: list[tuple[str, tuple[str, ...], str]]  # column, label and unit
    day_first: bool | None
    literal: bool


class _ThirdTable(_SecondTable):
    whole: _Mark  # type: ignore[assignment]
    latest: list[_Mark]  # type: ignore[assignment]
    latest_times: list[str | None]  # for each label
    first_rows: dict[str, list[str]] | None
    last_values: tuple[LastValue | None, ...] = ()  # of each stream, under --stale; from format 6
    unreadable: tuple[_Checksum, ...] = ()  # the lines that have been reported; from format 6


class _FirstColumn(Entries):
    name: str
    indices: list[Count]
    values: list[float]
    times: list[str]


class _FirstTable(_Common):
    columns: list[_FirstColumn]


def as_saved(progress: Progress, inputs: Inputs) -> Saved:
    """The state that holds this `progress`."""
    schema, every = progress.schema, progress.series
    table = vars(schema) | {
        "labels": list(progress.by_label),
        "units": [(*key, unit) for key, unit in schema.units.items()],
        "whole": progress.log.whole,
        "latest": progress.log.tails(inputs),
        "latest_times": list(map(progress.latest.get, progress.by_label)),
        "first_rows": progress.first_rows,
    }
    if progress.last_values:
        table["last_values"] = [progress.last_values.get(series.key) for series in every]
    if checksums := progress.reported.checksums():
        table["unreadable"] = checksums
    extras = [{f"table.{name}": getattr(series, name) for name in _ARRAYS} for series in every]
    if progress.settings.arl_time:
        for series, parts in zip(every, extras, strict=True):
            parts["table.interval"] = np.array([series.interval])
            parts["table.first_values"] = series.first_values.view(float)
    return Saved([series.stream for series in every], table=table, extras=extras)


def progress_in(saved: Saved) -> Progress:
    """The progress that a state holds."""
    first = saved.streams[0]
    mode = mode_for(first.settings.is_joint)
    if saved.table is None:
        name = mode.detector_name
        raise InputError(f"{name}.save wrote this state; open it with {name}.load")
    earlier: dict[int, type[_Common]] = {1: _FirstTable, 2: _SecondTable}
    try:
        table = earlier.get(saved.format, _ThirdTable).model_validate(saved.table)
    except ValidationError:
        raise damaged("its record of the table is not valid") from None
    if isinstance(table, _SecondTable):
        schema, every = _current(saved, table, mode)
    else:
        assert isinstance(table, _FirstTable)
        schema, every = _first(saved, table)
    whole, *tails = _marks(table)
    progress = Progress(first.model, first.settings, schema, Log(whole, tails))
    for series in every:
        progress.by_label.setdefault(series.label, []).append(series)
    width = len(progress.series_columns)
    require(
        all(_is_sound(series, bool(table.time)) for series in every),
        {len(own) for own in progress.by_label.values()} == {width},
        all(tail.rows <= whole.rows for tail in tails),
        whole.rows * width == sum(series.stream.seen for series in every),
    )
    if isinstance(table, _ThirdTable):
        latest = table.latest_times
        progress.first_rows = table.first_rows
        progress.reported = ReportedLines(table.unreadable)
        require(len(table.last_values) in (0, len(every)))
        lasts = zip(every, table.last_values, strict=False)
        progress.last_values = {series.key: last for series, last in lasts if last}
    else:
        latest = list(map(_latest_time, progress.by_label.values()))
    pairs = zip(progress.by_label, latest, strict=False)
    progress.latest = {label: time for label, time in pairs if time}
    return progress


def _marks(table: _Common) -> list[Mark]:
    """The mark of all the rows seen, and then those of the recent files."""
    if isinstance(table, _ThirdTable):
        return [Mark._make(mark) for mark in (table.whole, *table.latest)]
    # The times were summed in another form then, so they cannot be compared.
    return [
        Mark(rows=rows, values=values, times=-1 if rows else 0)
        for rows, values, _ in (table.whole, table.latest)
    ]


def _latest_time(columns: list[Series]) -> str | None:
    """The time of the latest value that any of one label's series has kept."""
    times = max(columns, key=lambda series: series.indices[-1:].sum()).times
    return times[-1].decode(errors="replace") if len(times) else None


def _current(saved: Saved, table: _SecondTable, mode: Mode) -> tuple[Schema, list[Series]]:
    keys = list(product(table.labels, mode.series_columns(table.columns)))
    require(
        len(keys) == len(saved.streams),
        all(len(label) == len(table.by) for label in table.labels),
        len(set(table.by)) == len(table.by),
    )
    every = []
    for (label, column), stream, parts in zip(keys, saved.streams, saved.extras, strict=True):
        kinds = {name.removeprefix("table."): part.dtype.kind for name, part in parts.items()}
        require(kinds == (_ARRAYS | _TIMED_ARL_ARRAYS if stream.settings.arl_time else _ARRAYS))
        series = mode.series_type(
            column=column,
            group=dict(zip(table.by, label, strict=True)),
            stream=stream,
            indices=parts["table.indices"],
            rows=parts["table.rows"],
            times=parts["table.times"],
        )
        if stream.settings.arl_time:
            _restore_interval(series, parts)
        every.append(series)
    schema = Schema(
        header=table.header,
        columns=table.columns,
        time=table.time,
        by=table.by,
        units={(column, label): unit for column, label, unit in table.units},
        day_first=table.day_first,
        literal=table.literal,
    )
    return schema, every


def _restore_interval(series: Series, parts: Arrays) -> None:
    series.interval = float(taken(parts, "table.interval", "f", 1)[0])
    rows = taken_rows(parts, "table.first_values", len(FIRST_VALUE.names or ()))
    series.first_values = rows.ravel().view(FIRST_VALUE)
    steps = np.diff(series.first_values["index"], prepend=-1, append=series.stream.seen)
    require(not series.interval <= 0, (steps >= 1).all())


def _first(saved: Saved, table: _FirstTable) -> tuple[Schema, list[Series]]:
    if len(table.columns) != len(saved.streams):
        raise damaged()
    every: list[Series] = []
    for column, stream in zip(table.columns, saved.streams, strict=True):
        indices = np.array(column.indices, np.int64)
        times = as_texts(column.times)
        series = UnivariateSeries(column.name, {}, stream, indices, indices + 1, times)
        if len(column.values) != len(indices) or not _is_sound(series, bool(table.time)):
            raise damaged()
        assert isinstance(stream, UnivariateStream)
        recall(stream, indices, np.array(column.values, float))
        every.append(series)
    columns = [column.name for column in table.columns]
    return Schema(table.header, columns, table.time, [], literal=True), every


def _is_sound(series: Series, timed: bool) -> bool:
    return (
        len(series.rows) == len(series.indices)
        and len(series.times) == (len(series.indices) if timed else 0)
        and bool((np.diff(series.indices, append=series.stream.seen) > 0).all())
    )
