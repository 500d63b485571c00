"""One call of ``segment``: read a whole table, and find the changes in each of its series."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.direction import Direction
from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.gate import Gate
from cusumx.detection.changes.recent import RecentChanges, RecentSteps, RunSeries, Spikes, undoing
from cusumx.detection.changes.record import Change
from cusumx.detection.detectors.change_point import ChangePoint
from cusumx.detection.pipeline.runs import RunIndex, RunMedians, medians_of, runs_of
from cusumx.detection.segmentation.seasonal import Calendar
from cusumx.detection.segmentation.series import Segmentation, segmented
from cusumx.detection.timeseries.period import checked_period, named_period
from cusumx.errors import InputError, counted, either, option
from cusumx.simulation.runner import ProgressBar, no_progress
from cusumx.table.batch import Batch, Hints, Label, Remark, RunFacts, Schema
from cusumx.table.inputs import Inputs
from cusumx.table.messages import dead_feed, named, once_for_all
from cusumx.table.splitting import by_label, gathered
from cusumx.table.table import Table

MOST_VALUES = 50_000_000  # in a table, all of which are held in memory


class UndoneChange(NamedTuple):
    """A change that the gate does not count, and the index at which the series came back."""

    change: Change
    end: int


@dataclass(eq=False)
class SegmentedSeries:
    """One series, with the `rows` of its label. `kept` has the changes that pass the filter.

    If it is judged by runs, it has the first row and the median value of each run.
    """

    column: str
    group: dict[str, str]
    rows: Batch
    values: Floats
    found: Segmentation
    direction: Direction | None
    medians: RunMedians | None = None
    has_repeats: bool = False
    kept: list[tuple[ChangePoint, Change]] = field(default_factory=list)
    undone: list[UndoneChange] = field(default_factory=list)
    is_doubted: bool = False  # whether a recent step failed the gate's test
    undecided: int = 0  # how many changes cannot be judged, as the better direction is unknown

    @property
    def label(self) -> Label:
        """The series' cell in each column that the table is split by."""
        return tuple(self.group.values())

    def is_worse(self, change: Change) -> bool | None:
        """Whether a `change` in this series is for the worse, or None if that is not known."""
        return self.direction.is_worse(change) if self.direction else None

    @property
    def lacks_direction(self) -> bool:
        """Whether the series has values that differ, and nothing tells which are better."""
        return self.direction is None and self.found.unjudged not in ("empty", "constant")


@dataclass(frozen=True)
class SegmentedTable:
    """What a call of ``segment`` came to."""

    series: list[SegmentedSeries]
    schema: Schema
    passed_over: list[str]
    alpha: float
    period: int | str | None
    removed: list[str]  # for each change that the filter removed, the setting that did it
    gate: Gate
    has_dates: bool = False  # whether the times are in seconds, and not plain numbers such as years
    runs: RunIndex | None = None  # if the series were judged by runs, and not by values
    tool: str | None = None  # the benchmark tool that wrote the files


def segment_table(
    inputs: Inputs,
    hints: Hints,
    alpha: float,
    period: object,
    wanted: Filter,
    gate: Gate,
    remark: Remark,
    progress: ProgressBar = no_progress,
) -> SegmentedTable:
    """Segment every series of a table. Raises `NoData` if there are no rows."""
    length = checked_period(period)
    seasonal_period = named_period(length)
    with_commits = hints.with_commits or bool(gate.last or gate.last_runs)
    hints = replace(hints, with_commits=with_commits, has_repeats=bool(gate.last_runs))
    with closing(Table(inputs, hints)) as table:
        if seasonal_period:
            seasonal_period.check_suits(has_times=bool(table.time))
        try:
            parts, runs = _read(table, bool(seasonal_period and seasonal_period.seconds), gate)
        finally:
            while table.remarks:
                remark(table.remarks.popleft())
    schema, facts = table.schema, table.facts
    result = SegmentedTable(
        [],
        schema,
        table.passed_over,
        alpha,
        length,
        [],
        gate,
        has_dates=table.has_dates,
        runs=None if gate.last else runs,
        tool=facts.tool if facts else None,
    )
    total = sum(len(batch) for own in parts.values() for batch in own) * len(table.columns)
    with progress("Segmenting", total) as advance:
        for label, own in parts.items():
            every_row = Batch.joined(own)
            group = dict(zip(table.by, table.labels[label], strict=True))
            rows, medians = _by_run(every_row, result.runs, facts)
            advance((len(every_row) - len(rows)) * len(table.columns))
            calendar = Calendar(length, rows.seconds)
            for column, values, of_runs in zip(table.columns, rows.values, medians, strict=True):
                unit = schema.units.get((column, table.labels[label]), "")
                direction = None
                if not np.isnan(values).all():
                    direction = gate.direction(column, table.labels[label], unit, facts)
                found = segmented(values, alpha, calendar, advance, rows.instants)
                series = SegmentedSeries(column, group, rows, values, found, direction, of_runs)
                series.has_repeats = len(rows) < len(every_row)
                result.series.append(series)
    _check_directions(result)
    if result.runs and gate.last_runs:
        _filter_by_runs(result, result.runs.count - gate.last_runs, wanted)
    else:
        for series in result.series:
            _filter(series, _first_of_last_values(series, gate.last), wanted, result)
    if runs and gate.last and (warning := _values_are_not_runs(result, runs, gate.last)):
        remark(warning)
    for text in once_for_all(list(filter(None, map(_dead_feed, result.series)))):
        remark(text)
    return result


