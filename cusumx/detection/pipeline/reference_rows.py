"""Reading the table that ``--reference`` names, as the rows that each series begins from."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.errors import InputError, about, listed, option
from cusumx.table.batch import Hints, Label, Remark, Schema
from cusumx.table.inputs import Inputs
from cusumx.table.splitting import by_label
from cusumx.table.table import Table
from cusumx.table.tidy.columns import find

_MOST_CELLS = 50_000_000  # of a reference


class ReferenceRows:
    """Rows for the series of a `table` to begin from. If they have labels, each gets its own."""

    def __init__(self, inputs: Inputs | None, hints: Hints, table: Table, remark: Remark) -> None:
        self._table = table
        self._are_chosen = bool(hints.columns)
        self._name = inputs.name if inputs else ""
        self._rows = _read(inputs, _matching(inputs, hints, table, remark), table) if inputs else {}

    def of(self, label: Label) -> Floats | None:
        """The reference of the series with this `label`, if it has one."""
        return self._rows.get(label, self._rows.get(()))

    def prepare(self, stream: MultivariateStream, label: Label) -> None:
        """Give a new stream its columns and its reference, and any stream the latest categories."""
        if not stream.columns:
            stream.name(list(self._table.columns), self._are_chosen)
            if (rows := self.of(label)) is not None:
                with about(", ".join([self._name, *label])):
                    stream.refer_to(rows)
        stream.categories.learn(self._table.categories.names)


def _matching(reference: Inputs, hints: Hints, table: Table, remark: Remark) -> Hints:
    """The hints that read from a `reference` the columns and the labels of the `table`."""
    hints = replace(hints, columns=(), by=("",), time="", sheet=None)
    with closing(Table(reference, hints)) as own:
        names, watchable = own.names, own.columns
    if absent := [name for name in table.columns if not find(name, names)]:
        raise InputError(
            f"{reference.name}: the reference lacks {listed(absent)}; "
            f"name the columns to watch with {option('column')}"
        )
    if extra := [name for name in watchable if not find(name, table.names)]:
        remark(f"Note: only the reference has {listed(extra)}, so that is not watched.")
    if table.by and all(find(name, names) for name in table.by):
        hints = replace(hints, by=tuple(table.by))
    return replace(hints, columns=tuple(table.columns))


def _read(reference: Inputs, hints: Hints, table: Table) -> dict[Label, Floats]:
    """The rows of a `reference` for each label, in the units of the `table`."""
    parts: dict[Label, list[Floats]] = {}
    cells = 0
    with closing(Table(reference, hints, Schema(units=table.schema.units))) as own:
        for batch in filter(len, own.batches()):
            cells += len(batch) * len(own.columns)
            if cells > _MOST_CELLS:
                raise InputError(
                    f"{reference.name}: a reference may have {_MOST_CELLS:,} cells; "
                    "give a sample of it"
                )
            for label, rows in by_label(batch):
                parts.setdefault(own.labels[label], []).append(np.column_stack(rows.values))
    table.categories.learn(own.categories.names)
    table.keep_to(own.schema)
    return {label: np.vstack(rows) for label, rows in parts.items()}
