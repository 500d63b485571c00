"""Whether the first rows of a stream are as autocorrelated as its reference was.

A reference that is a stretch of the log shows, before the first row, which columns are seasonal or
repeat. But a reference may come in any order, so what it showed is dropped if the first rows
contradict it. The statistic is the mean absolute difference between neighbouring rows.
"""

import numpy as np

from cusumx.core.arrays import Floats, Mask
from cusumx.detection import stateful
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import Stateful

_LENGTHS = 2 ** np.arange(2, 11)  # of stretches of rows


class ReferenceOrder(Stateful):
    """How far apart neighbouring rows of the reference were, in the columns that were dependent."""

    _weights: Floats = stateful.array("weights")
    _limits: Floats = stateful.array("limits")

    def __init__(self, width: int) -> None:
        self._weights = np.zeros(2 * width)  # of each score
        self._limits = np.zeros(len(_LENGTHS))  # of the mean distance, for each of those lengths

    @property
    def is_presumed(self) -> bool:
        """Whether the reference showed any dependence."""
        return bool(self._weights.any())

    def fit(self, in_order: Floats, shuffled: Floats, dependent: Mask) -> None:
        """Take the scores of the reference, and the columns that were `dependent` in it."""
        if dependent.any():
            self._weights = np.where(np.tile(dependent, 2), 1 / (shuffled.std(axis=0) + 1e-6), 0)
            distances = self._distances(in_order)
            halfway = (distances.mean() + self._distances(shuffled).mean()) / 2
            sums, sd = np.append(0, distances.cumsum()), 0.0
            for place, length in enumerate(_LENGTHS - 1):
                # An sd needs about eight stretches. Beyond that, it falls by √2 with each doubling.
                is_measurable = 8 * length <= len(distances)
                sd = (sums[length:] - sums[:-length]).std() / length if is_measurable else sd / 1.4
                self._limits[place] = max(
                    halfway, distances.mean() + JOINT.contradiction_errors * sd
                )

    def is_contradicted(self, scores: Floats) -> bool:
        """Whether rows with these `scores` are more like the shuffled reference."""
        if not (longer := int(_LENGTHS.searchsorted(len(scores), "right"))):
            return False
        return bool(self._distances(scores).mean() > self._limits[longer - 1])

    def _distances(self, scores: Floats) -> Floats:
        return np.minimum(
            np.abs(np.diff(scores, axis=0)) * self._weights, JOINT.largest_difference
        ).sum(axis=1)
