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
from cusumx.detection.segmentation.beam import SHORTEST, Move
from cusumx.detection.segmentation.cleaning import Cleaned
from cusumx.detection.segmentation.search import Border
from cusumx.detection.segmentation.segments import Piece, correlation_of, pieces_between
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


class Contrast(NamedTuple):
    """A change's `kind`, its size in sds of the noise, and the levels just beside it."""

    kind: str
    strength: float
    before: float
    after: float


class Shown(NamedTuple):
    """The border at 0 and those of the changes that can be seen, and what each change shows."""

    borders: list[Border]
    contrasts: list[Contrast]

    @property
    def starts(self) -> list[int]:
        """Where the changes begin."""
        return [border.start for border in self.borders[1:]]


def visible(borders: list[Border], clean: Cleaned) -> Shown:
    """Leave out the changes that nobody could see.

    Of neighbours that do not show, only the smaller goes at once. The other is then judged again,
    as a blip beside a step may have hidden it.
    """
    while True:
        sides = list(pairwise(pieces_between(clean.values, borders)))
        changes = zip(borders[1:], sides, strict=True)
        seen = [_contrast(a, b, border.move, clean) for border, (a, b) in changes]
        if all(seen):
            return Shown(borders, list(filter(None, seen)))
        gaps = [
            math.inf if own else abs(b.mean - a.mean)
            for own, (a, b) in zip(seen, sides, strict=True)
        ]
        groups = [[borders[0]]]
        for k, border in enumerate(borders[1:]):
            is_least = not exceeds(gaps[k], min(gaps[max(k - 1, 0) : k + 2]))
            if seen[k] or not is_least or len(groups[-1]) > 1:
                groups.append([border])
            else:
                groups[-1].append(border)
        borders = [merged(group) for group in groups]


def merged(borders: list[Border]) -> Border:
    """One border for a run of segments, which may slope if any of them did."""
    first = borders[0]
    turns = any(border.move.turns for border in borders)
    flattens = not turns and any(border.move.flattens for border in borders)
    respreads = any(border.move.respreads for border in borders)
    return first._replace(
        move=first.move._replace(turns=turns, flattens=flattens, respreads=respreads)
    )


def _contrast(a: Piece, b: Piece, move: Move, clean: Cleaned) -> Contrast | None:
    """What shows where the search put this `move` between `a` and `b`, if anything does."""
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
    step = Contrast("increase" if gap > 0 else "decrease", abs(gap) / noise, before, after)
    shows_step = abs(gap) > least_step and (move.steps or move.ramps or move.respreads)
    if not (move.turns or move.respreads) or shorter < _FEWEST:
        return step if shows_step else None

    bend = b.slope - a.slope
    reach = abs(bend) * shorter
    is_abrupt = shows_step and abs(gap) > max(3 * noise, _BESIDE * abs(bend))
    if reach > max(4 * least, noise) and not is_abrupt:
        return Contrast("slope up" if bend > 0 else "slope down", reach / noise, before, after)

    widening = jumps[1].mean() - jumps[0].mean()
    error = math.sqrt(sum(own.var() / len(own) for own in jumps))
    is_wider = abs(widening) > max(least, _ERRORS * error) and max(sds) > _RATIO * min(sds)
    shows_spread = move.respreads and is_wider
    if shows_spread and not (shows_step and (is_abrupt or abs(gap) > _spread_gap(a, b))):
        kind = "more spread" if widening > 0 else "less spread"
        return Contrast(kind, max(sds) / min(sds) - 1, before, after)
    return step if shows_step and (move.steps or move.ramps or shows_spread) else None


def _levels_beside(a: Piece, b: Piece) -> tuple[float, float]:
    """The two lines' heights where they end, moved by any wandering there."""
    before = float(a.level(np.array(a.end - 0.5)))
    after = float(b.level(np.array(b.start - 0.5)))
    if correlation_of(a, b) > 0.5:
        before += median(a.residuals[-_BESIDE:])
        after += median(b.residuals[:_BESIDE])
    return before, after


def _spread_gap(a: Piece, b: Piece) -> float:
    """A little under the gap between the spreads, since for rare events that equals the step."""

    def spread(residuals: Floats) -> float:
        return float(np.abs(residuals - median(residuals)).mean())

    return 0.9 * abs(spread(b.residuals) - spread(a.residuals))
