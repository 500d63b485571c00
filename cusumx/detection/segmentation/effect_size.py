"""What differs across a change, by how much, and whether anyone could see it.

The search weighs evidence alone, and in a long or a quiet series it has enough for changes that
nobody would point to. Those are left out. The noise is measured by the jumps between neighbours,
which a step that was left out does not swell.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.medians import median
from cusumx.detection.segmentation.beam import SHORTEST, ChangeType
from cusumx.detection.segmentation.cleaning import CleanedSeries
from cusumx.detection.segmentation.search import Boundary
from cusumx.detection.segmentation.segments import Segment, correlation_of, segments_between
from cusumx.detection.timeseries.rounding import exceeds

_SHARE = 0.025  # of the series' range or of its level: a smaller difference cannot be seen
_PLAIN = 3.5  # sds of the noise: unless it is a step as tall as this
# In a spiky series, a short segment is one more spike unless it is tall. Its step times the root of
# its length must reach so many times what the spikes beside it add to those of Gaussian noise.
_BURST = 6.0
_SPIKY = 30  # the height of the spikes is that which one value in so many reaches
_TAME = 1.7  # sds
_RATIO = 1.7  # the least between two spreads
_ERRORS = 5.0  # standard errors between them, as bursts are no new spread
_FEWEST = 10  # values on each side of a change of slope or of spread
_BESIDE = 5  # values that give the level beside a step, where the series wanders


class Effect(NamedTuple):
    """A change's `kind`, its size in sds of the noise, and the levels just beside it."""

    kind: str
    strength: float
    before: float
    after: float


class VisibleChanges(NamedTuple):
    """The border at 0 and those of the changes that can be seen, and what each change shows."""

    boundaries: list[Boundary]
    effects: list[Effect]

    @property
    def starts(self) -> list[int]:
        """Where the changes begin."""
        return [boundary.start for boundary in self.boundaries[1:]]


def visible(boundaries: list[Boundary], clean: CleanedSeries) -> VisibleChanges:
    """Leave out the changes that nobody could see.

    Of neighbours that do not show, only the smaller goes at once. The other is then judged again,
    as a blip beside a step may have hidden it.
    """
    while True:
        sides = list(pairwise(segments_between(clean.values, boundaries)))
        changes = zip(boundaries[1:], sides, strict=True)
        seen = [_effect(a, b, boundary.change_type, clean) for boundary, (a, b) in changes]
        if all(seen):
            return VisibleChanges(boundaries, list(filter(None, seen)))
        gaps = [
            math.inf if own else abs(b.mean - a.mean)
            for own, (a, b) in zip(seen, sides, strict=True)
        ]
        groups = [[boundaries[0]]]
        for k, boundary in enumerate(boundaries[1:]):
            is_least = not exceeds(gaps[k], min(gaps[max(k - 1, 0) : k + 2]))
            if seen[k] or not is_least or len(groups[-1]) > 1:
                groups.append([boundary])
            else:
                groups[-1].append(boundary)
        boundaries = [merged(group) for group in groups]


def merged(boundaries: list[Boundary]) -> Boundary:
    """One border for a run of segments, which may slope if any of them did."""
    first = boundaries[0]
    turns = any(boundary.change_type.turns for boundary in boundaries)
    flattens = not turns and any(boundary.change_type.flattens for boundary in boundaries)
    rescales = any(boundary.change_type.rescales for boundary in boundaries)
    return first._replace(
        change_type=first.change_type._replace(turns=turns, flattens=flattens, rescales=rescales)
    )


def _effect(a: Segment, b: Segment, change_type: ChangeType, clean: CleanedSeries) -> Effect | None:
    """What shows where the search put this `change_type` between `a` and `b`, if anything does."""
    shorter = min(len(a), len(b))
    jumps = [np.abs(np.diff(side.residuals)) for side in (a, b)]
    sds = [math.sqrt(math.pi / 4 * own.mean() ** 2 + clean.floor) for own in jumps]
    noise = (len(a) * sds[0] + len(b) * sds[1]) / (len(a) + len(b))
    least = _SHARE * min(clean.span, clean.magnitude(a.mean))
    before, after = _levels_beside(a, b)

    gap = after - before
    strays = clean.strays[a.start : b.end]
    rank = len(strays) - SHORTEST - len(strays) // _SPIKY
    spike = float(np.partition(strays, rank)[rank])
    burst = _BURST * (spike - _TAME * noise) / math.sqrt(shorter)
    least_step = max(min(least, _PLAIN * noise), burst)
    step = Effect("increase" if gap > 0 else "decrease", abs(gap) / noise, before, after)
    shows_step = abs(gap) > least_step and (
        change_type.steps or change_type.ramps or change_type.rescales
    )
    if not (change_type.turns or change_type.rescales) or shorter < _FEWEST:
        return step if shows_step else None

    bend = b.slope - a.slope
    reach = abs(bend) * shorter
    is_abrupt = shows_step and abs(gap) > max(3 * noise, _BESIDE * abs(bend))
    if reach > max(4 * least, noise) and not is_abrupt:
        return Effect("slope up" if bend > 0 else "slope down", reach / noise, before, after)

    widening = jumps[1].mean() - jumps[0].mean()
    error = math.sqrt(sum(own.var() / len(own) for own in jumps))
    is_wider = abs(widening) > max(least, _ERRORS * error) and max(sds) > _RATIO * min(sds)
    shows_spread = change_type.rescales and is_wider
    if shows_spread and not (shows_step and (is_abrupt or abs(gap) > _spread_gap(a, b))):
        kind = "more spread" if widening > 0 else "less spread"
        return Effect(kind, max(sds) / min(sds) - 1, before, after)
    return step if shows_step and (change_type.steps or change_type.ramps or shows_spread) else None


def _levels_beside(a: Segment, b: Segment) -> tuple[float, float]:
    """The two lines' heights where they end, moved by any wandering there."""
    before = float(a.level(np.array(a.end - 0.5)))
    after = float(b.level(np.array(b.start - 0.5)))
    if correlation_of(a, b) > 0.5:
        before += median(a.residuals[-_BESIDE:])
        after += median(b.residuals[:_BESIDE])
    return before, after


def _spread_gap(a: Segment, b: Segment) -> float:
    """A little under the gap between the spreads, since for rare events that equals the step."""

    def spread(residuals: Floats) -> float:
        return float(np.abs(residuals - median(residuals)).mean())

    return 0.9 * abs(spread(b.residuals) - spread(a.residuals))
