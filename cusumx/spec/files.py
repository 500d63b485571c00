"""An entry of a spec's ``data`` that names a file, in place of a distribution."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, about, quoted
from cusumx.spec.values import keyed


@dataclass(frozen=True)
class DataFile:
    """Some `columns` of a file, by name or by position from 1. With none, all are meant.

    A study reads the `rows` before it begins. They have one dimension if there is one column.
    """

    path: Path
    columns: tuple[str, ...] = ()
    rows: Floats | None = field(default=None, compare=False, repr=False)

    def as_spec(self) -> dict[str, Any]:
        """The mapping that names this file in a spec, wherever that spec is kept."""
        return {"file": str(self.path), **({"columns": list(self.columns)} if self.columns else {})}

    def __str__(self) -> str:
        return self.path.name


def names_a_file(entry: Any) -> bool:
    """Whether an entry of ``data`` is meant to name a file."""
    keys = {key.strip().casefold() for key in entry} if isinstance(entry, dict) else set()
    return bool(keys & {"file", "columns"})


def read_data_file(entry: Any, folder: Path) -> DataFile:
    """The file that an `entry` names. A relative path starts from the `folder`."""
    given = keyed(entry, ["file", "columns"], {"column": "columns"})
    if not isinstance(name := given.get("file"), str) or not name.strip() or "\0" in name:
        raise InputError("file: must be a path, as in {file: white.csv, columns: [1, 2, 3]}")
    with about("columns"):
        columns = _columns(given["columns"]) if "columns" in given else ()
    return DataFile(Path(os.path.abspath(folder / os.path.expanduser(name))), columns)  # noqa: PTH100, PTH111


def _columns(value: Any) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError("must be a list of names, or of positions from 1, such as [1, 2, 3]")
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{quoted(repeated)} is listed twice; list it once")
    return tuple(names)
