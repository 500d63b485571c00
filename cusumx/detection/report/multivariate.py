"""The table, the summary and the figure of ``detect --joint``."""

from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.changes.record import Change
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.detection.pipeline.row_series import MultivariateSeries
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.detection.report.alarms import AlarmReport, when
from cusumx.detection.report.drift import column_name, drift_in_words
from cusumx.detection.report.row_sketch import RowSketch
from cusumx.detection.report.summary import guarantee_of, not_shown, what_was_read
from cusumx.errors import counted, listed, option
from cusumx.table.batch import Batch
from cusumx.text import printable

_SHOWN = 4  # columns of an alarm, in its line
_LISTED = 12  # watched columns, up to which the summary names them
_DRAWN = 8  # series whose rows are kept for a figure


class MultivariateReport(AlarmReport):
    """Reports each change by the features that drifted. For a figure, it samples the rows too."""

    header, align = ("began", "alarm", "guarantee", "rows compared", "what moved"), "<<<<<"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._rows: dict[Series, RowSketch] = {}

    def values(self, series: Series, batch: Batch, values: Floats, trace: Floats) -> None:
        super().values(series, batch, np.full(len(values), np.nan), trace)
        if series not in self._rows and len(self._rows) < _DRAWN:
            self._rows[series] = RowSketch(self.sketches[series].first, values.shape[1])
        if series in self._rows:
            self._rows[series].add(values)
        assert isinstance(series, MultivariateSeries)
        for stream in series.stream.ensemble.streams[1:]:
            if series in self._rows:
                self._rows[series].add_statistic(stream)
            stream.trace.clear()

    def forget(self) -> None:
        super().forget()
        self._rows.clear()

    def cells(self, hit: LocatedChange) -> tuple[str, ...]:
        found = hit.finding
        moved = [
            f"{column_name(name)}: {drift_in_words(drift)}"
            for name, drift in zip(found.columns, hit.change.drifts, strict=True)
        ]
        if len(moved) > _SHOWN:
            moved[_SHOWN:] = [f"and {len(moved) - _SHOWN:,} more"]
        what = "; ".join(moved) or "no column moved alone"
        where = when(found.change_row, found.change_time), when(found.row, found.time)
        return *where, found.guarantee, _rows_compared(hit.change), printable(what)

    @staticmethod
    def sentences(outcome: Outcome) -> list[str]:
        return _sentences(outcome)

    def image(self, outcome: Outcome, suffix: str) -> bytes:
        from cusumx.detection.report.row_figure import image

        return image(self.sketches, self._rows, outcome.progress.schema.time or "", suffix)


def _rows_compared(change: Change) -> str:
    """Which rows, on the two sides of its start, a change's numbers are of."""
    if not change.drifts:
        return "-"
    if not change.nearest_after:
        return "samples"
    before = f"{change.nearest_before:,} before" if change.nearest_before else "reference"
    return f"{before}, {change.nearest_after:,} after"


def _sentences(outcome: Outcome) -> list[str]:
    every = [s for s in outcome.progress.series if isinstance(s, MultivariateSeries)]
    streams = [series.stream for series in every]
    schema = outcome.progress.schema
    watched = schema.columns
    if begun := [
        stream.ensemble.reference.roles for stream in streams if stream.ensemble.has_begun
    ]:
        watched = [name for name, role in zip(watched, np.any(begun, axis=0), strict=True) if role]
    others = [*outcome.passed_over, *(name for name in schema.columns if name not in watched)]
    what = counted(len(watched), "column") if len(watched) > _LISTED else listed(watched)
    read = what_was_read(schema, others, len(every), len(+outcome.alarms), f"{what} together")
    rows = counted(outcome.rows, "new row" if outcome.earlier_rows else "row")
    waiting = [stream for stream in streams if not stream.has_judged]
    if len(waiting) == len(every):
        return [f"Watching has not begun after {rows}: {_why_waiting(waiting[0])}.", f"Read {read}"]
    alarms = outcome.alarms.total()
    found = f"{counted(alarms, 'change') if alarms else 'No change'} found in {rows}"
    if count := max(stream.began for stream in streams):
        whose = " of each series that had none" if len(every) > 1 else ""
        found += f"; the first {count:,} rows{whose} served as the reference"
    lines = [f"{found}.", not_shown(outcome.removed, "alarm"), f"Watched {read}"]
    if waiting:
        why = _why_waiting(waiting[0])
        lines.append(f"Watching has not begun for {len(waiting):,} series: {why}.")
    return [*lines, guarantee_of(outcome)]


def _why_waiting(stream: MultivariateStream) -> str:
    """Why a `stream` has judged no row."""
    if stream.batches and stream.batches.count == stream.seen:
        return "no batch is complete yet"
    if stream.batches and stream.has_reference:
        return "no whole batch has come yet"
    if stream.batches:
        return (
            f"without {option('reference')}, the first whole batches serve as one, "
            "and no later batch is complete yet"
        )
    return f"without {option('reference')}, the first {JOINT.warm_up} rows serve as one"
