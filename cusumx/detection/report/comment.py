"""The changes that ``segment`` found, as Markdown for a pull request."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from cusumx.detection.changes.record import Change
from cusumx.detection.detectors.change_point import ChangePoint
from cusumx.detection.pipeline.segmenting import SegmentedSeries, SegmentedTable
from cusumx.detection.report import segments
from cusumx.detection.report.alarms import before_and_after, size_of
from cusumx.detection.report.gate import run_name
from cusumx.errors import counted
from cusumx.text import printable

MOST_BYTES = 60_000  # GitHub takes 65,536 characters, and a workflow may add a few lines

_MOST_ROWS = 100
_MOST_TEXT_BYTES = 15_000  # of the summary and the remarks
_LONGEST_CODE = 300  # characters of a name
_VERDICTS = {True: "**worse**", False: "better", None: ""}
_RANKS = {True: 0, None: 1, False: 2}


class _Entry(NamedTuple):
    series: SegmentedSeries
    point: ChangePoint
    found: Change


def comment(result: SegmentedTable, remarks: Sequence[str] = ()) -> str:
    """A heading, a table for each run at which something changed, the summary and the `remarks`.

    The worst changes come first, and as many follow as fit.
    """
    entries = [_Entry(s, point, found) for s in result.series for point, found in s.kept]
    entries.sort(key=lambda entry: (_RANKS[entry.point.worse], -entry.found.relative_size))
    text = "\n".join([segments.summary(result), *remarks])
    if len(encoded := text.encode()) > _MOST_TEXT_BYTES:
        text = encoded[:_MOST_TEXT_BYTES].decode(errors="ignore") + "..."
    # Longer runs of backticks are parted, so that the fence need not grow with them.
    text = re.sub("(```)(?=`)", r"\1 ", text)
    fence = _ticks(text, least=3)
    shown = min(len(entries), _MOST_ROWS)
    while True:
        parts = [f"### {_heading(entries, result)}", *_tables(entries[:shown], result)]
        if shown < len(entries):
            parts.append(f"These are the worst {shown}. `--json` lists all {len(entries):,}.")
        whole = "\n\n".join([*parts, f"{fence}text\n{text}\n{fence}"])
        if len(whole.encode()) <= MOST_BYTES:
            return whole
        shown -= 1


def _heading(entries: list[_Entry], result: SegmentedTable) -> str:
    if all(series.found.unjudged in ("short", "empty") for series in result.series):
        return f"Too few {'runs' if result.runs else 'values'} to judge"
    worse = sum(bool(entry.point.worse) for entry in entries)
    heading = counted(len(entries), "change") if entries else "No change"
    if worse:
        heading += f", {worse:,} for the worse"
    elif not entries and list(result.gate.verdicts) == ["worse"]:
        heading += " for the worse"
    if result.gate.last:
        heading += f", in the last {counted(result.gate.last, 'value')}"
    if result.gate.last_runs:
        heading += f", in the last {counted(result.gate.last_runs, 'run')}"
    if undone := sum(len(series.undone) for series in result.series):
        heading += f" ({undone:,} undone)"
    return heading


def _tables(entries: list[_Entry], result: SegmentedTable) -> list[str]:
    by_run = defaultdict(list)
    for entry in entries:
        by_run[run_name(entry.series, entry.found.start)].append(entry)
    return [
        f"**At** {_code(run)}. {_suspects(own)}\n\n{_table(own, result)}"
        for run, own in by_run.items()
    ]


def _suspects(entries: list[_Entry]) -> str:
    """The runs between which the cause lies, by the narrowest of the changes' intervals."""
    series, _, found = min(entries, key=lambda entry: entry.found.latest - entry.found.earliest)
    first = run_name(series, found.earliest)
    earlier = (run_name(series, index) for index in range(found.earliest - 1, -1, -1))
    good = next((run for run in earlier if run != first), first)
    last = run_name(series, found.latest)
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
        cells = [_code(", ".join(filter(None, names))), point.kind, *medians, size_of(found)]
        cells = [cell.replace("|", "\\|") for cell in cells]
        lines.append(f"| {' | '.join(cells)} | {_VERDICTS[point.worse]} |")
    return "\n".join(lines)


def _code(text: str) -> str:
    """A user's text as a code span, in which no markup, link or mention takes effect."""
    text = printable(text) or " "
    if len(text) > _LONGEST_CODE:
        text = f"{text[: _LONGEST_CODE // 2]}...{text[-_LONGEST_CODE // 2 :]}"
    ticks = _ticks(text, least=1)
    padding = " " if "`" in text else ""
    return f"{ticks}{padding}{text}{padding}{ticks}"


def _ticks(text: str, least: int) -> str:
    """More backticks than the text has in a row."""
    longest = max(map(len, re.findall("`+", text)), default=0)
    return "`" * max(least, longest + 1)
