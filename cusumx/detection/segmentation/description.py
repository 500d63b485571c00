"""The changes and the fits that were found among the cleaned values, in the series' own units."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import median
from cusumx.detection.changes.record import Change
from cusumx.detection.segmentation.cleaning import CleanedSeries
from cusumx.detection.segmentation.effect_size import VisibleChanges
from cusumx.detection.segmentation.intervals import Location, placed
from cusumx.detection.segmentation.search import Boundary
from cusumx.detection.segmentation.segments import Segment, segments_between
from cusumx.detection.segmentation.swings import Swing, unexplained_swings
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.scale import mean_absolute_deviation

_CURVE_POINTS = 30  # that are drawn on a sloping fit
_SD_OVER_MAD = 1.4  # roughly, for Gaussian noise: the sd over the median absolute deviation


class Departure(NamedTuple):
    """The `value` that lies furthest from the fit, seasonally adjusted, and the fit's `level`."""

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
        changes = zip(shown.effects, places, pairwise(segments), strict=True)
        return [self._change(effect, place, a, b) for effect, place, (a, b) in changes], segments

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
        return Departure(int(self.indices[worst]), float(self.own[worst]), float(level))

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
        first = far[0]
        return Departure(
            int(self.indices[first]), float(self.own[first]), median(self.own[earlier])
        )

    def _change(self, effect: Change, place: Location, a: Segment, b: Segment) -> Change:
        earlier = self.own[a.start : a.end]
        later = self.own[b.start : b.end]
        before, after = self._levels(effect, a, b)
        slope_before, slope_after = self.slope(a), self.slope(b)
        return Change(
            start=int(self.indices[place.start]),
            kind=effect.kind,
            before=before,
            after=after,
            spread_before=mean_absolute_deviation(earlier, median(earlier)),
            spread_after=mean_absolute_deviation(later, median(later)),
            slope_before=slope_before,
            slope_after=slope_after,
            reach=abs(slope_after - slope_before) * self._duration(b),
            # The change may have come during the missing values before the earliest.
            earliest=int(self.indices[place.earliest - 1]) + 1,
            latest=int(self.indices[place.latest]),
            strength=effect.strength,
        )

    def _levels(self, effect: Change, a: Segment, b: Segment) -> tuple[float, float]:
        """The medians of two segments. Beside a step, a sloping one gives its level at the step."""
        before = median(self.own[a.start : a.end])
        after = median(self.own[b.start : b.end])
        if effect.kind not in ("increase", "decrease"):
            return before, after
        near_before, near_after = self.clean.in_own_units(np.array([effect.before, effect.after]))
        before = float(near_before) if a.slope else before
        after = float(near_after) if b.slope else after
        if after > before if effect.kind == "increase" else after < before:
            return before, after
        return float(near_before), float(near_after)  # as when the medians of rare events tie

    def slope(self, segment: Segment) -> float:
        """The mean slope of a segment's fit, in the series' own units."""
        ends = np.array([segment.start, segment.end - 1])
        first, last = self.clean.in_own_units(segment.level(ends))
        return float((last - first) / np.ptp(self.coordinates[ends]))

    def _duration(self, segment: Segment) -> float:
        """How long a segment lasts, with one more of its mean gaps after its last value."""
        span = self.coordinates[segment.end - 1] - self.coordinates[segment.start]
        return float(span * len(segment) / (len(segment) - 1))
