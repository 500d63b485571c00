"""``cusumx segment``."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from cusumx.cli import options, plots, reading
from cusumx.cli.endings import FOUND_EXIT
from cusumx.detection.names import KINDS, SLOPE_KINDS, VERDICTS
from cusumx.text import printable


@click.command(short_help="List the changes in a whole file, with hindsight.")
@reading.series
@click.option(
    "--alpha",
    type=options.Number(0, 1),
    default=0.01,
    show_default=True,
    metavar="P",
    help="The most that the chance of any finding may be, for a series that has no change.",
)
@reading.changes(KINDS + SLOPE_KINDS + VERDICTS)
@click.option(
    "--last-runs",
    type=click.IntRange(1),
    metavar="N",
    help="Judge by runs (commits, or else files or times), and keep only changes that began in "
    "the last N and still stand.",
)
@click.option(
    "--last",
    type=click.IntRange(1),
    metavar="N",
    help="Keep only changes that began in the last N values of their series.",
)
@click.option(
    "--higher-is-better",
    multiple=True,
    metavar="GLOB",
    help="Columns or labels for which a fall is worse; may be repeated.",
)
@click.option(
    "--lower-is-better",
    multiple=True,
    metavar="GLOB",
    help="Columns or labels for which a rise is worse; may be repeated.",
)
@click.option("--markdown", is_flag=True, help="Print a comment for a pull request.")
@click.option("--json", "json_lines", is_flag=True, help="Print one JSON object a change.")
@plots.option
@click.option("--fail-on-change", is_flag=True, help="Exit with 3 if there is a change.")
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
    """Find where the level, the slope or the spread of a whole series changed.

    Use it on a file that is complete, and detect on values that are still coming. It reads all
    that detect reads. A steady trend is no change, and seasonality is found and allowed for.

    \b
    Examples:
      cusumx segment history.csv --plot history.png
      cusumx segment results/ --last-runs 10 --only worse --min-change 5% --fail-on-change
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
