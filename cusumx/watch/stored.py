"""What a state of ``detect`` holds beside its streams, which come label by label.

The header's `table` is a `_FirstTable`, a `_SecondTable` or a `_ThirdTable`. From format 2 on, each
stream has three more arrays: the indices, rows and times of its recent values.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationError

from cusumx.errors import InputError
from cusumx.monitor.part import damaged
from cusumx.monitor.state import Saved
from cusumx.monitor.state.format_1 import recall
from cusumx.monitor.state.header import Count, Entries
from cusumx.table.batch import Known
from cusumx.table.cells.kinds import as_texts
from cusumx.table.inputs import Inputs
from cusumx.watch.log import Log, Mark
from cusumx.watch.progress import Progress
from cusumx.watch.rows import RowSeries
from cusumx.watch.series import Series

_Checksum = Annotated[int, Field(ge=0, lt=1 << 32)]
_Mark = tuple[Count, _Checksum, _Checksum | Literal[-1], Literal[0, 1]]
_ARRAYS = {"indices": "i", "rows": "i", "times": "S"}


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


class _FirstColumn(Entries):
    name: str
    indices: list[Count]
    values: list[float]
    times: list[str]


class _FirstTable(_Common):
    columns: list[_FirstColumn]


def as_saved(progress: Progress, inputs: Inputs) -> Saved:
    """What to write."""
    known, every = progress.known, progress.series
    table = vars(known) | {
        "labels": list(progress.by_label),
        "units": [(*key, unit) for key, unit in known.units.copy().items()],
        "whole": progress.log.whole,
        "latest": progress.log.tails(inputs),
        "latest_times": list(map(progress.latest.get, progress.by_label)),
        "first_rows": progress.first_rows,
    }
    extras = [{f"table.{name}": getattr(series, name) for name in _ARRAYS} for series in every]
    return Saved([series.stream for series in every], table=table, extras=extras)


def progress_in(saved: Saved) -> Progress:
    """What was read."""
    if saved.table is None:
        name = "Joint" * saved.streams[0].settings.is_joint + "Detector"
        raise InputError(f"{name}.save wrote this state; open it with {name}.load")
    try:
        earlier: dict[int, type[_Common]] = {1: _FirstTable, 2: _SecondTable}
        table = earlier.get(saved.format, _ThirdTable).model_validate(saved.table)
    except ValidationError:
        raise damaged("its record of the table is not valid") from None
    assert isinstance(table, _SecondTable | _FirstTable)
    known, every = (
        _current(saved, table) if isinstance(table, _SecondTable) else _first(saved, table)
    )
    if isinstance(table, _ThirdTable):
        marks = [Mark(*mark) for mark in (table.whole, *table.latest)]
    else:  # the times were summed in another form then
        marks = [Mark(rows, values, -bool(rows)) for rows, values, _ in (table.whole, table.latest)]
    log, stream = Log(marks[0], marks[1:]), saved.streams[0]
    progress = Progress(stream.model, stream.settings, known, log)
    for series in every:
        progress.by_label.setdefault(series.label, []).append(series)
    seen = sum(series.stream.seen for series in every)
    if not (
        all(_is_sound(series, bool(table.time)) for series in every)
        and {len(own) for own in progress.by_label.values()} == {len(progress.watched)}
        and max(marks).rows == log.whole.rows == seen / len(progress.watched)
    ):
        raise damaged()
    times = [
        max(own, key=lambda s: s.indices[-1:].sum()).times[-1:].tolist()
        for own in progress.by_label.values()
    ]
    latest = [own[0].decode(errors="replace") if own else None for own in times]
    if isinstance(table, _ThirdTable):
        latest, progress.first_rows = table.latest_times, table.first_rows
    progress.latest = {
        label: time for label, time in zip(progress.by_label, latest, strict=False) if time
    }
    return progress


def _current(saved: Saved, table: _SecondTable) -> tuple[Known, list[Series]]:
    joint = saved.streams[0].settings.is_joint
    keys = [
        (label, column) for label in table.labels for column in ([""] if joint else table.columns)
    ]
    if len(keys) != len(saved.streams) or any(len(x) != len(table.by) for x in table.labels):
        raise damaged()
    every = []
    for (label, column), stream, parts in zip(keys, saved.streams, saved.extras, strict=True):
        kinds = {name.removeprefix("table."): part.dtype.kind for name, part in parts.items()}
        if kinds != _ARRAYS or len(set(table.by)) < len(table.by):
            raise damaged()
        group = dict(zip(table.by, label, strict=True))
        every.append(
            (RowSeries if joint else Series)(
                column, group, stream, *(parts[f"table.{name}"] for name in _ARRAYS)
            )
        )
    units = {(column, label): unit for column, label, unit in table.units}
    names = table.header, table.columns, table.time, table.by
    return Known(*names, units, table.day_first, table.literal), every


def _first(saved: Saved, table: _FirstTable) -> tuple[Known, list[Series]]:
    if len(table.columns) != len(saved.streams):
        raise damaged()
    every = []
    for column, stream in zip(table.columns, saved.streams, strict=True):
        indices = np.array(column.indices, np.int64)
        series = Series(column.name, {}, stream, indices, indices + 1, as_texts(column.times))
        if len(column.values) != len(indices) or not _is_sound(series, bool(table.time)):
            raise damaged()
        recall(stream, indices, np.array(column.values, float))
        every.append(series)
    columns = [column.name for column in table.columns]
    return Known(table.header, columns, table.time, [], literal=True), every


def _is_sound(series: Series, timed: bool) -> bool:
    return (
        len(series.rows) == len(series.indices)
        and len(series.times) == len(series.indices) * timed
        and bool((np.diff(series.indices, append=series.stream.seen) > 0).all())
    )
