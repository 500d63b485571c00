"""The least-squares level or line that a series follows between two change points."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.segmentation.search import Boundary


@dataclass(frozen=True)
class Segment:
    """The values from `start` up to `end`, by least squares. A ramp belongs to no segment."""

    start: int
    end: int
    mean: float
    slope: float
    residuals: Floats

    def __len__(self) -> int:
        return self.end - self.start

    def level(self, places: Floats | Ints) -> Floats:
        """The line's height at these `places`, which may lie outside the segment."""
        return self.mean + self.slope * (places - (self.start + self.end - 1) / 2)


def segments_between(values: Floats, boundaries: list[Boundary]) -> list[Segment]:
    """The segment that begins at each boundary. A step or a new scale keeps the slope."""
    ends = [boundary.start for boundary in boundaries[1:]] + [len(values)]
    spans = [(boundary.settled, end) for boundary, end in zip(boundaries, ends, strict=True)]
    lines = np.cumsum(
        [boundary.change_type.turns or boundary.change_type.flattens for boundary in boundaries]
    )
    segments = []
    for _, numbers in groupby(range(len(boundaries)), lines.__getitem__):
        run = list(numbers)
        own = [spans[k] for k in run]
        slope = _shared_slope(values, own) if boundaries[run[0]].change_type.turns else 0.0
        segments += [_fitted(values, start, end, slope) for start, end in own]
    return segments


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


def _fitted(values: Floats, start: int, end: int, slope: float) -> Segment:
    own = values[start:end]
    mean = float(own.mean())
    return Segment(start, end, mean, slope, own - mean - slope * _centred(len(own)))
