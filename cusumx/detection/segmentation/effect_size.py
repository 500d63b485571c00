"""The effect size of each change that the search found: its kind, and whether anyone could see it.

The search weighs evidence alone, and in a long or a quiet series it has enough for changes that
nobody would point to. Those are left out. The noise is measured by the jumps between neighbours,
which a step that was left out does not inflate.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.medians import median
from cusumx.detection.changes.record import Change
from cusumx.detection.segmentation.beam import ChangeType
from cusumx.detection.segmentation.cleaning import CleanedSeries
from cusumx.detection.segmentation.search import Boundary
from cusumx.detection.segmentation.segments import Segment, segments_between
from cusumx.detection.segmentation.tuning import SEGMENTATION
from cusumx.detection.timeseries.autocorrelation import residual_autocorrelation
from cusumx.detection.timeseries.rounding import exceeds
from cusumx.detection.timeseries.scale import mean_absolute_deviation


class VisibleChanges(NamedTuple):
    """The boundary at 0 and those of the changes that can be seen, and the effect of each change.

    An effect has a kind, a strength, and the levels just beside it, on the cleaned series' scale.
    """

    boundaries: list[Boundary]
    effects: list[Change]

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
        sides = list(pairwise(segments_between(clean.values, boundaries, clean.positions)))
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
    """One boundary for a run of segments, which may slope if any of them did."""
    first = boundaries[0]
    turns = any(boundary.change_type.turns for boundary in boundaries)
    flattens = not turns and any(boundary.change_type.flattens for boundary in boundaries)
    rescales = any(boundary.change_type.rescales for boundary in boundaries)
    return first._replace(
        change_type=first.change_type._replace(turns=turns, flattens=flattens, rescales=rescales)
    )


def _effect(a: Segment, b: Segment, change_type: ChangeType, clean: CleanedSeries) -> Change | None:
    """What shows where the search put this `change_type` between `a` and `b`, if anything does."""
    shorter = min(len(a), len(b))
    jumps = [np.abs(np.diff(side.residuals)) for side in (a, b)]
    # The mean jump of Gaussian noise is 2σ / √π.
    sds = [math.sqrt(math.pi / 4 * own.mean() ** 2 + clean.floor) for own in jumps]
    noise = (len(a) * sds[0] + len(b) * sds[1]) / (len(a) + len(b))
    least_visible = SEGMENTATION.visible_share * min(clean.span, clean.magnitude(a.mean))
    before, after = _levels_beside(a, b)

    def effect(kind: str, strength: float) -> Change:
        return Change(start=a.end, kind=kind, strength=strength, before=before, after=after)

    height = abs(after - before)
    longer = max(a, b, key=len)
    usual_move = clean.usual_move(shorter, clean.values[longer.start : longer.end])
    beyond_usual = SEGMENTATION.beyond_usual_move * usual_move
    if shorter < clean.period:
        beyond_usual = max(beyond_usual, SEGMENTATION.seasonal_range_share * clean.seasonal_range)
    burst_sign = math.copysign(1, after - before if longer is a else before - after)
    least_step = max(
        beyond_usual,
        min(least_visible, SEGMENTATION.plain_step * noise),
        _burst_height(burst_sign * clean.deviations[a.start : b.end], noise, shorter),
    )
    step = effect("increase" if after > before else "decrease", height / noise)
    moves_level = change_type.steps or change_type.ramps
    shows_step = height > least_step and (moves_level or change_type.rescales)
    if shows_step and _rests_on_an_end(a, b, clean.values, step, noise):
        return None
    # Within one period, a new slope or a new scale is only a day that is unlike the others.
    fewest = max(SEGMENTATION.fewest_beside, clean.period)
    if not (change_type.turns or change_type.rescales) or shorter < fewest:
        return step if shows_step else None

    bend = b.slope - a.slope
    reach = abs(bend) * min(a.extent, b.extent)
    least_abrupt = max(
        SEGMENTATION.abrupt_step * noise, SEGMENTATION.values_beside_step * abs(bend)
    )
    is_abrupt = shows_step and height > least_abrupt
    least_reach = max(SEGMENTATION.visible_reach * least_visible, noise, beyond_usual)
    if reach > least_reach and not is_abrupt:
        return effect("slope up" if bend > 0 else "slope down", reach / noise)

    widening = jumps[1].mean() - jumps[0].mean()
    error = math.sqrt(sum(own.var() / len(own) for own in jumps))
    shows_spread = (
        change_type.rescales
        and abs(widening) > max(least_visible, SEGMENTATION.scale_errors * error)
        and max(sds) > SEGMENTATION.least_scale_ratio * min(sds)
    )
    if shows_spread and not (shows_step and (is_abrupt or _outranks_scale(height, a, b))):
        return effect("more spread" if widening > 0 else "less spread", max(sds) / min(sds) - 1)
    return step if shows_step and (moves_level or shows_spread) else None


def _rests_on_an_end(a: Segment, b: Segment, values: Floats, step: Change, noise: float) -> bool:
    """Whether a `step` beside a short first or last segment is due to its two outermost values."""
    odd, sign = SEGMENTATION.shortest - 1, math.copysign(1, step.after - step.before)
    if a.start == 0 and len(a) < SEGMENTATION.fewest_beside:
        rest = values[odd : a.end]
        height = sign * (step.after - median(rest))
    elif b.end == len(values) and len(b) < SEGMENTATION.fewest_beside:
        rest = values[b.start : max(b.end - odd, b.start + 1)]
        height = sign * (median(rest) - step.before)
    else:
        return False
    return height < SEGMENTATION.end_errors * noise / math.sqrt(len(rest))


def _burst_height(deviations: Floats, noise: float, length: int) -> float:
    """The height up to which a segment of this `length` may be a burst of the usual spikes.

    The `deviations` are positive in the direction of that segment. Spikes that all go the other way
    cannot make such a burst, so upward spikes hide no fall.
    """
    count = SEGMENTATION.shortest + len(deviations) // SEGMENTATION.spike_one_in
    either_way = np.partition(np.abs(deviations), -count)[-count]
    half = (count + 1) // 2
    spike = float(min(either_way, np.partition(deviations, -half)[-half]))
    excess = spike - SEGMENTATION.gaussian_spike * noise
    return SEGMENTATION.burst_factor * excess / math.sqrt(length)


def _outranks_scale(height: float, a: Segment, b: Segment) -> bool:
    """Whether a step of this `height` is about as large as the change of scale, or larger."""
    before, after = (mean_absolute_deviation(s.residuals, median(s.residuals)) for s in (a, b))
    return height > SEGMENTATION.step_over_scale * abs(after - before)


def _levels_beside(a: Segment, b: Segment) -> tuple[float, float]:
    """The two lines' heights where they end, moved by any drift of the residuals there."""
    before = float(a.level(np.array(a.end - 0.5)))
    after = float(b.level(np.array(b.start - 0.5)))
    if residual_autocorrelation([a.residuals, b.residuals]) > SEGMENTATION.local_autocorrelation:
        before += median(a.residuals[-SEGMENTATION.values_beside_step :])
        after += median(b.residuals[: SEGMENTATION.values_beside_step])
    return before, after
