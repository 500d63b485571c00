"""The level or the line that a series follows between two changes."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.segmentation.search import Border


@dataclass(frozen=True)
class Piece:
    """The values from `start` up to `end`, by least squares. A ramp belongs to no piece."""

    start: int
    end: int
    mean: float
    slope: float
    residuals: Floats

    def __len__(self) -> int:
        return self.end - self.start

    def level(self, places: Floats | Ints) -> Floats:
        """The line's height at these `places`, which may lie outside the piece."""
        return self.mean + self.slope * (places - (self.start + self.end - 1) / 2)


def pieces_between(values: Floats, borders: list[Border]) -> list[Piece]:
    """One for each border. Pieces that only a step or a new spread divides have one slope."""
    ends = [border.start for border in borders[1:]] + [len(values)]
    spans = [(border.settled, end) for border, end in zip(borders, ends, strict=True)]
    lines = np.cumsum([border.move.turns or border.move.flattens for border in borders])
    pieces = []
    for _, numbers in groupby(range(len(borders)), lines.__getitem__):
        run = list(numbers)
        own = [spans[k] for k in run]
        slope = _shared_slope(values, own) if borders[run[0]].move.turns else 0.0
        pieces += [_fitted(values, start, end, slope) for start, end in own]
    return pieces


def correlation_of(*pieces: Piece) -> float:
    """The correlation of neighbouring residuals, from 0 to 1."""
    squares = sum(piece.residuals @ piece.residuals for piece in pieces)
    jumps = sum(np.square(np.diff(piece.residuals)).sum() for piece in pieces)
    return max(0.0, 1 - float(jumps + 2) / float(2 * squares + 2))


def _centred(count: int) -> Floats:
    return np.arange(count, dtype=float) - (count - 1) / 2


def _shared_slope(values: Floats, spans: list[tuple[int, int]]) -> float:
    """The slope within these spans, or 0 if it adds up to less than the noise's mean jump."""
    products = squares = jumps = 0.0
    for start, end in spans:
        own = values[start:end]
        places = _centred(len(own))
        products += float(places @ (own - own.mean()))
        squares += float(places @ places)
        jumps += np.abs(np.diff(own)).sum()
    count = sum(end - start for start, end in spans)
    slope = float(products / squares)
    return slope if abs(slope) * count > jumps / count else 0.0


def _fitted(values: Floats, start: int, end: int, slope: float) -> Piece:
    own = values[start:end]
    mean = float(own.mean())
    return Piece(start, end, mean, slope, own - mean - slope * _centred(len(own)))