def _read(
    table: Table, with_seconds: bool, gate: Gate
) -> tuple[dict[int, list[Batch]], RunIndex | None]:
    """The rows of each label, and the table's runs if its format or the gate calls for them."""
    batches, runs = _batches(table, with_seconds), None
    if (table.facts or gate.last or gate.last_runs) and (every := list(batches)):
        rows = Batch.joined(every)
        runs, numbers = runs_of(rows, table.facts, table.has_dates)
        batches = iter([replace(rows, runs=numbers)])
    parts: dict[int, list[Batch]] = {}
    for batch in batches:
        for label, own in by_label(batch):
            parts.setdefault(label, []).append(own)
    return parts, runs


def _batches(table: Table, with_seconds: bool) -> Iterator[Batch]:
    count = 0
    for batch in filter(len, gathered(table.batches(with_seconds=with_seconds), table, True)):
        if (count := count + len(batch) * len(table.columns)) > MOST_VALUES:
            raise InputError(
                f"segment holds every value in memory, and takes at most {MOST_VALUES:,}; "
                f"choose fewer with {option('column')}, or use detect"
            )
        yield batch


def _by_run(
    rows: Batch, runs: RunIndex | None, facts: RunFacts | None
) -> tuple[Batch, list[RunMedians | None]]:
    """One label's rows, reduced to one for each run if there are `runs`, and their medians."""
    if runs is None or rows.runs is None:
        return rows, [None] * len(rows.values)
    quartiles = facts.quartiles[rows.rows - 1] if facts else None
    medians = [medians_of(rows.runs, values, quartiles) for values in rows.values]
    firsts = replace(rows[medians[0].firsts], values=[own.values for own in medians])
    if firsts.times is None and runs.names is not None:  # so that no report speaks only of rows
        firsts = replace(firsts, times=runs.names[firsts.runs])
    return firsts, list(medians)


def _check_directions(result: SegmentedTable) -> None:
    """Refuse to tell worse from better if that can be done for no series."""
    unknown = [series for series in result.series if series.lacks_direction]
    if result.gate.verdicts and unknown and not any(own.direction for own in result.series):
        raise InputError(
            f"there is no telling whether a rise in {named(unknown[0].column, unknown[0].label)} "
            f"is better or worse; say so with {option('higher_is_better')} or "
            f"{option('lower_is_better')}, and a name or '*'"
            + either("", ", or ask for 'increase' or 'decrease' instead")
        )


def _first_of_last_values(series: SegmentedSeries, last: int | None) -> int:
    present = np.flatnonzero(~np.isnan(series.values))
    return int(present[-last]) if last and last < len(present) else 0


def _run_numbers(series: SegmentedSeries) -> Ints:
    assert series.rows.runs is not None
    return series.rows.runs


def _values_are_not_runs(result: SegmentedTable, runs: RunIndex, last: int) -> str | None:
    """A warning if some series' `last` values are not those of the history's last runs."""

    def differs(series: SegmentedSeries) -> bool:
        is_recent = (_run_numbers(series) >= runs.count - last)[~np.isnan(series.values)]
        return bool(is_recent[:-last].any() or not is_recent[-last:].all())

    if not (differing := list(filter(differs, result.series))):
        return None
    (warning,) = once_for_all(
        [
            f"Warning: --last counts values, and for {named(own.column, own.label)} the last "
            f"{last:,} are not the history's last {counted(last, 'run')}; to count runs, use "
            f"--last-runs {last}."
            for own in differing
        ]
    )
    return warning


