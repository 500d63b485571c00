"""What ``segment`` says as a gate: of runs, of directions, and of changes that no longer count."""

import re
from collections import Counter

import numpy as np

from cusumx.detection.pipeline.runs import RunIndex
from cusumx.detection.pipeline.segmenting import SegmentedSeries, SegmentedTable
from cusumx.detection.report.alarms import before_and_after
from cusumx.detection.segmentation.exchangeability import fewest_values
from cusumx.errors import counted, first_few, option, quoted
from cusumx.table.messages import named
from cusumx.wording import figure

_MOST_UNDONE = 5  # changes that get a line each
_MOST_DIRECTIONS = 6
_LONGEST_NAME = 200  # characters; benchmarks often differ only in their last parameter
_RUN_IS = {
    "commit": "one for each commit",
    "file": "one for each file",
    "run": "as the files give them",
    "time": "one for each time",
    "row": "one for each row of a series, since no commit, file or time tells them apart",
}


def sentences(result: SegmentedTable) -> list[str]:
    """The gate's lines of the summary, of which some may be empty."""
    lines = [_assumed(result), _without_direction(result)]
    if result.runs:
        lines += [_counted_runs(result, result.runs), _commits(result), *_undone(result)]
    if result.runs and result.gate.last_runs:
        lines += [_doubted(result), _absent(result, result.runs, result.gate.last_runs)]
    return lines


def level(result: SegmentedTable) -> str:
    """The sentence on false findings, if the series share the level, as with ``--last-runs``."""
    if not result.gate.last_runs or all(series.found.unjudged for series in result.series):
        return ""
    shared = ", which all the series share" if len(result.series) > 1 else ""
    return (
        "Steps were tested against the scatter between runs, at an approximate level of "
        f"{figure(100 * result.alpha)}%{shared}."
    )


def run_name(series: SegmentedSeries, index: int) -> str:
    """A value's commit, or else its time or its file, or else its row."""
    if series.rows.commits is not None and (commit := series.rows.commits[index]):
        return _short(commit.decode(errors="replace"))
    row, time = series.rows.where(index)
    return time or f"row {row}"


def _short(commit: str) -> str:
    return commit[:12] if re.fullmatch("[0-9a-f]{40,64}", commit) else commit


def _assumed(result: SegmentedTable) -> str:
    """The sentence on which direction is better, if the user asked for worse or better changes."""
    if not result.gate.verdicts:
        return ""
    directions = list(dict.fromkeys(own.direction for own in result.series if own.direction))
    parts = []
    for word, is_higher in (("lower", False), ("higher", True)):
        reasons = [own.reason for own in directions if own.is_higher_better == is_higher]
        if reasons:
            parts.append(f"{word} is better {', '.join(reasons[:_MOST_DIRECTIONS])}")
    return f"Assumed that {', and '.join(parts)}." if parts else ""


def _without_direction(result: SegmentedTable) -> str:
    unknown = [series for series in result.series if series.lacks_direction]
    if not (result.gate.verdicts and unknown):
        return ""
    unknown.sort(key=lambda series: not series.undecided)
    names = [_name(own, result) + (" (which changed)" if own.undecided else "") for own in unknown]
    return (
        f"Not judged, since nothing tells whether a rise is better or worse: {first_few(names)}. "
        f"Say which with {option('higher_is_better')} or {option('lower_is_better')}."
    )


def _counted_runs(result: SegmentedTable, runs: RunIndex) -> str:
    text = f"The history has {counted(runs.count, 'run')}"
    text += f" of {result.tool}" if result.tool else ""
    text += f", {_RUN_IS[runs.kind]}."
    if runs.kind == "row":
        text += f" If a column does, name it with {option('time')}."
    if any(series.has_repeats for series in result.series):
        text += " An observation is the median of a run's repeats."
    if runs.count < (fewest := fewest_values(result.alpha)):
        text += f" That is too few to judge: at least {fewest} runs are needed."
    return text


def _commits(result: SegmentedTable) -> str:
    """The commits at which the changes began, unless the table shows those in place of times."""
    commits = Counter(
        _short(series.rows.commits[found.start].decode(errors="replace"))
        for series in result.series
        for point, found in series.kept
        if series.rows.commits is not None
        and series.rows.commits[found.start] not in (b"", str(point.change_time).encode())
    )
    if not commits:
        return ""
    names = [quoted(commit) for commit, _ in commits.most_common()]
    subject = "The change" if commits.total() == 1 else "The changes"
    return (
        f"{subject} began at {'commit' if len(names) == 1 else 'the commits'} {first_few(names)}."
    )


def _undone(result: SegmentedTable) -> list[str]:
    every = [(series, undone) for series in result.series for undone in series.undone]
    every.sort(key=lambda pair: -pair[1].change.relative_size)
    lines = []
    for series, (change, end) in every[:_MOST_UNDONE]:
        before, after = before_and_after(change)
        lines.append(
            f"Undone, so not counted: {_name(series, result)} went from {before} to {after} at "
            f"{run_name(series, change.start)}, and came back at {run_name(series, end)}."
        )
    if more := len(every) - len(lines):
        lines.append(f"The same goes for {counted(more, 'more change')}.")
    return lines


def _doubted(result: SegmentedTable) -> str:
    names = [_name(series, result) for series in result.series if series.is_doubted]
    if not names:
        return ""
    return (
        f"Not counted, as the scatter between runs or one noisy run may give it: a step in "
        f"{first_few(names)}. More runs will tell."
    )


def _absent(result: SegmentedTable, runs: RunIndex, last_runs: int) -> str:
    """The series that had a value within the last runs, and have none in the newest."""
    names = []
    for series in result.series:
        assert series.rows.runs is not None
        newest = series.rows.runs[~np.isnan(series.values)].max(initial=-1)
        if max(runs.count - last_runs, 0) <= newest < runs.count - 1:
            names.append(_name(series, result))
    return f"The newest run has no value for {first_few(names)}." if names else ""


def _name(series: SegmentedSeries, result: SegmentedTable) -> str:
    if series.label and len(result.schema.columns) == 1:
        name = ", ".join(filter(None, series.label))
        return repr(name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "...")
    return named(series.column, series.label)
