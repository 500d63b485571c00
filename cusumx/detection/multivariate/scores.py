"""Robust scores of a row's cells, whose block means show how autocorrelated each column is.

A number with the robust z score z gets 3 log(1 + |z| / 2), with z's sign. That is about linear near
0, and keeps an outlier from swaying a mean.
"""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection import stateful
from cusumx.detection.multivariate.roles import CATEGORY, NUMBER
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import Stateful, require
from cusumx.detection.timeseries.rounding import HUGE

_FARTHEST = 1e9  # spreads from the centre
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Scores(Stateful):
    """Two scores for each cell: one for location, and the absolute value of that for scale.

    A number's first score is its distance from the reference's median, on a log scale when it is
    far. A category's is an arbitrary number of its own. A column that is passed over scores 0.
    """

    _roles: Ints = stateful.array("roles")
    _centres: Floats = stateful.array("centres")
    _spreads: Floats = stateful.array("spreads")

    def __init__(self, width: int) -> None:
        self._roles = np.zeros(width, np.int64)
        self._centres = np.zeros(width)
        self._spreads = np.ones(width)

    def fit(self, rows: Floats, roles: Ints) -> None:
        """Take the centres and the spreads from some usual `rows`."""
        self._roles = roles.copy()
        for column in np.flatnonzero(roles == NUMBER).tolist():
            cells = np.sort(rows[:, column].clip(-HUGE, HUGE))
            if len(cells := cells[~np.isnan(cells)]):
                centre = cells[len(cells) // 2]
                distances = np.sort(np.abs(cells - centre))
                spread = distances[2 * len(cells) // 3] or distances.mean() or 1.0
                self._centres[column] = centre
                self._spreads[column] = max(spread, 1 / HUGE)

    def of(self, rows: Floats) -> Floats:
        """For each row, the first scores of all its cells, and then their absolute values."""
        z = (rows.clip(-HUGE, HUGE) - self._centres) / self._spreads
        # Single precision is enough, and its logarithm is several times as quick.
        sizes = np.log((1 + np.minimum(np.abs(z), _FARTHEST) / 2).astype(np.float32))
        levels = np.copysign(3 * sizes, z)
        if (is_category := self._roles == CATEGORY).any():
            levels[:, is_category] = _arbitrary(rows[:, is_category])
        levels[np.isnan(rows)] = JOINT.missing_score
        levels[:, self._roles == 0] = 0.0
        return np.hstack([levels, np.abs(levels)])

    def after_restoring(self) -> None:
        require((np.abs(self._centres) <= HUGE).all(), (self._spreads >= 1 / HUGE).all())


def _arbitrary(cells: Floats) -> Floats:
    """A number from −2 to 2 for each cell, which is the same for equal cells."""
    bits = np.ascontiguousarray(cells).view(np.uint64)
    mixed = (bits ^ (bits >> np.uint64(32))) * _GOLDEN
    return (mixed >> np.uint64(11)) * 2.0**-51 - 2
