"""The table, the summary and the figure of ``detect --joint``."""

from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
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

    header, align = ("began", "alarm", "guarantee", "what moved"), "<<<<"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._rows: dict[Series, RowSketch] = {}

    def values(self, series: Series, batch: Batch, values: Floats, trace: Floats) -> None:
        super().values(series, batch, np.full(len(values), np.nan), trace)
        if series not in self._rows and len(self._rows) < _DRAWN:
            self._rows[series] = RowSketch(self.sketches[series].first, values.shape[1])
        if series in self._rows:
            self._rows[series].add(values)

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
        return *where, found.guarantee, printable(what)

    @staticmethod
    def sentences(outcome: Outcome) -> list[str]:
        return _sentences(outcome)

    def image(self, outcome: Outcome, suffix: str) -> bytes:
        from cusumx.detection.report.row_figure import image

        return image(self.sketches, self._rows, outcome.progress.schema.time or "", suffix)


def _sentences(outcome: Outcome) -> list[str]:
    every = [s for s in outcome.progress.series if isinstance(s, MultivariateSeries)]
    schema = outcome.progress.schema
    alarms = outcome.alarms.total()
    noun = "new row" if outcome.earlier_rows else "row"
    used = np.any([series.stream.ensemble.reference.roles for series in every], axis=0)
    watched = [name for name, role in zip(schema.columns, used, strict=True) if role]
    others = [*outcome.passed_over, *(name for name in schema.columns if name not in watched)]
    what = (
        f"{counted(len(watched), 'column')} together"
        if len(watched) > _LISTED
        else f"{listed(watched)} together"
    )
    lines = [
        f"{counted(alarms, 'change') if alarms else 'No change'} found in "
        f"{counted(outcome.rows, noun)}.",
        not_shown(outcome.removed, "alarm"),
        f"Watched {what_was_read(schema, others, len(every), len(+outcome.alarms), what)}",
    ]
    waiting = [series for series in every if not series.stream.ensemble.has_begun]
    if waiting:
        whose = "" if len(every) == 1 else f" for {len(waiting):,} series"
        lines.append(
            f"Watching has not begun{whose}: without {option('reference')}, "
            f"the first {JOINT.warm_up} rows serve as one."
        )
    elif any(series.stream.began for series in every):
        count = max(series.stream.began for series in every)
        where = f"at row {count + 1:,}"
        if len(every) > 1:
            where += " of each series that had none"
        lines.append(
            f"The first {count:,} rows served as the reference, so watching began {where}."
        )
    if len(waiting) < len(every):
        lines.append(guarantee_of(outcome))
    return lines
