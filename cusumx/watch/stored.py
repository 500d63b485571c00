"""What a state of ``detect`` holds beside its streams, which come label by label.

The header's `table` is a `_Table`, or in format 1 a `_FirstTable`. From format 2 on, each stream
has three more arrays: the indices, rows and times of its recent values.
"""

from typing import Annotated

import numpy as np
from pydantic import Field, ValidationError

from cusumx.errors import InputError
from cusumx.monitor.part import damaged
from cusumx.monitor.state import Saved
from cusumx.monitor.state.format_1 import recall
from cusumx.monitor.state.header import Count, Entries
from cusumx.table.batch import Known
from cusumx.table.cells import as_texts
from cusumx.watch.log import Log, Mark
from cusumx.watch.progress import Progress
from cusumx.watch.rows import RowSeries
from cusumx.watch.series import Series

_Checksum = Annotated[int, Field(ge=0, lt=1 << 32)]
_ARRAYS = {"indices": "i", "rows": "i", "times": "S"}


class _Common(Entries):
    header: list[str]
    time: str
    whole: tuple[Count, _Checksum, _Checksum]
    latest: tuple[Count, _Checksum, _Checksum]


class _Table(_Common):
    columns: Annotated[list[str], Field(min_length=1)]
    by: list[str]
    labels: list[tuple[str, ...]]
    units: list[tuple[str, tuple[str, ...], str]]  # column, label and unit
    day_first: bool | None
    literal: bool


class _FirstColumn(Entries):
    name: str
    indices: list[Count]
    values: list[float]
    times: list[str]


class _FirstTable(_Common):
    columns: list[_FirstColumn]


def as_saved(progress: Progress) -> Saved:
    """What to write."""
    known, every = progress.known, progress.series
    table = vars(known) | {
        "labels": list(progress.by_label),
        "units": [(*key, unit) for key, unit in known.units.copy().items()],
        "whole": progress.log.whole,
        "latest": progress.log.latest,
    }
    extras = [{f"table.{name}": getattr(series, name) for name in _ARRAYS} for series in every]
    return Saved([series.stream for series in every], table=table, extras=extras)


def progress_in(saved: Saved) -> Progress:
    """What was read."""
    if saved.table is None:
        name = "Joint" * saved.streams[0].settings.is_joint + "Detector"
        raise InputError(f"{name}.save wrote this state; open it with {name}.load")
    try:
        table = (_FirstTable if saved.format == 1 else _Table).model_validate(saved.table)
    except ValidationError:
        raise damaged("its record of the table is not valid") from None
    assert isinstance(table, _Table | _FirstTable)
    known, every = _current(saved, table) if isinstance(table, _Table) else _first(saved, table)
    log, stream = Log(Mark(*table.whole), Mark(*table.latest)), saved.streams[0]
    progress = Progress(stream.model, stream.settings, known, log)
    for series in every:
        progress.by_label.setdefault(series.label, []).append(series)
    seen = sum(series.stream.seen for series in every)
    if not (
        all(_is_sound(series, bool(table.time)) for series in every)
        and {len(own) for own in progress.by_label.values()} == {len(progress.watched)}
        and log.latest.rows <= log.whole.rows == seen / len(progress.watched)
    ):
        raise damaged()
    return progress


def _current(saved: Saved, table: _Table) -> tuple[Known, list[Series]]:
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
