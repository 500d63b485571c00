"""Rows that an earlier call has seen, known by their times."""

import numpy as np

from cusumx.core.arrays import Mask
from cusumx.errors import InputError, quoted
from cusumx.table.batch import Batch, Label, Remark
from cusumx.table.cells.time_grammar import DATED, NUMBER
from cusumx.table.cells.times import Clock
from cusumx.table.table import Table


class Overlap:
    """Keeps `latest`, each label's latest time, up to date. It is text, as the table had it."""

    def __init__(self, latest: dict[Label, str], table: Table, remark: Remark) -> None:
        self._latest, self._table, self._remark = latest, table, remark
        self._earlier: dict[Label, float] | None = None  # as they were before this call
        self._reached: dict[Label, float] = {}
        self.count = 0  # rows that were no later than those

    def newer(self, batch: Batch) -> Batch:
        """The rows of a `batch` that are later than any that their series had before this call."""
        if not self._table.time or self._table.timeline.kind not in (DATED, NUMBER, None):
            raise InputError(
                "--newer needs a time with a full date in each row, or a number that rises; "
                "name its column with --time, or pass --append"
            )
        assert batch.instants is not None
        untimed = np.isnan(batch.instants) & ~np.isnan(batch.values).all(axis=0)
        if untimed.any():
            row, time = batch.where(int(untimed.argmax()))
            raise InputError(
                f"row {row}: --newer needs a time, but {quoted(time)} is none; correct it"
            )
        return batch[np.flatnonzero(~(self._overlapping(batch) | np.isnan(batch.instants)))]

    def warn(self, batch: Batch) -> None:
        """Say once that rows which are taken as new go back before those already seen."""
        if self.count or not self._table.time or self._table.timeline.kind != DATED:
            return
        if (old := self._overlapping(batch)).any():
            self._remark(
                f"Warning: {quoted(batch.where(int(old.argmax())).time)} is no later than "
                "rows that the state has seen, and --append counts those twice; "
                "to take only later rows, pass --newer."
            )

    def note(self, label: Label, rows: Batch) -> None:
        """Note that the series with this `label` have taken these `rows`."""
        if rows.instants is not None:
            place = int(np.nan_to_num(rows.instants, nan=-np.inf).argmax())
            if rows.instants[place] > self._reached.get(label, self._before().get(label, -np.inf)):
                self._reached[label] = rows.instants[place]
                self._latest[label] = rows.where(place).time or ""

    def _overlapping(self, batch: Batch) -> Mask:
        assert batch.instants is not None
        assert batch.inputs is not None
        earlier, labels, kept = self._before(), self._table.labels, batch.inputs < 0
        for place in np.flatnonzero(kept).tolist():  # rows that the state kept were seen before
            label = labels[batch.labels[place]]
            earlier[label] = max(earlier.get(label, -np.inf), batch.instants[place])
        limits = np.array([earlier.get(label, -np.inf) for label in labels[:]])
        old = (batch.instants <= limits[batch.labels]) & ~kept
        self.count += int(old.sum())
        return old

    def _before(self) -> dict[Label, float]:
        """Each label's latest instant before this call.

        The times are read only now, when the table has shown whether the day comes first.
        """
        if self._earlier is None:
            texts = np.array([text.encode() for text in self._latest.values()], np.bytes_)
            instants = Clock(self._table.schema.day_first).read(texts).instants
            self._earlier = dict(zip(self._latest, instants.tolist(), strict=True))
        return self._earlier
