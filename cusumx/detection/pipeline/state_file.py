"""The state file of ``detect``: its lock, and the check that a call agrees with it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from filelock import FileLock, Timeout

from cusumx.detection import state
from cusumx.detection.online.settings import Settings
from cusumx.detection.pipeline import stored
from cusumx.detection.pipeline.journal import Journal
from cusumx.detection.pipeline.progress import Progress
from cusumx.errors import InputError, about, quoted
from cusumx.files import destination, remove_drafts
from cusumx.table.batch import Schema
from cusumx.table.inputs import Inputs
from cusumx.table.table import Table

if TYPE_CHECKING:
    from cusumx.spec.schema import Spec


class StateFile:
    """A state that this process alone may use, for the length of a ``with`` block."""

    def __init__(self, path: Path) -> None:
        self._name, self._path = path, destination(path)
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give --state the name of a file")
        self._lock = FileLock(f"{self._path}.lock", timeout=0)
        self.journal = Journal(self._path)

    def __enter__(self) -> Self:
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{self._name}: another cusumx is using this state; wait for it, or stop it"
            ) from None
        remove_drafts(self._path)
        self.journal.open()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            # After a failure, nobody may have read what was printed since the last save.
            self.journal.drop_own_entries()
        finally:
            self._lock.release()

    def load(self, settings: Settings, spec: "Spec | None", chose_method: bool) -> Progress | None:
        """What was saved, if anything was, provided that it had the same settings."""
        if not self._path.exists():
            return None
        saved = state.load(self._path)
        with about(self._name):
            progress = stored.progress_in(saved)
        if progress.model.source.get("spec") != (spec and _model_entries(spec)):
            self._refuse("another --spec" if progress.model.soft_model else "no --spec")
        if progress.settings.is_joint != settings.is_joint:
            self._refuse("no --joint" if settings.is_joint else "--joint")
        if not chose_method:
            settings = replace(settings, method=progress.settings.method)
        if (arl_time := progress.settings.arl_time) != settings.arl_time:
            self._refuse(f"--arl {arl_time or format(progress.settings.arl, '.12g')}")
        if arl_time:  # each series has its own number
            settings = replace(settings, arl=progress.settings.arl)
        for name, value in vars(progress.settings).items():
            if value != getattr(settings, name):
                shown = f"{value:.12g}" if name == "arl" else value
                self._refuse(f"no --{name}" if value is None else f"--{name} {shown}")
        return progress

    def check_columns(self, schema: Schema, table: Table) -> None:
        """Refuse other columns than those saved."""
        for flag, saved, chosen in (
            ("--column", schema.columns, table.columns),
            ("--time", [schema.time or ""], [table.time]),
            ("--by", schema.by or [], table.by),
        ):
            if not table.are_the_same(saved, chosen):
                self._refuse(" ".join(f"{flag} {quoted(name)}" for name in saved) or f"no {flag}")

    def save(self, progress: Progress, inputs: Inputs) -> None:
        """Replace the file in one step."""
        state.save(self._path, stored.as_saved(progress, inputs))
        self.journal.drop_own_entries()

    def _refuse(self, settings: str) -> None:
        raise InputError(
            f"{self._name}: this state was begun with {settings}; "
            "keep to that, or give --state another path"
        )


def _model_entries(spec: "Spec") -> object:
    from cusumx.spec.schema import model_entries

    return model_entries(spec)
