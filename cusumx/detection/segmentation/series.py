"""The segmentation of one whole series: clean it, search, keep what can be seen, test, describe."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.record import Change
from cusumx.detection.segmentation import exchangeability
from cusumx.detection.segmentation.beam import NEW_LEVEL, NEW_LINE
from cusumx.detection.segmentation.binary import is_binary, with_rate_changes
from cusumx.detection.segmentation.cleaning import CleanedSeries, cleaned
from cusumx.detection.segmentation.description import Departure, SegmentDescriber
from cusumx.detection.segmentation.effect_size import merged, visible
from cusumx.detection.segmentation.positions import trend_axes
from cusumx.detection.segmentation.quick_moves import with_quick_moves
from cusumx.detection.segmentation.search import Boundary, Partition, search
from cusumx.detection.segmentation.seasonal import Calendar, seasonality_of
from cusumx.detection.segmentation.segments import Segment, segments_between
from cusumx.detection.segmentation.swings import Swing
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.autocorrelation import (
    RankAutocorrelation,
    residual_autocorrelation,
)
from cusumx.detection.timeseries.logarithms import log_offsets
from cusumx.detection.timeseries.outliers import without_infinities


@dataclass(frozen=True)
class Segmentation:
    """What was found in one series. Indices count missing values too.

    Slopes are per index, unless the trend is a line in time, at uneven times.
    """

    unjudged: str | None = None  # why it could not be judged: empty, constant or short
    changes: list[Change] = field(default_factory=list)
    fits: list[tuple[Ints, Floats]] = field(default_factory=list)  # points on each segment's fit
    period: int = 0  # values in the period of the seasonality that was removed
    seasonality: str = ""  # what that is called
    trend: tuple[float, float] | None = None  # from what and to what, if one line fits throughout
    trend_slope: float = 0.0  # the mean slope of that line
    is_per_time: bool = False  # whether slopes are per unit of the times
    is_steady: bool = True  # whether the series keeps close to that line
    correlation: float | None = None  # of neighbours within segments, if that is evident
    # Whether a test finds that the values within the segments are not IID. The test takes half as
    # long as all the rest and only words the summary, so it is run when this is first called.
    fails_test: Callable[[], bool] = lambda: False
    near_miss: Change | None = None  # with no change, the one that came closest, if any did
    departure: Departure | None = None  # with no change, where the fit is plainly poor
    swings: list[Swing] = field(default_factory=list)  # large and slow, in a series that drifts
    too_early: Departure | None = None  # the newest one or two values, if they stand far out


def segmented(
    values: Floats,
    alpha: float,
    calendar: Calendar | None = None,
    advance: Callable[[int], object] = lambda _: None,
    times: Floats | None = None,
) -> Segmentation:
    """NaN is a missing value."""
    indices = np.flatnonzero(~np.isnan(values))
    known = values[indices]
    if not len(known):
        return Segmentation("empty")
    if len(known) > 1 and (known == known[0]).all():
        return Segmentation("constant")
    if len(known) < exchangeability.fewest_values(alpha):
        return Segmentation("short")
    finite = without_infinities(known)
    seasonal = seasonality_of(finite, indices, calendar or Calendar())
    adjusted = seasonal.profile.adjusted(finite, seasonal.ticks) if seasonal else finite
    period, seasonality = (seasonal.length, seasonal.name) if seasonal else (0, "")
    offsets = log_offsets(adjusted)
    if seasonal and seasonal.profile.offset:  # the noise of such a series may well grow with it
        offsets = [seasonal.profile.offset, None]
    scales = [cleaned(adjusted, offset, seasonal) for offset in offsets]
    axes = trend_axes(indices, times)
    forms = [replace(scale, positions=axis.positions) for axis in axes for scale in scales]
    clean, partition = _best_partition(forms, alpha, advance)
    axis = next(axis for axis in axes if axis.positions is clean.positions)
    describer = SegmentDescriber(
        clean, adjusted if seasonal else known, indices, axis.coordinates, known, seasonal
    )

    boundaries = with_quick_moves(partition.boundaries, clean.values)
    if not period and is_binary(known):
        boundaries = with_rate_changes(known, boundaries, alpha)
        clean = replace(clean, deviations=np.zeros(len(known)))  # a rare 1 is no spike
    shown = visible(boundaries, clean)
    lags = {1, period or 1}
    changes, segments = describer.described(shown)
    if changes and exchangeability.rejects(finite, shown.starts, lags, alpha):
        correlation = _correlation(segments)
        return Segmentation(
            changes=changes,
            fits=[describer.points(segment) for segment in segments],
            period=period,
            seasonality=seasonality,
            is_per_time=axis.is_time,
            correlation=correlation,
            fails_test=_test_within(segments, finite, alpha),
            swings=describer.swings(segments),
            too_early=describer.too_early(segments[-1]),
        )

    whole = _one_segment(clean, merged(partition.boundaries))
    places, levels = describer.points(whole)
    correlation = _correlation([whole])
    missed = shown if shown.starts else visible(partition.near_miss or partition.boundaries, clean)
    return Segmentation(
        fits=[(places, levels)],
        period=period,
        seasonality=seasonality,
        trend=(float(levels[0]), float(levels[-1])) if whole.slope else None,
        trend_slope=describer.slope(whole),
        is_per_time=axis.is_time,
        is_steady=_keeps_to_its_line(whole),
        correlation=correlation,
        fails_test=_test_within([whole], finite, alpha),
        near_miss=max(describer.described(missed)[0], key=lambda miss: miss.strength, default=None),
        departure=describer.departure(whole),
        swings=describer.swings([whole]),
        too_early=describer.too_early(whole),
    )


def _best_partition(
    forms: list[CleanedSeries], alpha: float, advance: Callable[[int], object]
) -> tuple[CleanedSeries, Partition]:
    """The scale and the axis on which the series is likeliest, and the search's result there."""
    n = len(forms[0].values)
    if len(forms) == 1:
        return forms[0], search(forms[0], n, alpha, advance)
    count = min(n, SEGMENTATION.longest_trial)
    partitions = [search(clean, count, alpha) for clean in forms]
    costs = [
        own.cost + clean.log_jacobian(count) for own, clean in zip(partitions, forms, strict=True)
    ]
    best = int(np.argmin(costs))
    if count < n:
        return _best_partition([forms[best]], alpha, advance)
    advance(n)
    return forms[best], partitions[best]


