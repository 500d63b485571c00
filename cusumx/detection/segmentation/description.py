"""The changes and the fits that were found among the cleaned values, in the series' own units."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import median
from cusumx.detection.changes.like_for_like import is_borne_out, like_for_like
from cusumx.detection.changes.observed import as_observed
from cusumx.detection.changes.record import Change
from cusumx.detection.segmentation.cleaning import CleanedSeries
from cusumx.detection.segmentation.effect_size import VisibleChanges
from cusumx.detection.segmentation.intervals import Location, placed
from cusumx.detection.segmentation.search import Boundary
from cusumx.detection.segmentation.seasonal import Seasonality
from cusumx.detection.segmentation.segments import Segment, segments_between
from cusumx.detection.segmentation.swings import Swing, unexplained_swings
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.autocorrelation import residual_autocorrelation

_CURVE_POINTS = 30  # that are drawn on a sloping fit
_SD_OVER_MAD = 1.4  # roughly, for Gaussian noise: the sd over the median absolute deviation


class Departure(NamedTuple):
    """The `value` that lies furthest from the fit, and the `level` that the fit expects there."""

    place: int
    value: float
    level: float


@dataclass(frozen=True)
class SegmentDescriber:
    """Describes the segments and the changes of one series."""

    clean: CleanedSeries
    own: Floats  # the values that are present, seasonally adjusted
    indices: Ints
    coordinates: Floats  # the row or the time of each of those, in which slopes are stated
    observed: Floats  # the same values, as they are in the file
    seasonal: Seasonality | None

    def described(self, shown: VisibleChanges) -> tuple[list[Change], list[Segment]]:
        """Place each change, and describe it by the segments that then lie beside it."""
        values = self.clean.values
        boundaries = shown.boundaries[:1]
        places = []
        sides = pairwise(segments_between(values, shown.boundaries, self.clean.positions))
        for boundary, effect, (a, b) in zip(
            shown.boundaries[1:], shown.effects, sides, strict=True
        ):
            place = placed(values, a, b, boundaries[-1].settled, effect.is_of_slope)
            settled = boundary.settled if boundary.change_type.ramps else place.start
            boundaries.append(Boundary(place.start, settled, boundary.change_type))
            places.append(place)
        segments = segments_between(values, boundaries, self.clean.positions)
        found = zip(shown.effects, places, pairwise(segments), strict=True)
        changes = [self._change(effect, place, a, b) for effect, place, (a, b) in found]
        pairs = zip(changes, shown.effects, strict=True)
        kept = [change for change, effect in pairs if change and _agrees(change, effect)]
        return kept, segments

    def points(self, segment: Segment) -> tuple[Ints, Floats]:
        """Points on the fit of a segment, which in logs is a curve."""
        places = np.linspace(
            segment.start, segment.end - 1, _CURVE_POINTS if segment.slope else 2
        ).round()
        levels = self.clean.in_own_units(segment.level(places))
        if not segment.slope:
            levels[:] = median(self.own[segment.start : segment.end])
        return self.indices[places.astype(np.int64)], levels

    def swings(self, segments: list[Segment]) -> list[Swing]:
        """The large swings that the `segments` do not show."""
        return [
            Swing(
                first=int(self.indices[first]),
                last=int(self.indices[last]),
                first_value=float(self.own[first]),
                last_value=float(self.own[last]),
            )
            for first, last in unexplained_swings(self.clean.values, segments)
        ]

    def departure(self, whole: Segment) -> Departure | None:
        """Where the series lies furthest from one segment that spans it, if that is far."""
        levels = whole.level(np.arange(len(whole)))
        distances = np.abs(self.clean.with_outliers - levels)
        worst = int(distances.argmax())
        if distances[worst] < SEGMENTATION.far_from_fit * math.sqrt(1 + self.clean.floor):
            return None
        level = self.clean.in_own_units(levels[worst]) if whole.slope else median(self.own)
        return self._departure(worst, float(level))

    def too_early(self, last: Segment) -> Departure | None:
        """The first of the newest one or two values, if they stand far from those before them."""
        values, recent = self.clean.with_outliers, SEGMENTATION.recent_values
        newest = np.arange(last.end - min(SEGMENTATION.shortest, len(last)) + 1, last.end)
        earlier = np.arange(max(last.start, newest[0] - recent), newest[0])
        usual = values[earlier] - last.level(earlier)
        distances = np.abs(values[newest] - last.level(newest) - median(usual))
        sd = max(_SD_OVER_MAD * median(np.abs(usual - median(usual))), math.sqrt(self.clean.floor))
        if len(usual) < recent / 2:  # so few values may understate it, so use the whole series' too
            sd = max(sd, math.sqrt(1 + self.clean.floor))
        far = newest[distances > SEGMENTATION.far_from_fit * sd]
        if newest[-1] not in far:
            return None
        return self._departure(int(far[0]), median(self.own[earlier]))

    def _departure(self, place: int, level: float) -> Departure:
        expected = self._expected(level, slice(place, place + 1))[0]
        return Departure(int(self.indices[place]), float(self.observed[place]), float(expected))

    @cached_property
    def _range(self) -> tuple[float, float]:
        return float(self.observed.min()), float(self.observed.max())

    def _expected(self, level: float, places: slice) -> Floats:
        """The values to expect at some `places`, when the adjusted series is at this `level`."""
        if self.seasonal is None:
            return np.full(places.stop - places.start, level)
        expected = self.seasonal.profile.expected(level, self.seasonal.ticks[places])
        return expected.clip(*self._range)  # or a share, say, might be expected to pass 100%

    def _change(self, effect: Change, place: Location, a: Segment, b: Segment) -> Change | None:
        """The change between two segments, unless it is only in the seasonally adjusted values."""
        slope_before, slope_after = self.slope(a), self.slope(b)
        count_before, count_after = self._compared_counts(effect, a, b)
        suggested = Change(
            start=int(self.indices[place.start]),
            kind=effect.kind,
            slope_before=slope_before,
            slope_after=slope_after,
            reach=abs(slope_after - slope_before) * self._duration(b),
            nearest_before=count_before if count_before < len(a) else 0,
            nearest_after=count_after if count_after < len(b) else 0,
            # The change may have come during the missing values before the earliest.
            earliest=int(self.indices[place.earliest - 1]) + 1,
            latest=int(self.indices[place.latest]),
            strength=effect.strength,
        )
        earlier, later = slice(a.end - count_before, a.end), slice(b.start, b.start + count_after)
        change = as_observed(suggested, self.own[earlier], self.own[later])
        if self.seasonal is None:
            return change
        expected = self._expected(change.before, later)
        stated = like_for_like(change, self.observed[earlier], self.observed[later], expected)
        is_step = not (stated.is_of_slope or stated.is_of_spread)
        return None if is_step and not self._shows(stated, b.end - a.end, a.end) else stated

    def _shows(self, step: Change, length: int, start: int) -> bool:
        """Whether the observed values show a `step` at `start`: at once, or over a period."""
        assert self.seasonal
        for count in (SEGMENTATION.shortest, min(length, self.seasonal.length, start)):
            just_before = slice(max(0, start - count), start)
            others = just_before, *self.seasonal.earlier_places(start, start + count)
            later, shift = self.observed[start : start + count], step.after - step.before
            if is_borne_out(shift, later, (self.observed[places] for places in others)):
                return True
        return False

    def _compared_counts(self, effect: Change, a: Segment, b: Segment) -> tuple[int, int]:
        """How many values on each side of a change its two levels are taken over.

        These are the whole segments, unless a slope or a drift within them would misstate a step.
        The counts are then halved, until their medians differ by about the step's own height.
        """
        counts = len(a), len(b)
        if effect.is_of_slope or effect.is_of_spread:
            return counts
        values, height = self.clean.values, effect.after - effect.before
        drifts = (
            residual_autocorrelation([a.residuals, b.residuals])
            > SEGMENTATION.local_autocorrelation
        )
        may_shrink = [drifts or side.slope != 0 for side in (a, b)]
        misfits, most = {}, max(counts)
        while True:
            counts = (
                min(len(a), most) if may_shrink[0] else len(a),
                min(len(b), most) if may_shrink[1] else len(b),
            )
            before = median(values[a.end - counts[0] : a.end])
            after = median(values[b.start : b.start + counts[1]])
            error = abs(before - effect.before) + abs(after - effect.after)
            misfits[counts] = error / abs(height)
            if misfits[counts] <= SEGMENTATION.level_misfit or most <= SEGMENTATION.shortest:
                return min(misfits, key=misfits.__getitem__)
            most = max(most // 2, SEGMENTATION.shortest)

    def slope(self, segment: Segment) -> float:
        """The mean slope of a segment's fit, in the series' own units."""
        ends = np.array([segment.start, segment.end - 1])
        first, last = self.clean.in_own_units(segment.level(ends))
        return float((last - first) / np.ptp(self.coordinates[ends]))

    def _duration(self, segment: Segment) -> float:
        """How long a segment lasts, with one more of its mean gaps after its last value."""
        span = self.coordinates[segment.end - 1] - self.coordinates[segment.start]
        return float(span * len(segment) / (len(segment) - 1))


def _agrees(change: Change, effect: Change) -> bool:
    """Whether the observed values show the `effect` that the search found in the cleaned ones."""
    if change.is_of_slope:
        return True
    if change.is_of_spread:
        return change.kind == effect.kind
    return change.before != change.after and (effect.is_of_spread or change.kind == effect.kind)
