"""The changes that ``segment`` found, as Markdown for a pull request."""

import re
from collections import defaultdict
from typing import NamedTuple

from cusumx.detection.changes.record import Change
from cusumx.detection.detectors.change_point import ChangePoint
from cusumx.detection.pipeline.segmenting import SegmentedSeries, SegmentedTable
from cusumx.detection.report import segments
from cusumx.detection.report.alarms import before_and_after, size_of
from cusumx.errors import counted
from cusumx.text import printable

_MOST_ROWS = 100  # a comment on GitHub may have 65,536 characters
_VERDICTS = {True: "**worse**", False: "better", None: ""}


class _Entry(NamedTuple):
    series: SegmentedSeries
    point: ChangePoint
    found: Change


def comment(result: SegmentedTable) -> str:
    """A heading, a table for each run at which something changed, and the summary."""
    entries = [_Entry(s, point, found) for s in result.series for point, found in s.kept]
    entries.sort(key=lambda entry: -entry.found.strength)
    worse = sum(bool(entry.point.worse) for entry in entries)
    heading = counted(len(entries), "change") if entries else "No change"
    if worse:
        heading += f", {worse:,} for the worse"
    if result.gate.last:
        heading += f", in the last {counted(result.gate.last, 'value')}"

    by_run = defaultdict(list)
    for entry in entries[:_MOST_ROWS]:
        by_run[_run(entry.series, entry.point.change_index)].append(entry)
    parts = [f"### {heading}"]
    for run, own in by_run.items():
        parts += [f"**At** {_code(run)}. {_suspects(own)}", _table(own, result)]
    if len(entries) > _MOST_ROWS:
        parts.append(f"These are the strongest. `--json` lists all {len(entries):,}.")
    summary = segments.summary(result)
    fence = _ticks(summary, least=3)
    return "\n\n".join([*parts, f"{fence}text\n{summary}\n{fence}"])


def _run(series: SegmentedSeries, index: int) -> str:
    """A value's commit, or else its time, or else its row."""
    if series.rows.commits is not None and (commit := series.rows.commits[index]):
        name = commit.decode(errors="replace")
        return name[:12] if re.fullmatch("[0-9a-f]{40,64}", name) else name
    row, time = series.rows.where(index)
    return time or f"row {row}"


def _suspects(entries: list[_Entry]) -> str:
    """The runs between which the cause lies, by the narrowest of the changes' intervals."""
    series, _, found = min(entries, key=lambda entry: entry.found.latest - entry.found.earliest)
    first = _run(series, found.earliest)
    earlier = (_run(series, index) for index in range(found.earliest - 1, -1, -1))
    good = next((run for run in earlier if run != first), first)
    last = _run(series, found.latest)
    return f"The cause came after {_code(good)}, and no later than {_code(last)}."


def _table(entries: list[_Entry], result: SegmentedTable) -> str:
    lines = ["| series | change | before | after | size | |", "|---|---|--:|--:|--:|---|"]
    for series, point, found in entries:
        names = (
            series.label
            if series.label and len(result.schema.columns) == 1
            else (*series.label, series.column)
        )
        unit = result.schema.units.get((series.column, series.label), "")
        medians = [
            f"{median} {_code(unit)}" if unit else median for median in before_and_after(found)
        ]
        cells = [_code(", ".join(names)), point.kind, *medians, size_of(found)]
        cells = [cell.replace("|", "\\|") for cell in cells]
        lines.append(f"| {' | '.join(cells)} | {_VERDICTS[point.worse]} |")
    return "\n".join(lines)


def _code(text: str) -> str:
    """A user's text as a code span, in which no markup, link or mention takes effect."""
    text = printable(text) or " "
    ticks = _ticks(text, least=1)
    padding = " " if "`" in text else ""
    return f"{ticks}{padding}{text}{padding}{ticks}"


def _ticks(text: str, least: int) -> str:
    """More backticks than the text has in a row."""
    longest = max(map(len, re.findall("`+", text)), default=0)
    return "`" * max(least, longest + 1)
