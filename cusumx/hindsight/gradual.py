"""Steps that take several values, in a series that wanders.

To the partition such a step is only more wandering, since no one jump stands out. Its two sides
still differ by far more than either wanders.
"""

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.hindsight.cleaning import Cleaned
from cusumx.hindsight.pruning import Pruning, Segment

STRICTER = 1.4  # times the usual evidence, as these starts are chosen for their difference in level

_WANDERING = 0.5  # the correlation of neighbours, from which a segment is searched
_SHORTEST = 10  # values on each side


class _LevelPruning(Pruning):
    """Only a difference in level counts."""

    def evidence(self, a: Segment, b: Segment) -> dict[str, float]:
        every = super().evidence(a, b)
        return {kind: every[kind] for kind in every.keys() & {"increase", "decrease"}}


def gradual_steps(
    clean: Cleaned, segments: list[Segment], penalty: float, needed: float
) -> list[int]:
    """Their places within the `segments`. The last two arguments are as for `Pruning`."""
    pruning, found = _LevelPruning(clean, penalty, STRICTER * needed), []
    for segment in segments:
        if segment.fit.correlation >= _WANDERING:
            starts = _splits(clean.values, segment.start, segment.end, depth=2)
            found += [part.start for part in pruning.pruned(starts, segment)[1:]]
    return found


def _splits(values: Floats, start: int, end: int, depth: int) -> list[int]:
    """Binary segmentation, by the squared error about the means."""
    if not depth or (n := end - start) < 2 * _SHORTEST:
        return []
    part, counts = values[start:end], np.arange(_SHORTEST, n - _SHORTEST + 1)
    sums = (part - part.mean()).cumsum()[counts - 1]
    at = start + int(counts[(sums**2 / (counts * (n - counts))).argmax()])
    return [*_splits(values, start, at, depth - 1), at, *_splits(values, at, end, depth - 1)]
