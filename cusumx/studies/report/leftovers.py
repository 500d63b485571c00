"""The files of an earlier run that a new run in the same folder must remove.

A name alone does not show that cusumx wrote a file. The record of a run vouches for its CSV files
and its figures. A LaTeX table is written only on request, and people edit it, so it must show by
its own content that it is as cusumx left it.
"""

import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cusumx.notices import say_once
from cusumx.studies.report.latex import is_untouched


class _FileSet(NamedTuple):
    """What one kind of run writes, without suffixes."""

    tables: tuple[str, ...]
    figures: tuple[str, ...]
    latex: str


_FILE_SETS = {
    "run": _FileSet(("paths", "alarms"), ("paths",), "alarms"),
    "validity": _FileSet(("summary",), ("boxplots",), "summary"),
    "efficiency": _FileSet(
        ("efficiency", "decay"), ("delay", "false-alarms", "decay"), "efficiency"
    ),
    "power": _FileSet(
        ("power", "detected", "trade-off"), ("detected", "trade-off", "final-values"), "power"
    ),
    "bound": _FileSet(("bound-tails",), ("bound",), "bound"),
    "calibrate": _FileSet((), (), "calibration"),
    "sweep": _FileSet(("sweep",), ("sweep",), "sweep"),
}

# Up to release 0.4, the record of a sweep did not name its study. These keys give it away.
_STUDY_WITH_KEY = {"false_alarm": "power", "arls": "efficiency", "epsilon": "bound"}


def leftovers(folder: Path, study: str, written: Collection[str]) -> list[Path]:
    """What earlier runs left in `folder`, once `study` has `written` files of these names.

    A run replaces both the single run and the sweep of its own study. A sweep replaces any sweep.
    """
    names = _names_in(folder, study)
    if "sweep.json" in written or _study_of(_record(folder, "sweep")) == study:
        names += _names_in(folder, "sweep")
    paths = [folder / name for name in names if name not in written and Path(name).name == name]
    return [path for path in paths if _may_be_removed(path)]


def _names_in(folder: Path, kind: str) -> list[str]:
    files = _FILE_SETS[kind]
    names = [f"{files.latex}.tex"]
    if record := _record(folder, kind):
        names += [f"{kind}.json", *(f"{stem}.csv" for stem in files.tables)]
        names += [f"{stem}.{suffix}" for stem in files.figures for suffix in ("png", "pdf")]
        if kind == "validity":
            with suppress(LookupError, TypeError):
                names += [f"{spec['name']}.csv" for spec in record["specs"]]
    return names


def _record(folder: Path, kind: str) -> dict[str, Any]:
    """The record of a run of this `kind`. It is empty if cusumx wrote none there."""
    path = folder / f"{kind}.json"
    with suppress(OSError, ValueError, LookupError, TypeError):
        if path.is_file() and "cusumx" in (record := json.loads(path.read_bytes()))["versions"]:
            return record
    return {}


def _study_of(sweep: dict[str, Any]) -> str | None:
    if "study" in sweep:
        return sweep["study"]
    if sweep and "sims" not in sweep:
        return "run"
    return next((study for key, study in _STUDY_WITH_KEY.items() if key in sweep), None)


def _may_be_removed(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():  # a link is the user's own
        return False
    if path.suffix == ".tex" and not is_untouched(path.read_bytes()):
        say_once(f"Note: {path} is not from this run. It stays, as somebody has written in it.")
        return False
    return True
