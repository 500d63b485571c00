"""The table, the summary and the figure of ``detect`` in its univariate mode."""

from cusumx.detection.names import NO_DATA
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.series import LocatedChange
from cusumx.detection.report.alarms import AlarmReport, before_and_after, size_of, when
from cusumx.detection.report.summary import converted_arl, guarantee_of, not_shown, what_was_read
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.errors import counted
from cusumx.table.messages import named
from cusumx.text import printable

_MOST_AWAY = 10  # series that the summary names


class UnivariateReport(AlarmReport):
    """Reports each change by its column, its kind and the medians on its two sides."""

    header = (
        "column",
        "change",
        "began",
        "alarm",
        "median before",
        "median after",
        "size",
        "guarantee",
        "undoes",
    )
    align = "<<<<>>><<"

    def cells(self, hit: LocatedChange) -> tuple[str, ...]:
        found = hit.finding
        where = when(found.change_row, found.change_time), when(found.row, found.time)
        sizes = *before_and_after(hit.change), size_of(hit.change)
        undoes = "" if found.recovers is None else f"row {found.recovers}"
        if found.kind == NO_DATA:
            kind, began = ("data again", where[0]) if undoes else (NO_DATA, f"after {where[0]}")
            return printable(found.column), kind, began, "-", "-", "-", "-", "-", undoes
        return printable(found.column), found.kind, *where, *sizes, found.guarantee, undoes

    @staticmethod
    def sentences(outcome: Outcome) -> list[str]:
        progress, changed = outcome.progress, len(+outcome.alarms)
        read = what_was_read(progress.schema, outcome.passed_over, len(progress.series), changed)
        guarantee = guarantee_of(outcome) if outcome.values or outcome.earlier_rows else ""
        return [
            f"{_found(outcome)} {not_shown(outcome.removed, 'alarm')}".rstrip(),
            _still_away(progress),
            f"Watched {read} {guarantee}".rstrip(),
            converted_arl(progress),
        ]

    def image(self, outcome: Outcome, suffix: str) -> bytes:
        from cusumx.detection.report.alarm_figure import chosen, image

        if left_out := len(self.sketches) - len(chosen(self.sketches)):
            self.remark(f"Note: the plot has left out {left_out:,} series, which changed less.")
        return image(self.sketches, outcome.progress, suffix)


def _still_away(progress: Progress) -> str:
    """The series that have not come back to their usual level, and since when."""
    away = []
    for series in progress.series:
        name, last = named(series.column, series.label), progress.last_values.get(series.key)
        assert isinstance(series.stream, UnivariateStream)
        if (start := series.stream.away_since()) is not None:
            away.append(f"{name} since {when(*series.where(start))}")
        if last and last.is_overdue:
            silence = f"with no data since {when(*last.position)}"
            away.append(f"{name}, {silence}" if start is None else f"{away.pop()}, {silence}")
    if len(away) > _MOST_AWAY:
        away[_MOST_AWAY:] = [f"and {len(away) - _MOST_AWAY:,} more series"]
    return f"Still away from the usual level: {'; '.join(away)}." if away else ""


def _found(outcome: Outcome) -> str:
    width, alarms = len(outcome.progress.schema.columns), outcome.alarms.total()
    found = counted(alarms, "change") if alarms else "No change"
    noun = "new observation" if outcome.earlier_rows else "observation"
    text = f"{found} found in {counted(outcome.values, noun)}"
    details = []
    if width > 1:
        details.append(f"{counted(outcome.rows, 'row')} of {width} columns")
    if (missing := outcome.rows * width - outcome.values) > 0:
        details.append(f"{missing:,} missing, skipped")
    if outcome.earlier_rows:
        details.append(f"after {counted(outcome.earlier_rows, 'row')} seen before")
    return f"{text} ({'; '.join(details)})." if details else f"{text}."
