"""``cusumx segment``."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from cusumx.cli import options, plots, reading
from cusumx.cli.endings import FOUND_EXIT
from cusumx.cli.groups import GroupedCommand, OptionGroup
from cusumx.detection.names import KINDS, SLOPE_KINDS, VERDICTS
from cusumx.text import printable


@click.command(cls=GroupedCommand, short_help="List all the changes in a file that is complete.")
@reading.series
@OptionGroup.JUDGE.option(
    "--alpha",
    type=options.Number(0, 1),
    default=0.01,
    show_default=True,
    metavar="P",
    help="The significance level. In a series of independent values from one distribution, the "
    "chance that any change is reported is at most P.",
)
@reading.changes(KINDS + SLOPE_KINDS + VERDICTS)
@OptionGroup.JUDGE.option(
    "--last-runs",
    type=click.IntRange(1),
    metavar="N",
    help="Treat the data as a history of benchmark runs, and report only the changes that "
    "began in the last N runs and have not been undone. A run is a commit, or else a "
    "file, or else a time.",
)
@OptionGroup.JUDGE.option(
    "--last",
    type=click.IntRange(1),
    metavar="N",
    help="Report only the changes that began in the last N values of their own series.",
)
@OptionGroup.JUDGE.option(
    "--higher-is-better",
    multiple=True,
    metavar="GLOB",
    help="Count a decrease as worse in the columns or labels that match this pattern, such as "
    "'*_rate'. Repeat the flag for more patterns.",
)
@OptionGroup.JUDGE.option(
    "--lower-is-better",
    multiple=True,
    metavar="GLOB",
    help="Count an increase as worse in the columns or labels that match this pattern. Repeat "
    "the flag for more patterns.",
)
@OptionGroup.OUTPUT.option(
    "--markdown",
    is_flag=True,
    help="Print the result in Markdown, as a comment for a pull request.",
)
@OptionGroup.OUTPUT.option(
    "--json",
    "json_lines",
    is_flag=True,
    help="Print each change as a line of JSON, and send the summary to standard error.",
)
@plots.option
@OptionGroup.OUTPUT.option(
    "--fail-on-change",
    is_flag=True,
    help="Exit with code 3 if a change was reported.",
)
@reading.hints
def segment(
    files: tuple[str, ...],
    alpha: float,
    period: str | None,
    min_change: str | None,
    only: tuple[str, ...],
    last_runs: int | None,
    last: int | None,
    higher_is_better: tuple[str, ...],
    lower_is_better: tuple[str, ...],
    markdown: bool,
    json_lines: bool,
    plot: Path | None,
    fail_on_change: bool,
    **hints: Any,
) -> None:
    """List the points at which the level, the slope or the spread of a series changed.

    Use this command on a file that is complete, since it looks at the values on both sides of each
    change. For values that are still arriving, use `cusumx detect`. A steady trend does not count
    as a change, and seasonality is found and allowed for.

    FILE is a text table such as CSV, or JSON, a workbook or Parquet, and it may be gzipped. It may
    also be a folder of such files, or of a benchmark tool's results. Give - to read standard input.

    \b
    Examples:
      cusumx segment history.csv --plot history.png
      cusumx segment runs/ --last-runs 10 --only worse --fail-on-change
    """
    from cusumx.cli.progress import progress_bar
    from cusumx.detection.changes.gate import Gate, kinds_and_verdicts
    from cusumx.detection.pipeline.segmenting import segment_table
    from cusumx.detection.report import comment, segment_figure, segments
    from cusumx.detection.report.alarms import as_json
    from cusumx.table.inputs import Files

    if markdown and json_lines:
        raise click.UsageError("give --markdown or --json, not both")
    if last and last_runs:
        raise click.UsageError("give --last or --last-runs, not both")
    if plot:
        plots.check(plot, *map(Path, files))
    tell, remarks = partial(click.echo, err=True), list[str]()

    def remark(text: str) -> None:
        remarks.append(printable(text))
        tell(remarks[-1])

    wanted, verdicts = kinds_and_verdicts(min_change, only)
    result = segment_table(
        Files(files),
        replace(reading.checked(hints), with_commits=markdown),
        alpha,
        period,
        wanted,
        Gate(last, verdicts, higher_is_better, lower_is_better, last_runs),
        remark=remark,
        progress=partial(progress_bar, unit=" values"),
    )
    points = [point for series in result.series for point, _ in series.kept]
    if markdown:
        click.echo(comment.comment(result, remarks))
    else:
        if points:
            click.echo("\n".join(map(as_json, points)) if json_lines else segments.table(result))
        (tell if json_lines else click.echo)(segments.summary(result))
    if plot:
        plots.write(plot, segment_figure.drawn(result).image(plot.suffix[1:].lower()))
    if points and fail_on_change:
        sys.exit(FOUND_EXIT)
