"""The output folder of a command: tables, figures and records, all written together."""

import copy
import csv
import io
import json
import math
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError
from cusumx.files import Transaction
from cusumx.notices import say_once
from cusumx.spec.schema import Spec, resolved_entries
from cusumx.studies.estimates import Estimate
from cusumx.studies.report.leftovers import leftovers
from cusumx.studies.report.processes import printed_names
from cusumx.version import __version__

if TYPE_CHECKING:
    from cusumx.drawing.canvas import Canvas

RECORD_FORMAT = 1

Row = dict[str, Any]

_ROWS_AT_ONCE = 1 << 13


class Output:
    """Writes a `study`'s files under `folder`, as part of `transaction`.

    `latex` adds a form of each table. `code` says what of the user's own took part, for the
    records. Call `finish` after the last file.
    """

    def __init__(
        self,
        folder: Path,
        transaction: Transaction,
        study: str,
        latex: bool = False,
        code: Mapping[str, Any] | None = None,
    ) -> None:
        self._study, self._latex, self._code = study, latex, code or {}
        self._folder, self._transaction = folder, transaction
        self._written: dict[tuple[Path, str], set[str]] = {}  # names, by folder and study
        transaction.make_folder(folder)
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot write to this folder; choose another with --out")

    def for_study(self, study: str) -> Self:
        """A view of this output, for a command that runs several studies."""
        view = copy.copy(self)
        view._study = study
        return view

    def finish(self) -> None:
        """Remove what earlier runs of the study left in the folders that this one wrote to."""
        for (folder, study), written in self._written.items():
            for path in leftovers(folder, study, written):
                self._transaction.remove(path)
                if path.suffix == ".tex":  # a document may include it
                    say_once(f"Note: {path} is removed, as it was not from this run; see --latex.")

    def remove(self, path: Path) -> None:
        """Have a file removed when the results take their places."""
        self._transaction.remove(path)

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        """Write any file, from its content in `chunks`."""
        path = self._folder / name
        with self._transaction.open(path) as file:
            file.writelines(chunks)
        self._written.setdefault((path.parent, self._study), set()).add(path.name)

    def numbers(self, name: str, columns: Mapping[str, Floats | Ints]) -> None:
        """A long CSV of numbers. They read back exactly, and NaN is an empty cell."""

        def chunks() -> Iterable[bytes]:
            yield (",".join(columns) + "\n").encode()
            for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
                parts = (values[start : start + _ROWS_AT_ONCE] for values in columns.values())
                rows = zip(*(map(repr, part.tolist()) for part in parts), strict=True)
                yield ("\n".join(map(",".join, rows)) + "\n").replace("nan", "").encode()

        self.write(name, chunks())

    def table(self, name: str, rows: Iterable[Row], header: Sequence[str] = ()) -> None:
        """A CSV of any values. One that may have no rows needs a `header`."""
        rows, text = list(rows), io.StringIO()
        header = header or header_of(rows)
        cells = ([row.get(key) for key in header] for row in rows)
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in (header, *cells))
        self.write(name, [text.getvalue().encode()])

    def latex(self, stem: str, table: str) -> None:
        """A `table` in LaTeX, if that was asked for."""
        if self._latex:
            self.write(f"{stem}.tex", [table.encode()])

    def figure(self, canvas: "Canvas", *stems: str) -> None:
        """A figure as PNG and as PDF, under each of its names."""
        for suffix in ("png", "pdf"):
            content = canvas.image(suffix)
            for stem in stems:
                self.write(f"{stem}.{suffix}", [content])

    def record(self, name: str, specs: Sequence[Spec], **details: Any) -> None:
        """What it takes to get the same results again."""
        record = {
            "format": RECORD_FORMAT,
            "specs": [resolved_entries(spec) for spec in specs],
            **details,
            **self._code,
            "versions": package_versions(),
        }
        self.write(name, [json.dumps(record, indent=2).encode(), b"\n"])


def package_versions() -> dict[str, str]:
    """The versions of Python and of the packages on which results depend."""
    versions = {"cusumx": __version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in ("numpy", "scipy", "numba", "matplotlib")}


def cells_of(estimates: Mapping[str, Estimate]) -> Row:
    """A cell for each of the `estimates`, and after it one for its standard error."""
    cells: Row = {}
    for name, estimate in estimates.items():
        cells[name], cells[f"{name}_se"] = estimate
    return cells


def quantile_key(level: float) -> str:
    """What a column's name calls the quantile at this `level`, such as ``q05``."""
    return f"q{round(100 * level):02}"


def labelled(spec: Spec, rows: Iterable[Row]) -> list[Row]:
    """The `rows`, with each process under the name by which a person knows it."""
    names = printed_names(spec)
    return [row | {"process": names[row["process"]]} if "process" in row else row for row in rows]


def header_of(rows: Iterable[Row]) -> list[str]:
    """Every column that any of the `rows` has."""
    return list(dict.fromkeys(key for row in rows for key in row))


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return "'" + value  # so that a spreadsheet shows it, and does not run it
    return None if isinstance(value, float) and math.isnan(value) else value
