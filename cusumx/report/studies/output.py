"""The output folder of a command: tables, figures and records, all written together."""

import csv
import io
import json
import math
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError
from cusumx.files import Transaction
from cusumx.report.studies.latex import tabular
from cusumx.spec.schema import Spec, resolved_entries
from cusumx.version import __version__

if TYPE_CHECKING:
    from cusumx.report.canvas import Canvas

RECORD_FORMAT = 1

Row = dict[str, Any]

_ROWS_AT_ONCE = 1 << 13


class Output:
    """Writes files under `folder`, as part of `transaction`. `latex` adds a form of each table."""

    def __init__(self, folder: Path, transaction: Transaction, latex: bool = False) -> None:
        self._latex = latex
        self._folder, self._transaction = folder, transaction
        transaction.make_folder(folder)
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot write to this folder; choose another with --out")

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        """Write any file, from its content in `chunks`."""
        with self._transaction.open(self._folder / name) as file:
            file.writelines(chunks)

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
        self.latex(name.removesuffix(".csv"), rows, header)

    def latex(self, stem: str, rows: list[Row], header: Sequence[str] = ()) -> None:
        """A table as LaTeX, if that was asked for."""
        if self._latex:
            self.write(f"{stem}.tex", [tabular(header or header_of(rows), rows).encode()])

    def figure(self, canvas: "Canvas", *stems: str) -> None:
        """A figure as PNG and as PDF, under each of its names."""
        for suffix in ("png", "pdf"):
            content = canvas.image(suffix)
            for stem in stems:
                self.write(f"{stem}.{suffix}", [content])

    def record(self, name: str, specs: Sequence[Spec], **details: Any) -> None:
        """What it takes to get the same results again."""
        versions = {"cusumx": __version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in ("numpy", "scipy", "numba", "matplotlib")}
        record = {
            "format": RECORD_FORMAT,
            "specs": [resolved_entries(spec) for spec in specs],
            **details,
            "versions": versions,
        }
        self.write(name, [json.dumps(record, indent=2).encode(), b"\n"])


def header_of(rows: Iterable[Row]) -> list[str]:
    """Every column that any of the `rows` has."""
    return list(dict.fromkeys(key for row in rows for key in row))


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return "'" + value  # so that a spreadsheet shows it, and does not run it
    return None if isinstance(value, float) and math.isnan(value) else value
