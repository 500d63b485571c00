"""One whole series, from its values to its changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import median
from cusumx.hindsight import exchangeability
from cusumx.hindsight.cleaning import Cleaned, bounded, cleaned, log_offsets
from cusumx.hindsight.gradual import gradual_steps
from cusumx.hindsight.intervals import placed
from cusumx.hindsight.partition import partition
from cusumx.hindsight.pruning import Pruning, Segment
from cusumx.monitor.alarm import Alarm, Change
from cusumx.monitor.describe.kind import mean_distance
from cusumx.monitor.methods.dependence import Correlation
from cusumx.monitor.prepare.periods import period_of

NEEDED = 5.0  # standard errors between the two sides of a change, at the usual alpha
_USUAL_ALPHA = 0.01
_FEWEST_TURNS = 3
_STRONG = 0.3  # the share of the variance that a cycle explains, if it is to be taken out


@dataclass(frozen=True)
class Break:
    """A change, with the indices that bound its 95% interval, and the slope on each side."""

    change: Change
    earliest: int
    latest: int
    slopes: tuple[float, float]


@dataclass(frozen=True)
class Segmentation:
    """Indices count every value, the missing ones included. Slopes are per index."""

    unjudged: str | None = None  # why it could not be judged: empty, constant or short
    breaks: list[Break] = field(default_factory=list)
    fits: list[tuple[Ints, Floats]] = field(default_factory=list)  # points on each segment's fit
    turn: int = 0  # values in a turn of the cycle that was taken out
    trend: tuple[float, float] | None = None  # from what and to what, if one line fits throughout
    is_steady: bool = True  # whether the series keeps close to that line
    correlation: float | None = None  # of neighbours within segments, if that is evident


def segmented(
    values: Floats,
    alpha: float,
    phases: Ints | None = None,
    advance: Callable[[float], object] = lambda _: None,
) -> Segmentation:
    """NaN is a missing value. `phases` has each value's place in a cycle, if one was named."""
    indices = np.flatnonzero(~np.isnan(values))
    known = values[indices]
    if not len(known) or (known == known[0]).all():
        return Segmentation("constant" if len(known) > 1 else "short" if len(known) else "empty")
    if len(known) < exchangeability.fewest_values(alpha):
        return Segmentation("short")
    strictness = math.log(_USUAL_ALPHA) - math.log(alpha)
    penalty = 2 * math.log(len(known)) + 3 + strictness
    offsets = log_offsets(finite := bounded(known))
    phases, turn = _cycle_of(finite, offsets[0], indices, phases)
    trials = []
    for offset in offsets:
        clean = cleaned(finite, offset, phases, turn)
        cost, starts = partition(
            clean.values, clean.floor, penalty, lambda n: advance(n / len(offsets))
        )
        trials.append((cost + clean.log_jacobian, starts, clean))
    _, starts, clean = min(trials, key=lambda trial: trial[0])
    needed = math.sqrt(NEEDED**2 + 2 * strictness)
    segments = (pruning := Pruning(clean, penalty, needed)).pruned(starts)
    if len(segments) <= len(starts):
        clean = replace(clean, values=_winsorised(clean.values, segments))
        segments = (pruning := Pruning(clean, penalty, needed)).pruned(starts)
    starts = [segment.start for segment in segments[1:]]
    if gradual := gradual_steps(clean, segments, penalty, needed):
        segments = pruning.segments(starts := sorted(starts + gradual))
    if starts and not exchangeability.rejects(known, starts, {1, turn or 1}, alpha):
        segments = pruning.segments([])

    places = [(0, 0, 0)]
    for a, b in pairwise(segments):
        places.append(placed(clean.values, a, b, places[-1][0], "slope" in pruning.kind(a, b)))
    segments = pruning.segments([start for start, *_ in places[1:]])
    shown, breaks = clean.adjusted if turn else known, []
    for (a, b), (_, earliest, latest) in zip(pairwise(segments), places[1:], strict=True):
        change = _described(pruning.kind(a, b), a, b, clean, shown, indices)
        # The change may have come during the missing values before the earliest.
        bounds = int(indices[earliest - 1]) + 1, int(indices[latest])
        slopes = _slope(a, clean, indices), _slope(b, clean, indices)
        reach = abs(slopes[1] - slopes[0]) * b.moments.n
        breaks.append(Break(change._replace(reach=reach), *bounds, slopes))
    fits = [_points(segment, clean, shown, indices) for segment in segments]
    levels = fits[0][1]
    trend = (float(levels[0]), float(levels[-1])) if not breaks and segments[0].fit.slope else None
    is_steady = not trend or _keeps_to_its_line(segments[0])
    return Segmentation(None, breaks, fits, turn, trend, is_steady, _correlation(segments, clean))


