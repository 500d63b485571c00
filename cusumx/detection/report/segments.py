"""The changes that ``segment`` found: as a table, and in a few sentences."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cusumx.detection.changes.record import Change
from cusumx.detection.detectors.change_point import ChangePoint
from cusumx.detection.pipeline.segmenting import SegmentedSeries, SegmentedTable
from cusumx.detection.report import gate
from cusumx.detection.report.alarms import before_and_after, size_of, when
from cusumx.detection.report.summary import not_shown, what_was_read
from cusumx.detection.segmentation.exchangeability import fewest_values
from cusumx.detection.timeseries.period import named_period
from cusumx.errors import counted, quoted
from cusumx.table.messages import named, once_for_all
from cusumx.text import printable
from cusumx.wording import columns, figure, signed

_HEADER = (
    *("column", "change", "began", "95% interval"),
    *("median before", "median after", "size", "strength"),
)
_MOST_LISTED = 25
_SECONDS = {"a year": 31_556_952.0, "a day": 86_400.0, "an hour": 3600.0, "a minute": 60.0}


def table(result: SegmentedTable) -> str:
    """A row a change. The series that changed most come first, each in time order.

    A long list has only the largest changes.
    """
    changes = [(series, *kept) for series in by_size(result) for kept in series.kept]
    note = ""
    if len(changes) > _MOST_LISTED:
        note = f"\nThese are the {_MOST_LISTED} largest of {len(changes):,}; --json lists them all."
        scales = {series: _scale_of(series) for series in result.series if series.kept}
        sizes = [found.visible_size / scales[series] for series, _, found in changes]
        largest = np.argsort(np.negative(sizes), kind="stable")[:_MOST_LISTED]
        changes = [changes[place] for place in np.sort(largest)]
    by = tuple(map(printable, result.schema.by or ()))
    rows = [
        (*map(printable, s.label), *_cells(point, found, _slope_unit(s, result)))
        for s, point, found in changes
    ]
    return columns([by + _HEADER, *rows], "<" * len(by) + "<<<<>>>>") + note if rows else ""


def summary(result: SegmentedTable) -> str:
    """A few plain sentences."""
    every = result.series
    count, present = sum(len(s.kept) for s in every), sum(map(_present, every))
    missing = sum(len(s.values) for s in every) - present
    found = f"{counted(count, 'change') if count else 'No change'} found in "
    found += counted(present, "observation")
    if missing:
        found += f" ({missing:,} missing, skipped)"
    changed = sum(bool(series.kept) for series in every)
    lines = [
        f"{found}. {not_shown(Counter(result.removed), 'change')}".rstrip(),
        *gate.sentences(result),
        *_too_early(result),
        *(_of_one(every[0], result) if len(every) == 1 else _of_many(result)),
        f"Read {what_was_read(result.schema, result.passed_over, len(every), changed)} "
        f"{gate.level(result) or _chance_of_findings(result)}".rstrip(),
    ]
    return "\n".join(printable(text) for text in lines if text)


def by_size(result: SegmentedTable) -> list[SegmentedSeries]:
    """The series, with those that changed most coming first."""

    def largest(series: SegmentedSeries) -> float:
        return max((found.relative_size for _, found in series.kept), default=-1.0)

    return sorted(result.series, key=largest, reverse=True)


def _scale_of(series: SegmentedSeries) -> float:
    """The height of the series on a plot that begins at 0, but for its wildest values."""
    sizes = np.abs(series.values[np.isfinite(series.values)])
    return float(np.quantile(sizes, 0.9) or sizes.max() or 1.0) if len(sizes) else 1.0


class _SlopeUnit(NamedTuple):
    """The words for what a slope is per, and how many of the axis's own units that is."""

    words: str
    length: float = 1.0


def _slope_unit(series: SegmentedSeries, result: SegmentedTable) -> _SlopeUnit:
    """A row, or at uneven times the longest unit of time that a series spans several of."""
    if not series.found.is_per_time or series.rows.instants is None:
        return _SlopeUnit("a row")
    if not result.has_dates:
        return _SlopeUnit(f"per unit of {quoted(result.schema.time)}")
    span = np.nanmax(series.rows.instants) - np.nanmin(series.rows.instants)
    fitting = (
        _SlopeUnit(words, length) for words, length in _SECONDS.items() if span >= 3 * length
    )
    return next(fitting, _SlopeUnit("a second"))


def _cells(point: ChangePoint, found: Change, unit: _SlopeUnit) -> tuple[str, ...]:
    size = size_of(found)
    if found.is_of_slope:
        slopes = found.slope_before, found.slope_after
        before, after = (signed(slope * unit.length, 3) for slope in slopes)
        size = f"{before} to {after} {unit.words}"
    return (
        printable(point.column),
        point.kind,
        when(point.change_row, point.change_time),
        interval(point),
        *before_and_after(found),
        size,
        figure(found.strength, 2),
    )


def interval(point: ChangePoint) -> str:
    """A change's interval in the file's own times or commits, or in rows if it has none."""
    if point.earliest_time and point.latest_time:
        ends = dict.fromkeys([point.earliest_time, point.latest_time])
        return printable(" to ".join(ends))
    if point.earliest_row == point.latest_row:
        return f"row {point.earliest_row}"
    return f"rows {point.earliest_row} to {point.latest_row}"