def _one_segment(clean: CleanedSeries, boundary: Boundary) -> Segment:
    """A line if the search chose one, or if one explains most of a series that drifts."""
    values, positions = clean.values, clean.positions
    (line,) = segments_between(values, [boundary._replace(change_type=NEW_LINE)], positions)
    if line.residuals.var() < values.var() / SEGMENTATION.line_variance_divisor:
        return line
    if not _trends_within(clean):
        boundary = boundary._replace(change_type=NEW_LEVEL)
    return segments_between(values, [boundary], positions)[0]


def _trends_within(clean: CleanedSeries) -> bool:
    """Whether a slope is significant without the two values at each end, by Student's t test."""
    inner = slice(SEGMENTATION.shortest - 1, 1 - SEGMENTATION.shortest)
    values = clean.values[inner]
    positions = (
        np.arange(len(values), dtype=float) if clean.positions is None else clean.positions[inner]
    )
    (line,) = segments_between(values, [Boundary(0, 0, NEW_LINE)], positions)
    error = line.residuals.std() / positions.std() / math.sqrt(len(values))
    return bool(abs(line.slope) > SEGMENTATION.end_errors * error)


def _keeps_to_its_line(segment: Segment) -> bool:
    """Whether the residuals are mere noise, or else drift little beside the line's whole rise."""
    if residual_autocorrelation([segment.residuals]) < SEGMENTATION.steady_autocorrelation:
        return True
    rise = abs(segment.slope) * segment.extent
    return bool(segment.residuals.std() < rise / SEGMENTATION.steady_rise_divisor)


def _test_within(segments: list[Segment], values: Floats, alpha: float) -> Callable[[], bool]:
    """A test of whether the values of the longest segment are not IID, to be run at most once."""
    segment = max(segments, key=len)
    own = values[segment.start : segment.end]
    if segment.slope or len(own) < exchangeability.fewest_values(alpha):
        return lambda: False
    eighths = [len(own) * k // 8 for k in range(1, 8)]
    return cache(lambda: exchangeability.rejects(own, eighths, [1], alpha))


def _correlation(segments: list[Segment]) -> float | None:
    correlation = RankAutocorrelation()
    for segment in segments:
        correlation = correlation.plus(segment.residuals)
    return correlation.value if correlation.is_evident else None