def _keeps_to_its_line(segment: Segment) -> bool:
    """Noise is no departure. Slow wandering is, from an sd of a tenth of the whole rise."""
    fit = segment.fit
    return (
        fit.correlation < 0.8 or math.sqrt(fit.variance) < abs(fit.slope) * segment.moments.n / 10
    )


def _winsorised(values: Floats, segments: list[Segment]) -> Floats:
    """Pull in the far ends of each segment, since bursts that were pruned would hide a step."""
    parts = []
    for segment in segments:
        line = segment.level(np.arange(segment.start, segment.end))
        own = values[segment.start : segment.end]
        low, high = np.quantile(own - line, [0.1, 0.9])
        room = max(high - low, 1.0) / 2 if low < high else np.inf
        parts.append(own.clip(line + low - room, line + high + room))
    return np.concatenate(parts)


def _cycle_of(
    values: Floats, offset: float | None, indices: Ints, phases: Ints | None
) -> tuple[Ints | None, int]:
    """The phases of the values that are present, and the values in a turn, or None and 0."""
    if phases is None:
        spaced = np.full(indices[-1] + 1, np.nan)
        spaced[indices] = values if offset is None else np.log(values + offset)
        turn = period_of(spaced, _STRONG)
        return (indices % turn, turn) if turn else (None, 0)
    phases = phases[indices]
    count = len(np.unique(phases))
    if count < 2 or len(values) < _FEWEST_TURNS * count:
        return None, 0
    turns = 1 + int(np.count_nonzero(np.diff(phases) < 0))
    return phases, max(count, len(values) // turns)


def _described(
    kind: str, a: Segment, b: Segment, clean: Cleaned, shown: Floats, indices: Ints
) -> Change:
    """Beside a step, a sloping side is described by where it meets the border, not its median."""
    sides = shown[a.start : a.end], shown[b.start : b.end]
    medians = levels = list(map(median, sides))
    if kind in ("increase", "decrease"):
        border = np.array(b.start - 0.5)
        ends = [float(clean.in_own_units(side.level(border))) for side in (a, b)]
        levels = [
            end if s.fit.slope else m for s, end, m in zip((a, b), ends, medians, strict=True)
        ]
        if not (levels[1] > levels[0] if kind == "increase" else levels[1] < levels[0]):
            levels = ends  # the medians of counts or of rare events may tie
    start = int(indices[b.start])
    alarm = Alarm(start, start, kind, math.nan, "approximate", *levels)
    return Change(alarm, mean_distance(sides[0], medians[0]), mean_distance(sides[1], medians[1]))


def _points(segment: Segment, clean: Cleaned, shown: Floats, indices: Ints) -> tuple[Ints, Floats]:
    places = np.linspace(segment.start, segment.end - 1, 30 if segment.fit.slope else 2).round()
    levels = clean.in_own_units(segment.level(places))
    if not segment.fit.slope:
        levels[:] = median(shown[segment.start : segment.end])
    return indices[places.astype(np.int64)], levels


def _slope(segment: Segment, clean: Cleaned, indices: Ints) -> float:
    ends = np.array([segment.start, segment.end - 1])
    return float(np.diff(clean.in_own_units(segment.level(ends)))[0] / np.ptp(indices[ends]))


def _correlation(segments: list[Segment], clean: Cleaned) -> float | None:
    correlation = Correlation()
    for segment in segments:
        places = np.arange(segment.start, segment.end)
        correlation = correlation.plus(clean.values[places] - segment.level(places))
    return correlation.value if correlation.is_evident else None
