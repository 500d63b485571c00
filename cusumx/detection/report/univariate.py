"""The table, the summary and the figure of ``detect`` in its univariate mode."""

from datetime import UTC, datetime

from cusumx.detection.names import NO_DATA
from cusumx.detection.pipeline.outcome import Outcome
from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.series import LocatedChange
from cusumx.detection.report.alarms import AlarmReport, before_and_after, size_of, when
from cusumx.detection.report.summary import converted_arl, guarantee_of, not_shown, what_was_read
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.errors import counted
from cusumx.table.batch import Position
from cusumx.table.cells.kinds import as_texts, number_in
from cusumx.table.cells.recognising import ticks_a_second
from cusumx.table.cells.times import Clock
from cusumx.text import printable

_MOST_NAMED = 10  # series, in one sentence of the summary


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
            _still_silent(progress),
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
        assert isinstance(series.stream, UnivariateStream)
        if (start := series.stream.away_since()) is not None:
            away.append(f"{series.name} since {_moment(series.where(start))}")
    return _list_of("Still away from the usual level", away)


def _still_silent(progress: Progress) -> str:
    """The series whose silence has had an alarm and has not ended."""
    silent = [
        f"{series.name}, with no data since {_moment(last.position)}"
        for series in progress.series
        if (last := progress.last_values.get(series.key)) and last.is_overdue
    ]
    return _list_of("Still silent", silent)


def _list_of(heading: str, items: list[str]) -> str:
    if len(items) > _MOST_NAMED:
        items = [*items[:_MOST_NAMED], f"and {len(items) - _MOST_NAMED:,} more series"]
    return f"{heading}: {'; '.join(items)}." if items else ""


def _moment(position: Position) -> str:
    """A place in the data, with a Unix time written as a date."""
    row, time = position
    if time and (ticks := number_in(time)) and (unit := ticks_a_second(ticks, ticks)):
        times = Clock(None).read(as_texts([time]))  # 202501060930 is a date in its own digits
        if abs(times.instants[0] - ticks / unit) < 1:
            time = f"{datetime.fromtimestamp(ticks / unit, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return when(row, time)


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