def _filter(series: SegmentedSeries, first: int, wanted: Filter, result: SegmentedTable) -> None:
    """Keep each change from the index `first` on, or note the setting that removes it."""
    for found in series.found.changes:
        too_old = "last_runs" if result.gate.last_runs else "last"
        objection = too_old if found.start < first else _objection(series, found, wanted, result)
        if objection:
            result.removed.append(objection)
        else:
            series.kept.append((_point(series, found), found))
        if found.start >= first and not (series.direction or wanted.objection(found)):
            series.undecided += 1


def _objection(
    series: SegmentedSeries, found: Change, wanted: Filter, result: SegmentedTable
) -> str | None:
    """The name of the setting that removes a change, or None if the change is wanted."""
    return wanted.objection(found) if result.gate.wants(series.is_worse(found)) else "only"


def _filter_by_runs(result: SegmentedTable, first_run: int, wanted: Filter) -> None:
    """Test the changes from `first_run` on, filter them, and set aside those that were undone."""
    judged = [
        (series, RunSeries(series.values, series.medians.quartiles))
        for series in result.series
        if series.medians and not series.found.unjudged
    ]
    spikes = Spikes.pooled([of_runs.spikes() for _, of_runs in judged])
    for series, of_runs in judged:
        first, passing = int(_run_numbers(series).searchsorted(first_run)), None
        if not series.found.period:  # the test knows nothing of seasonality
            test = RecentSteps(of_runs, result.alpha / len(judged), spikes)
            recent = test.judged(series.found.changes, first)
            series.found, passing = _revised(series.found, recent), recent.passing
            series.is_doubted = any(
                not _objection(series, change, wanted, result) for change in recent.doubted
            )
        _filter(series, first, wanted, result)
        # Unless one side is asked for, a change and its undoing are both listed.
        steps = [change for _, change in series.kept if wanted.only or result.gate.verdicts]
        if passing and not _objection(series, passing, wanted, result):
            steps.append(passing)
        for change in steps:
            earlier = [own for own in series.found.changes if own.start < change.start]
            if end := undoing(of_runs, change, earlier, wanted):
                series.undone.append(UndoneChange(change, end))
                series.kept = [pair for pair in series.kept if pair[1] is not change]
                series.found = _without_guesses(series.found)


def _revised(found: Segmentation, recent: RecentChanges) -> Segmentation:
    """A segmentation with the changes that the gate's test left, and a fit for one it added."""
    found = replace(found, changes=recent.changes)
    if not (step := recent.added):
        return found
    fits = []
    for places, levels in found.fits:
        if places[0] < step.start:
            shortened = np.unique(places.clip(max=step.start - 1))
            fits.append((shortened, np.interp(shortened, places, levels)))
    fits.append((np.array([step.start, found.fits[-1][0][-1]]), np.full(2, step.after)))
    return _without_guesses(replace(found, fits=fits))


def _without_guesses(found: Segmentation) -> Segmentation:
    """A segmentation without its trend and its possible changes, which the gate has explained."""
    return replace(found, trend=None, near_miss=None, departure=None, too_early=None)


def _point(series: SegmentedSeries, found: Change) -> ChangePoint:
    change_row, change_time = series.rows.where(found.start)
    earliest_row, earliest_time = series.rows.where(found.earliest)
    latest_row, latest_time = series.rows.where(found.latest)
    return ChangePoint(
        column=series.column,
        change_row=change_row,
        change_time=change_time,
        change_index=int(series.medians.firsts[found.start]) if series.medians else found.start,
        earliest_row=earliest_row,
        latest_row=latest_row,
        kind=found.kind,
        before=found.before,
        after=found.after,
        group=series.group or None,
        file=series.rows.file(found.start),
        earliest_time=earliest_time,
        latest_time=latest_time,
        strength=found.strength,
        worse=series.is_worse(found),
    )


def _dead_feed(series: SegmentedSeries) -> str | None:
    present = np.flatnonzero(~np.isnan(series.values))
    return dead_feed(
        named(series.column, series.label), present, len(series.values), series.rows.where
    )
