"""The state of ``detect``: its lock, its settings, and what it holds beside the streams."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from filelock import FileLock, Timeout
from pydantic import Field, ValidationError

from cusumx.errors import InputError, about, quoted
from cusumx.files import remove_drafts
from cusumx.monitor import state
from cusumx.monitor.header import Count, Entries, damaged
from cusumx.monitor.settings import Settings
from cusumx.table.reader import Table
from cusumx.watch.columns import Column
from cusumx.watch.log import Log, Mark
from cusumx.watch.progress import Progress

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec

_Checksum = Annotated[int, Field(ge=0, lt=1 << 32)]


class _Column(Entries):
    name: str
    indices: list[Count]
    values: list[float]
    times: list[str]


class _Table(Entries):
    header: list[str]
    time: str
    columns: list[_Column]
    whole: tuple[Count, _Checksum, _Checksum]
    latest: tuple[Count, _Checksum, _Checksum]


class StateFile:
    """A state that this process alone may use, for the length of a ``with`` block."""

    def __init__(self, path: Path) -> None:
        self._name, self._path = path, path.resolve() if path.is_symlink() else path
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give --state the name of a file")
        self._lock = FileLock(f"{self._path}.lock", timeout=0)

    def __enter__(self) -> Self:
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{self._name}: another cusumx is using this state; wait for it, or stop it"
            ) from None
        remove_drafts(self._path)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def load(self, settings: Settings, spec: "Spec | None") -> Progress | None:
        """What was saved, if anything was, provided that it had the same settings."""
        if not self._path.exists():
            return None
        saved_state = state.load(self._path)
        streams, entries = saved_state.streams, saved_state.table
        with about(self._name):
            if entries is None:
                raise InputError("Detector.save wrote this state; open it with Detector.load")
            try:
                table = _Table.model_validate(entries)
            except ValidationError:
                raise damaged("its record of the table is not valid") from None
            if len(table.columns) != len(streams):
                raise damaged("its parts do not agree")
            columns = [
                Column(c.name, stream, np.array(c.indices, np.int64), np.array(c.values), c.times)
                for c, stream in zip(table.columns, streams, strict=True)
            ]
            log = Log(Mark(*table.whole), Mark(*table.latest))
            if not all(_is_sound(column, table) for column in columns):
                raise damaged("its parts do not agree")
        for column in columns if saved_state.format == 1 else ():
            column.stream.recall(column.indices, column.values)
        for name, saved in vars(streams[0].settings).items():
            if saved != getattr(settings, name):
                self._refuse(f"--{name} {saved:.12g}" if name == "arl" else f"--{name} {saved}")
        if streams[0].plan.source.get("spec") != (spec and _model_entries(spec)):
            self._refuse("another --spec" if streams[0].plan.model else "no --spec")
        return Progress(table.header, table.time, columns, log)

    def check_columns(self, progress: Progress, table: Table) -> None:
        """Refuse other columns than those saved."""
        saved = [column.name for column in progress.columns]
        if list(map(str.casefold, saved)) != list(map(str.casefold, table.columns)):
            self._refuse(" ".join(f"--column {quoted(name)}" for name in saved))
        if table.time.casefold() != progress.time.casefold():
            self._refuse(f"--time {quoted(progress.time)}")

    def save(self, progress: Progress) -> None:
        """Replace the file in one step."""
        columns = [
            {"name": c.name, "indices": c.indices.tolist(), "values": c.values.tolist()}
            | {"times": c.times}
            for c in progress.columns
        ]
        table = {"header": progress.header, "time": progress.time, "columns": columns}
        marks = {"whole": progress.log.whole, "latest": progress.log.latest}
        streams = [column.stream for column in progress.columns]
        state.save(self._path, state.Saved(streams, table=table | marks))

    def _refuse(self, settings: str) -> None:
        raise InputError(
            f"{self._name}: this state was begun with {settings}; "
            "keep to that, or give --state another path"
        )


def _is_sound(column: Column, table: _Table) -> bool:
    indices, seen = column.indices, column.stream.seen
    return (
        len(column.values) == len(indices)
        and len(column.times) == (len(indices) if table.time else 0)
        and bool((np.diff(indices, append=seen) > 0).all())
        and table.latest[0] <= table.whole[0] == seen
    )


def _model_entries(spec: "Spec") -> object:
    from cusumx.spec.schema import model_entries

    return model_entries(spec)
