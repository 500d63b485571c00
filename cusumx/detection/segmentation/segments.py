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
    positions: Floats | None = None  # of every value in the series, unless they are even

    def __len__(self) -> int:
        return self.end - self.start

    @property
    def extent(self) -> float:
        """How far the segment reaches along the axis of its slope."""
        return float(np.ptp(self._at(np.array([self.start, self.end - 1])))) + 1

    def level(self, places: Floats | Ints) -> Floats:
        """The line's height at these `places`, which may lie outside the segment."""
        centre = (self.start + self.end - 1) / 2
        if self.positions is not None and self.slope:
            centre = self.positions[self.start : self.end].mean()
        return self.mean + self.slope * (self._at(places) - centre)

    def _at(self, places: Floats | Ints) -> Floats:
        """The positions of `places`. One that is not whole lies between two values."""
        if self.positions is None:
            return np.asarray(places, float)
        below, above = np.floor(places).astype(np.int64), np.ceil(places).astype(np.int64)
        return (self.positions[below] + self.positions[above]) / 2


def segments_between(
    values: Floats, boundaries: list[Boundary], positions: Floats | None = None
) -> list[Segment]:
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
        slope = (
            _shared_slope(values, own, positions) if boundaries[run[0]].change_type.turns else 0.0
        )
        segments += [_fitted(values, start, end, slope, positions) for start, end in own]
    return segments


def _centred(start: int, end: int, positions: Floats | None) -> Floats:
    own = np.arange(end - start, dtype=float) if positions is None else positions[start:end]
    return own - own.mean()


def _shared_slope(values: Floats, spans: list[tuple[int, int]], positions: Floats | None) -> float:
    """The slope within these spans, or 0 if it adds up to less than the noise's mean jump."""
    products = squares = jumps = extent = 0.0
    for start, end in spans:
        own = values[start:end]
        places = _centred(start, end, positions)
        extent += places[-1] - places[0] + 1
        products += float(places @ (own - own.mean()))
        squares += float(places @ places)
        jumps += np.abs(np.diff(own)).sum()
    count = sum(end - start for start, end in spans)
    slope = float(products / squares)
    return slope if abs(slope) * extent > jumps / count else 0.0


def _fitted(
    values: Floats, start: int, end: int, slope: float, positions: Floats | None
) -> Segment:
    own = values[start:end]
    mean = float(own.mean())
    residuals = own - mean - slope * _centred(start, end, positions)
    return Segment(start, end, mean, slope, residuals, positions)
