"""Keeping only the changes whose two sides plainly differ, given how much each wanders."""

import heapq
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.hindsight.cleaning import Cleaned
from cusumx.hindsight.moments import Fit, Moments, fitted, joined, moments_of
from cusumx.hindsight.partition import slope_cost
from cusumx.monitor.describe.kind import stuck_from

# What it takes to be seen on a plot: a shift in sd, and a ratio of spreads. A difference under a
# share of both the series' range and its level is negligible.
SHIFT, RATIO, SHARE = 0.5, 1.5, 0.025
EDGE = 3.0  # a jump this many times any other on both sides is a step, however they wander
BATCH = 0.7  # the share of the batch means' variance that is believed, as they are few

_WINDOWS = np.linspace(0, 1, 64)


class Segment(NamedTuple):
    """A stretch of the cleaned values, with its model."""

    start: int
    moments: Moments
    fit: Fit
    largest_jump: float

    @property
    def end(self) -> int:
        """The place after its last."""
        return self.start + int(self.moments.n)

    def level(self, places: Floats | Ints) -> Floats:
        """Its line at these places, which may lie beyond it."""
        middle = (self.start + self.end - 1) / 2
        return self.moments.mean + self.fit.slope * (places.astype(float) - middle)


class Pruning:
    """A change stays if its sides differ by `needed` standard errors in level, slope or spread."""

    def __init__(self, clean: Cleaned, penalty: float, needed: float) -> None:
        self._clean, self._penalty, self._needed = clean, penalty, needed
        self._values, self._floor = clean.values, clean.floor
        self._sums = np.concatenate([[0], clean.values.cumsum()])
        self._jump_sums = np.concatenate([[0, 0], np.abs(np.diff(clean.values)).cumsum()])
        self._range = float(np.ptp(np.quantile(clean.values, [0.01, 0.99])))

    def segments(self, starts: list[int], within: Segment | None = None) -> list[Segment]:
        """Those that these starts mark, in the whole series or `within` a part of it."""
        first, end = (within.start, within.end) if within else (0, len(self._values))
        parts = ((s, self._values[s:e]) for s, e in pairwise([first, *starts, end]))
        return [self._segment(s, moments_of(x), np.abs(np.diff(x)).max()) for s, x in parts]

    def pruned(self, starts: list[int], within: Segment | None = None) -> list[Segment]:
        """Merge the sides of the weakest change, until every change that is left is plain."""
        after = {segment.start: segment for segment in self.segments(starts, within)}
        before = {segment.end: segment for segment in after.values()}
        strengths = {at: max(self.evidence(before[at], after[at]).values()) for at in starts}
        queue = sorted((strength, at) for at, strength in strengths.items())
        while queue and queue[0][0] < 1:
            strength, at = heapq.heappop(queue)
            if strengths.get(at) != strength:
                continue
            a, b, _ = before.pop(at), after.pop(at), strengths.pop(at)
            largest = max(a.largest_jump, b.largest_jump, abs(b.moments.first - a.moments.last))
            both = self._segment(a.start, joined(a.moments, b.moments), largest)
            after[a.start] = before[b.end] = both
            for at in strengths.keys() & {a.start, b.end}:
                strengths[at] = max(self.evidence(before[at], after[at]).values())
                heapq.heappush(queue, (strengths[at], at))
        return list(after.values())

    def evidence(self, a: Segment, b: Segment) -> dict[str, float]:
        """For each kind of change between two neighbours, a strength. From 1 on it is plain."""
        sides = list(zip((a, b), self._errors(a, b), strict=True))
        shift, turn = shift_between(a, b), b.fit.slope - a.fit.slope
        # The end of a line is four times as uncertain, in variance, as its middle.
        level = abs(shift) / math.sqrt(sum(e * (4 if s.fit.slope else 1) for s, e in sides))
        visible = SHARE * min(self._range, self._clean.magnitude(a.moments.mean)) + 1e-200
        noise = math.sqrt(min(a.fit.variance, b.fit.variance))
        jump = min((b.moments.first - a.moments.last) * math.copysign(1, shift), 2 * abs(shift))
        edge = jump / max(a.largest_jump, b.largest_jump, 2.0) / EDGE
        level = max(min(level / self._needed, abs(shift) / noise / SHIFT), edge)
        slope = abs(turn) / math.sqrt(sum(12 * e / s.moments.n**2 for s, e in sides))
        reach = abs(turn) * min(a.moments.n, b.moments.n)
        return {
            "increase" if shift > 0 else "decrease": min(level, abs(shift) / visible),
            "slope up" if turn > 0 else "slope down": min(slope / self._needed, reach / visible),
            **self._spread(a, b, visible),
        }

    def kind(self, a: Segment, b: Segment) -> str:
        """That of a plain change. The spread often moves with the level, which is then the news."""
        if stuck_from(self._values[a.start : b.end], b.start - a.start) is not None:
            return "less spread"
        (level, of_level), (slope, of_slope), (spread, of_spread) = self.evidence(a, b).items()
        # A turn is hard to place, and a misplaced one leaves a gap of up to this between its lines.
        gap = (100 * a.fit.variance * abs(b.fit.slope - a.fit.slope)) ** (1 / 3)
        stepped = of_level >= 1 and abs(shift_between(a, b)) > gap
        if not stepped and of_slope >= min(1, max(of_level, of_spread)):
            return slope
        jump = max(side.moments.jumps / side.moments.n for side in (a, b))
        moved = of_level >= 0.6 and abs(shift_between(a, b)) > 0.45 * jump
        return level if moved or of_spread < min(1, of_level) else spread

    def _segment(self, start: int, moments: Moments, largest_jump: float) -> Segment:
        fit = fitted(moments, self._floor, slope_cost(self._penalty, start))
        # The floor would drown rare events. One more value, a grid step away, takes its place.
        variance = max(fit.variance - self._floor, 0.0) + 12 * self._floor / moments.n
        return Segment(start, moments, fit._replace(variance=variance + 1e-9), largest_jump)

    def _errors(self, a: Segment, b: Segment) -> list[float]:
        """The variance of each side's mean: as AR(1) noise gives it, or as batch means do."""
        long, middles, width, means = _batches(self._sums, a, b)
        batches = BATCH * width * float(np.mean((means - long.level(middles)) ** 2))
        errors = []
        for side in (a, b):
            n, r = side.moments.n, side.fit.correlation
            r = min(r + (1 + 3 * r) / (n + 10), 1.0)  # a short stretch understates it
            errors.append(max(side.fit.variance / max(n * (1 - r) / (1 + r), 1), batches / n))
        return errors

    def _spread(self, a: Segment, b: Segment, visible: float) -> dict[str, float]:
        """Compare the mean jumps, which a wandering level does not disturb."""
        least, sides = math.sqrt(self._floor) + 0.05, (a.moments, b.moments)
        before, after = sizes = [m.jumps / (m.n - 1) + least for m in sides]
        squares = sum(m.square_jumps / size**2 for m, size in zip(sides, sizes, strict=True))
        # For Gaussian noise the scatter is 0.57, and sharing a value makes 1.4 jumps count as one.
        scatter = 1.4 * max(squares / (b.end - a.start - 2) - 1, 0.57)
        *_, width, means = _batches(self._jump_sums, a, b)
        scatter = max(scatter, BATCH * width * float(np.var(np.log(means + least))))
        change, counts = abs(math.log(after / before)), [m.n - 1 for m in sides]
        # The likelihood ratio is the stricter test where a few values happen to lie close together.
        ratio = float(np.dot(counts, np.log(np.average(sizes, weights=counts) / np.array(sizes))))
        errors = math.sqrt(min(change**2 / sum(1 / n for n in counts), 2 * abs(ratio)) / scatter)
        strength = min(errors / self._needed, change / math.log(RATIO))
        kind = "more spread" if after > before else "less spread"
        return {kind: min(strength, abs(after - before) / visible)}


def _batches(sums: Floats, a: Segment, b: Segment) -> tuple[Segment, Floats, int, Floats]:
    """The longer side, with the middles, the width and the means of batches inside it.

    They are as long as the shorter side, if there is room. They show slow waves and bursts, which
    the correlation of neighbours understates.
    """
    short, long = sorted((a, b), key=lambda segment: segment.moments.n)
    width = int(max(1, min(short.moments.n, long.moments.n / 6)))
    firsts = (long.start + 1 + _WINDOWS * (long.moments.n - 1 - width)).astype(np.int64)
    means = (sums[firsts + width] - sums[firsts]) / width
    return long, firsts.astype(float) + (width - 1) / 2, width, means


def shift_between(a: Segment, b: Segment) -> float:
    """How far the level moves at their border."""
    border = np.array(b.start - 0.5)
    return float(b.level(border) - a.level(border))
