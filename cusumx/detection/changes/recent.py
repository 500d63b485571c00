"""Judging the newest runs of a benchmark against the scatter between its earlier runs.

Segmentation is calibrated for one series, looked at once, and needs three values for a change. A
gate looks at many series after every commit, and a run may hold repeats. So each recent step is
tested here, whether segmentation found it or the search below did. A step stands if

1. Student's t test rejects, at a level that all the history's series share;
2. it does not rest on a few of its runs, which may be spikes; and
3. earlier runs did not often stray as far. One or two runs must also have repeats that agree.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median as median_of_list
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cusumx.core.arrays import Floats
from cusumx.core.medians import median
from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.observed import as_observed
from cusumx.detection.changes.record import Change
from cusumx.detection.changes.tuning import RECENT
from cusumx.detection.timeseries.outliers import without_infinities

_SD_OVER_MAD = 1.4826
_VARIANCE_OF_MEDIAN = math.pi / 2  # over that of a mean, for many Gaussian values
_LEAST_SD = 1e-9  # on the scale of `RunSeries.levels`, which is relative


class Baseline(NamedTuple):
    """What earlier runs lead one to expect of the next, on the scale of `RunSeries.levels`."""

    level: float  # the median of the nearest runs
    runs: int  # their number
    slope: float  # for each run
    sd: float  # between runs
    drift_variance: float  # the part of its square that neighbouring runs share
    freedom: float  # the degrees of freedom of `sd`

    def error(self, runs: int) -> float:
        """The standard error of the difference between the median of so many `runs` and `level`."""
        variance = _VARIANCE_OF_MEDIAN * self.sd**2 * (1 / runs + 1 / self.runs)
        return math.sqrt(variance + RECENT.drift_weight * self.drift_variance)


class Spikes(NamedTuple):
    """How far single runs have strayed from their neighbours, in sd and in logs."""

    in_sd: Floats
    in_logs: Floats

    @classmethod
    def pooled(cls, every: Sequence["Spikes"]) -> "Spikes":
        """The spikes of several series, which share a machine."""
        return cls(
            in_sd=np.concatenate([np.empty(0), *(own.in_sd for own in every)]),
            in_logs=np.concatenate([np.empty(0), *(own.in_logs for own in every)]),
        )

    def share_reaching(self, in_sd: float, in_logs: float | None) -> float:
        """The share of runs that strayed so far, by the measure by which fewer did."""
        share = float(np.mean(self.in_sd >= in_sd)) if len(self.in_sd) else 0.0
        if in_logs is None or not len(self.in_logs):
            return share
        return min(share, float(np.mean(self.in_logs >= in_logs)))


class RunSeries:
    """One series with a value for each run, and the quartiles of each run's repeats, or NaN.

    Methods take places among the runs that have a value. `indices` has those runs' indices.
    """

    def __init__(self, values: Floats, quartiles: Floats) -> None:
        self.indices = np.flatnonzero(~np.isnan(values))
        self.values = values[self.indices]
        finite, quartiles = without_infinities(self.values), quartiles[self.indices]
        self.is_in_logs = bool(finite.min() > 0)
        with np.errstate(all="ignore"):
            if self.is_in_logs:
                self.levels, self.quartiles = np.log(finite), np.log(quartiles)
            else:
                largest = np.abs(finite).max() or 1.0
                self.levels, self.quartiles = finite / largest, quartiles / largest

    def __len__(self) -> int:
        return len(self.values)

    def place_of(self, index: int) -> int:
        """The place of the first run with a value, from this `index` on."""
        return int(self.indices.searchsorted(index))

    def spikes(self) -> Spikes:
        """The distance of each earlier run from the median of the five around it."""
        levels = self.levels[-RECENT.spike_history : 1 - RECENT.runs_without_repeats]
        if len(levels) < RECENT.fewest_earlier:
            return Spikes(np.empty(0), np.empty(0))
        windows = sliding_window_view(np.pad(levels, 2, "reflect"), 5)
        distances = np.abs(levels - np.sort(windows, axis=1)[:, 2])
        sd = _robust_sd(np.diff(levels)) / math.sqrt(2)
        return Spikes(distances / sd, distances if self.is_in_logs else np.empty(0))

    def baseline(self, starts: Sequence[int], end: int) -> Baseline:
        """The baseline before the place `end`. Earlier changes began at the places `starts`."""
        first = max(0, end - RECENT.scatter_runs)
        pieces = np.split(self.levels[first:end], [s - first for s in starts if first < s < end])
        slopes = list(map(_slope, pieces))
        flattened = [own - k * np.arange(len(own)) for own, k in zip(pieces, slopes, strict=True)]
        residuals = np.concatenate([own - median(own) for own in flattened])
        sd = _robust_sd(residuals)
        white_sd = _robust_sd(np.diff(residuals)) / math.sqrt(2) if len(residuals) > 1 else sd
        nearest = pieces[-1][-RECENT.level_runs :]
        fitted = len(pieces) + np.count_nonzero(slopes)
        return Baseline(
            level=median(nearest),
            runs=len(nearest),
            slope=slopes[-1],
            sd=sd,
            drift_variance=max(0.0, sd**2 - white_sd**2),
            freedom=max(1.0, RECENT.scatter_efficiency * float(len(residuals) - fitted)),
        )


class RecentChanges(NamedTuple):
    """A series' changes after the test."""

    changes: list[Change]  # the older ones too, in time order
    doubted: list[Change]  # recent ones that failed the test
    added: Change | None  # one among `changes` that segmentation did not find
    passing: Change | None  # one not among `changes`, which ended too soon to be a segment


