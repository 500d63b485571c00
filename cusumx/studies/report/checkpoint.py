"""The finished points of a sweep, saved as they come, so that ``--resume`` need not repeat them.

The file has a line for each point, after one that says what the sweep was. Each line is JSON after
its checksum. The file is removed when the sweep's results are written.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cusumx.errors import InputError
from cusumx.files import Transaction
from cusumx.notices import say_once
from cusumx.spec.schema import Spec, resolved_entries
from cusumx.studies.report.output import Row, package_versions

_PARTS = {
    "specs": "the spec, or a --set,",
    "data": "a data file",
    "code": "your code",
    "versions": "the version of cusumx, or of a package that it uses,",
}


def fingerprint(
    specs: Sequence[Spec], options: Mapping[str, Any], code: Iterable[Path]
) -> dict[str, str]:
    """A digest of each of the things on which a sweep's results depend.

    The keys of the `options` are how a message names them.
    """
    data = dict.fromkeys(file.path for spec in specs for file in spec.files.values())
    parts = {
        "specs": [resolved_entries(spec) for spec in specs],
        **options,
        "data": [file_digest(path) for path in data if path.is_file()],
        "code": sorted(map(file_digest, code)),
        "versions": package_versions(),
    }
    return {name: _digest(json.dumps(part).encode()) for name, part in parts.items()}


def file_digest(path: Path) -> str:
    """A digest of a file's content."""
    return _digest(path.read_bytes())


class Checkpoint:
    """The saved points of the sweep with this `fingerprint`. They are used only to `resume`."""

    def __init__(self, path: Path, fingerprint: dict[str, str], resume: bool) -> None:
        self.path, self._fingerprint = path, fingerprint
        earlier, points = _read(path)
        self._saved = points if earlier == fingerprint else {}
        self._resume = resume
        self._is_begun = False  # whether this run has written the file
        if resume and earlier and earlier != fingerprint:
            keys = fingerprint | earlier
            part = next(key for key in keys if earlier.get(key) != fingerprint.get(key))
            raise InputError(
                f"--resume: {_PARTS.get(part, part)} has changed since the points in {path} were "
                "saved; put it back, or leave out --resume to start again"
            )
        if resume and points:
            say_once(f"Note: {len(points):,} of the points are saved in {path}, and are reused.")
        elif resume:
            say_once(f"Note: no points are saved in {path}, so the sweep starts with the first.")
        elif points:
            say_once(f"Note: {path} holds points of an unfinished sweep, which --resume would use.")

    def rows_of(self, point: int) -> list[Row] | None:
        """The saved rows of a `point`, or None if it must be run."""
        return self._saved.get(point) if self._resume else None

    def save(self, point: int, rows: list[Row]) -> list[Row]:
        """Save the `rows` of a `point`, and return them as a later run would read them."""
        if not self._is_begun:  # this also drops any line that a kill cut short
            with Transaction() as transaction, transaction.open(self.path) as file:
                file.write(_line(self._fingerprint))
                file.writelines(_line(list(saved)) for saved in self._saved.items())
            self._is_begun = True
        line = _line([point, rows])
        with self.path.open("ab") as file:
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        return _parsed(line)[1]


def _read(path: Path) -> tuple[dict[str, str], dict[int, list[Row]]]:
    """The fingerprint in a file, and its points. A damaged line is passed over."""
    if not path.is_file():
        return {}, {}
    first, *others = map(_parsed, path.read_bytes().splitlines() or [b""])
    if not isinstance(first, dict):
        return {}, {}
    return first, dict(filter(None, others))


def _line(content: Any) -> bytes:
    text = json.dumps(content)
    return f"{_digest(text.encode())} {text}\n".encode()


def _parsed(line: bytes) -> Any:
    digest, _, text = line.rstrip(b"\r\n").partition(b" ")
    return json.loads(text) if digest == _digest(text).encode() else None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