def _too_early(result: SegmentedTable) -> list[str]:
    """A note on the series whose newest values stand far out."""
    lines = []
    for series in result.series:
        if far := series.found.too_early:
            lines.append(
                f"Too early to tell: {named(series.column, series.label)} has {figure(far.value)} "
                f"at {when(*series.rows.where(far.place))}, against {figure(far.level)} before. "
                "A change needs three values."
            )
    return once_for_all(lines)


def _present(series: SegmentedSeries) -> int:
    return int(np.count_nonzero(~np.isnan(series.values)))


def _why_approximate(series: SegmentedSeries) -> str | None:
    found = series.found
    if found.seasonality:
        return f"{found.seasonality} was allowed for"
    if found.correlation is not None:
        return f"neighbouring values are correlated ({found.correlation:+.1f})"
    if any(len(places) > 2 for places, _ in found.fits):
        return "the values trend"
    return "a test finds a pattern in the values' order" if found.fails_test() else None


def _worth_a_look(series: SegmentedSeries) -> list[str]:
    """What there is to see in a series besides its changes, and where."""
    lines = []
    if swings := series.found.swings:
        moves = [
            f"{'rises' if swing.last_value > swing.first_value else 'falls'} from "
            f"{figure(swing.first_value)} at {when(*series.rows.where(swing.first))} to "
            f"{figure(swing.last_value)} at {when(*series.rows.where(swing.last))}"
            for swing in swings
        ]
        subject = "Seasonally adjusted, it" if series.found.period else "It"
        lines.append(
            "The series drifts like a random walk, so its slow swings are not counted as changes. "
            f"{subject} {', and '.join(moves)}."
        )
    if miss := series.found.near_miss:
        before, after = before_and_after(miss)
        lines.append(
            f"A possible change just missed the level: {miss.kind} at "
            f"{when(*series.rows.where(miss.start))}, from {before} to {after}."
        )
    if (far := series.found.departure) and not (series.found.too_early or swings):
        lines.append(
            f"The fit is poorest at {when(*series.rows.where(far.place))}, where the series has "
            f"{figure(far.value)} and the fit {figure(far.level)}. "
            "Slow drift and spikes do not count as changes."
        )
    return lines


def _of_one(series: SegmentedSeries, result: SegmentedTable) -> list[str]:
    found, lines = series.found, []
    if found.unjudged:
        fewest = f"at least {fewest_values(result.alpha)} values are needed"
        why = {
            "empty": "The series is empty: every value is missing.",
            "constant": "The series is constant: every value is the same.",
            "short": f"The series is too short to judge: {fewest}.",
        }
        return [why[found.unjudged]]
    if named_period(result.period) and not found.period:
        lines.append("The period was not used, as it takes three whole ones to learn it.")
    if found.trend:
        first, last = found.trend
        unit = _slope_unit(series, result)
        each = figure(abs(found.trend_slope) * unit.length, 3)
        manner = "steadily" if found.is_steady else "unevenly"
        lines.append(
            f"The series {'rises' if last > first else 'falls'} {manner}, from about "
            f"{figure(first)} to {figure(last)}: by {each} {unit.words}, on average."
        )
    return lines + _worth_a_look(series)


def _of_many(result: SegmentedTable) -> list[str]:
    every = [series.found for series in result.series]
    unjudged = Counter(found.unjudged for found in every if found.unjudged)
    facts = {
        "Seasonality was allowed for in {:,} series.": sum(bool(found.period) for found in every),
        "{:,} series rose or fell steadily.": sum(bool(f.trend) and f.is_steady for f in every),
        "{:,} series had no values.": unjudged["empty"],
        "{:,} series stayed constant.": unjudged["constant"],
        "{:,} series had too few values to judge.": unjudged["short"],
    }
    # A large swing may be the very thing that the user is looking for, so it comes first.
    missed = [series for series in result.series if _worth_a_look(series)]
    missed.sort(key=lambda series: (not series.found.swings, not series.found.near_miss))
    hint = ""
    if missed:
        hint = f"{named(missed[0].column, missed[0].label)}: {_worth_a_look(missed[0])[0]}"
    if len(missed) > 1:
        hint += f" {len(missed) - 1:,} more series had a large swing, a near miss or a poor fit."
    return [" ".join(text.format(n) for text, n in facts.items() if n), hint]


def _chance_of_findings(result: SegmentedTable) -> str:
    """The guarantee, in a short sentence."""
    judged = [series for series in result.series if not series.found.unjudged]
    chance = f"{figure(100 * result.alpha)}%"
    if not judged:
        return ""
    if len(result.series) == 1:
        cause = _why_approximate(judged[0])
        bound = f"roughly {chance}, as {cause}" if cause else f"at most {chance}"
        return f"The chance of a false finding is {bound}."
    text = f"The chance of a false finding is at most {chance} a series"
    inexact = sum(bool(_why_approximate(series)) for series in judged)
    return f"{text}, or roughly that for {inexact:,} that are not IID." if inexact else f"{text}."