class RecentSteps:
    """The test for one series. `chance` is its share of the level, and `spikes` the history's."""

    def __init__(self, series: RunSeries, chance: float, spikes: Spikes) -> None:
        self._series, self._chance, self._spikes = series, chance, spikes
        self._starts = [0]  # the places at which the segments so far begin

    def judged(self, found: Sequence[Change], first_index: int) -> RecentChanges:
        """Test the changes that were `found` from `first_index` on, and look for a later one."""
        series, kept, doubted = self._series, [], []
        ends = [series.place_of(change.start) for change in found if not change.is_of_spread]
        for change in found:
            start = series.place_of(change.start)
            end = next((end for end in ends if end > start), len(series))
            if change.start >= first_index and not self._bears_out(change, end):
                doubted.append(change)
                continue
            kept.append(change)
            if not change.is_of_spread:
                self._starts.append(start)
        first = max(
            series.place_of(first_index),
            len(series) - RECENT.longest_search,
            self._starts[-1] + RECENT.runs_without_repeats,
        )
        spans = self._likeliest_spans(first)
        lasting = (span for span in spans if span.stop == len(series))
        added = next(filter(None, map(self._step_over, lasting)), None)
        ended = (span for span in spans if span.stop < len(series) and not added)
        passing = next(filter(None, map(self._step_over, ended)), None)
        if added:  # which explains any new spread that was found from there on
            kept = [own for own in kept if not (own.is_of_spread and own.latest >= added.start)]
            kept = sorted([*kept, added], key=lambda change: change.start)
        doubted = [] if added or passing else doubted
        if not added:  # newest runs that are far out are mentioned, even if they may be spikes
            newest = (span for span in spans if span.stop == len(series) and self._is_far(span))
            doubted += [self._change_over(span) for span in newest][:1]
        return RecentChanges(kept, doubted, added, passing)

    def _bears_out(self, change: Change, end: int) -> bool:
        """Whether a change that segmentation found passes the test, if it is one of level."""
        if change.is_of_spread or change.measure != "median":
            return True
        series = self._series
        start = series.place_of(change.start)
        if self._stands(series.baseline(self._starts, start), range(start, end), start):
            return True
        # The runs within a ramp belong to neither level. Leaving them out also flatters drift.
        last_before = max(series.place_of(change.earliest), self._starts[-1] + 1)
        first_after = min(series.place_of(change.latest), end - RECENT.runs_without_repeats)
        if change.is_of_slope:
            first_after = (start + end) // 2
        baseline = series.baseline(self._starts, min(last_before, start))
        baseline = baseline._replace(sd=RECENT.ramp_margin * baseline.sd)
        return self._stands(baseline, range(max(first_after, start), end), start)

    def _likeliest_spans(self, first: int) -> list[range]:
        """Spans of runs from `first` on that a level of their own would fit best, in that order.

        The fit is by least absolute deviations. There are a few for each way that a span can end.
        """
        series = self._series
        if first >= len(series):
            return []
        usual = median(series.levels[max(self._starts[-1], first - RECENT.level_runs) : first])
        levels = (series.levels[first:] - usual).tolist()
        gains = {}
        for start in range(len(levels)):
            for end in range(start + 1, len(levels) + 1):
                level = median_of_list(own := levels[start:end])
                gains[range(first + start, first + end)] = sum(abs(x) - abs(x - level) for x in own)
        best: dict[tuple[bool, bool], list[range]] = {}
        ranked = sorted((span for span in gains if gains[span] > 0), key=lambda s: -gains[s])
        for span in ranked:
            kind = span.stop == len(series), len(span) < RECENT.runs_without_repeats
            best.setdefault(kind, []).append(span)
        chosen = {span for spans in best.values() for span in spans[: RECENT.spans_tried]}
        return [span for span in ranked if span in chosen]

    def _step_over(self, span: range) -> Change | None:
        """The change to the level of a `span` of runs, if that passes the test."""
        series = self._series
        is_short = len(span) < RECENT.runs_without_repeats
        if span.start < RECENT.fewest_earlier or (is_short and not self._has_repeats(span)):
            return None
        baseline = series.baseline(self._starts, span.start)
        return self._change_over(span) if self._stands(baseline, span, span.start) else None

    def _is_far(self, span: range) -> bool:
        """Whether every run in a short `span` lies far outside the scatter, on the same side."""
        if span.start < RECENT.fewest_earlier or len(span) >= RECENT.runs_without_repeats:
            return False
        baseline = self._series.baseline(self._starts, span.start)
        heights = self._series.levels[span.start : span.stop] - baseline.level
        least = RECENT.far_outside * baseline.error(1)
        return self._has_repeats(span) and bool(max(heights.min(), -heights.max()) > least)

    def _change_over(self, span: range) -> Change:
        """The record of a change to the level of a `span` of runs."""
        series = self._series
        baseline = series.baseline(self._starts, span.start)
        step = median(series.levels[span.start : span.stop]) - baseline.level
        index = int(series.indices[span.start])
        # The interval reaches over neighbouring runs that may belong to either level.
        heights = (series.levels - baseline.level) / step
        doubt = RECENT.interval_errors * baseline.sd / abs(step)
        earliest, latest = span.start, span.start
        while earliest > span.start - baseline.runs + 1 and heights[earliest - 1] > doubt:
            earliest -= 1
        while latest < span.stop - 1 and heights[latest] < doubt:
            latest += 1
        suggested = Change(
            start=index,
            kind="increase" if step > 0 else "decrease",
            nearest_before=baseline.runs if baseline.runs < span.start - self._starts[-1] else 0,
            earliest=int(series.indices[earliest]),
            latest=int(series.indices[latest]),
            strength=min(abs(step) / baseline.sd, RECENT.most_strength),
        )
        earlier = series.values[span.start - baseline.runs : span.start]
        return as_observed(suggested, earlier, series.values[span.start : span.stop])

    def _has_repeats(self, span: range) -> bool:
        return bool(np.isfinite(self._series.quartiles[span.start : span.stop]).all())

    def _stands(self, baseline: Baseline, span: range, start: int) -> bool:
        """Whether the runs in `span` pass the test, as the new level of a step at `start`."""
        series, count = self._series, len(span)
        levels = series.levels[span.start : span.stop]
        sign = math.copysign(1, median(levels) - baseline.level)
        # A trend that would lead towards the new level is taken to go on.
        lead = max(0.0, sign * baseline.slope) * ((baseline.runs + count) / 2 + span.start - start)
        heights = np.sort(sign * (levels - baseline.level) - lead)
        step = median(heights)
        if step < RECENT.least_errors * baseline.error(count):
            return False
        errors = _student_quantile(self._chance / RECENT.looks, baseline.freedom)
        lowest = float(heights[(count - 1) // 4])
        is_clear = lowest > min(step / 2, errors * baseline.error(1))
        if step < errors * baseline.error(count) or not is_clear:
            return False
        if count >= RECENT.runs_without_repeats:
            strays = max(0.0, self._strays(start, sign, step / 2) - 1 / start)
            return strays**count <= RECENT.most_stray_chance
        quartiles = sign * (series.quartiles[span.start : span.stop] - baseline.level) - lead
        least = max(step / 2, errors * baseline.error(count), RECENT.far_outside * baseline.sd)
        reach = lowest / RECENT.spike_margin
        spikes = self._spikes.share_reaching(
            reach / baseline.sd, reach if series.is_in_logs else None
        )
        is_unheard_of = spikes**count <= self._chance / RECENT.looks
        return quartiles.min() > least and is_unheard_of and not self._strays(start, sign, reach)

    def _strays(self, end: int, sign: float, height: float) -> float:
        """The share of the runs before `end` that lay this far from their own segment's median."""
        first = max(0, end - RECENT.stray_history)
        cuts = [start - first for start in self._starts if first < start < end]
        pieces = np.split(self._series.levels[first:end], cuts)
        flattened = (own - _slope(own) * np.arange(len(own)) for own in pieces)
        distances = np.concatenate([sign * (own - median(own)) for own in flattened])
        return float(np.mean(distances >= height))


def undoing(
    series: RunSeries, change: Change, earlier: Sequence[Change], wanted: Filter
) -> int | None:
    """The index of the run by which a step was undone, or None if it still stands.

    A step is undone if the newest runs have plainly left its level, and what remains of it is
    within the scatter, or too small to be `wanted`. `earlier` has the changes before it.
    """
    if change.is_of_spread or change.is_of_slope:
        return None
    start = series.place_of(change.start)
    starts = [series.place_of(own.start) for own in earlier if not own.is_of_spread]
    baseline = series.baseline(starts, start)
    sign = 1 if change.kind == "increase" else -1
    heights = sign * (series.levels[start:] - baseline.level)
    is_one_block = baseline.sd == _LEAST_SD and (np.diff(heights) <= 0).all()
    if change.measure != "median" and not is_one_block:
        return None  # a few runs without an event say little of its rate
    for back in _places_to_split(heights):
        step, rest = median(heights[:back]), median(heights[back:])
        error = baseline.error(len(heights) - back)
        remainder = replace(change, after=median(series.values[start + back :]))
        is_gone = rest < min(step / 2, RECENT.remainder_errors * error) or wanted.objection(
            remainder
        )
        if is_gone and step - rest > RECENT.return_errors * error:
            return int(series.indices[start + back])
    return None


def _places_to_split(heights: Floats) -> Iterator[int]:
    """Where the `heights` of a step may have fallen back: the likeliest place, and the last."""
    if len(heights) > 1:
        middle = median(heights[: RECENT.runs_without_repeats]) / 2
        yield 1 + int(np.argmax(np.cumsum(np.sign(heights[:-1] - middle))))
        yield len(heights) - 1


def _slope(levels: Floats) -> float:
    """The slope between the medians of two halves, or 0 if there are too few `levels`."""
    half = len(levels) // 2
    if len(levels) < RECENT.fewest_for_slope:
        return 0.0
    return (median(levels[-half:]) - median(levels[:half])) / (len(levels) - half)


def _robust_sd(residuals: Floats) -> float:
    """The root mean square without the spikes. If most are 0, the others are the noise."""
    distances = np.abs(residuals)
    limit = RECENT.spike_from * _SD_OVER_MAD * median(distances)
    usual = distances[distances <= limit] if limit > _LEAST_SD else distances
    return max(math.sqrt(float(np.mean(usual**2))), _LEAST_SD)


def _student_quantile(tail: float, freedom: float) -> float:
    from scipy.special import stdtrit  # slow to import, and most builds never come this far

    return -float(stdtrit(freedom, tail))
