"""The rows that a new one is ranked among, and how they are dealt, thinned and trained on."""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.monitor.methods.joint import folds
from cusumx.monitor.methods.joint.features import Features, fitted
from cusumx.monitor.methods.joint.folds import CAPACITY, FOLDS
from cusumx.monitor.part import Arrays, Part, require, taken

WARM_UP = 100  # the first rows, which serve as the reference if there is none

_TRAINING = 300  # rows that the features are fitted to, once there are so many
_GIVING = 3  # the first folds, which give up their rows for that


class History(Part):
    """The `training` rows, which fix the `features`, and the others, `dealt` into the folds."""

    def __init__(self, width: int) -> None:
        self.roles, self.training = np.ones(width, np.int64), np.empty((0, width))
        self.rows, self.sizes = np.empty((FOLDS, CAPACITY, width)), np.zeros(FOLDS, np.int64)
        self.features: Features | None = None
        self.blocks = np.empty(0, np.int64)  # these four follow from the features
        self._features = np.empty((FOLDS, CAPACITY, 0))
        self._sums = np.empty((FOLDS, folds.SUMS, 0))
        self._counts = np.empty((FOLDS, 2, folds.SUMS - 1))
        self.dealt = 0  # rows since the last alarm, those of the reference included
        self.stale = False  # whether the training rows are from before the last alarm

    def begin(self, rows: Floats, roles: Ints) -> None:
        """Train on the first of these rows, and deal the rest."""
        count = training_size(len(rows))
        self.roles, self.training, self.dealt = roles, rows[:count], len(rows) - count
        for fold in range(FOLDS):
            own = rows[count + fold :: FOLDS]
            self.rows[fold, : len(own)], self.sizes[fold] = own, len(own)
        self.fit()

    def forget(self) -> None:
        """Empty the folds. The features serve until there are rows to fit new ones to."""
        self.sizes[:] = self._sums[:] = self._counts[:] = self.dealt = 0
        self.stale = True

    def held(self, but_for: int = 0) -> Floats:
        """The rows in the folds, `but_for` at least so many of the latest."""
        sizes = np.maximum(0, self.sizes - math.ceil(but_for / FOLDS))
        return self.rows[np.arange(CAPACITY) < sizes[:, None]]

    def arrays(self) -> folds.Folds:
        """What the compiled code works on."""
        return folds.Folds(
            rows=self.rows,
            features=self._features,
            sizes=self.sizes,
            sums=self._sums,
            counts=self._counts,
            blocks=self.blocks,
        )

    def make_room(self, seed: list[int]) -> int:
        """Refit or thin, if that is due. Returns how many rows may come before it is again."""
        fold = self.dealt % FOLDS
        if not fold and self.sizes[0] >= self._refit_at():
            # Those folds begin afresh, and the later ones may depend on them in any way.
            given = np.concatenate(self.rows[:_GIVING, : self.sizes[:_GIVING].min()])
            self.training = given if self.stale else np.vstack([self.training, given])
            self.sizes[:_GIVING], self.stale = 0, False
            self.fit()
        if self.sizes[fold] == CAPACITY:  # a random half is still an IID sample
            coins = np.random.default_rng([*seed, CAPACITY]).random(CAPACITY)
            kept = np.flatnonzero(coins < 0.5)[: CAPACITY - 1]
            self.rows[fold, : len(kept)], self.sizes[fold] = self.rows[fold, kept], len(kept)
            self._learn(fold, self._features[fold, kept])
        sizes = self.sizes.tolist()
        rounds = [CAPACITY - size for size in sizes]
        rounds[0] = min(rounds[0], max(0, self._refit_at() - sizes[0]))
        return min((own - fold) % FOLDS + FOLDS * left for own, left in enumerate(rounds))

    def fit(self) -> None:
        """Work out the features, and all that follows from them."""
        self.features = fitted(self.training, self.roles)
        self.blocks = self.features.blocks
        self._features = np.empty((FOLDS, CAPACITY, self.blocks[-1]))
        self._sums = np.empty((FOLDS, folds.SUMS, self.blocks[-1]))
        for fold, size in enumerate(self.sizes):
            self._learn(fold, self.features.of(self.rows[fold, :size]))

    def saved(self) -> Arrays:
        return {
            "joint.dealt": np.array([self.dealt]),
            "joint.sizes": self.sizes,
            "joint.roles": self.roles,
            "joint.training": self.training,
            "joint.rows": self.held(),
        }

    def restore(self, arrays: Arrays) -> None:
        """Restore the rows. The caller then restores `stale`, and calls `fit` if that is due."""
        width = len(self.roles)
        self.dealt = int(taken(arrays, "joint.dealt", "i", 1)[0])
        self.sizes = sizes = taken(arrays, "joint.sizes", "i", FOLDS).copy()
        self.roles = taken(arrays, "joint.roles", "i", width).copy()
        self.training = taken_rows(arrays, "joint.training", width)
        rows = taken_rows(arrays, "joint.rows", width)
        require(((sizes >= 0) & (sizes <= CAPACITY)).all(), len(rows) == sizes.sum())
        require(0 <= self.dealt < 1 << 53)
        self.rows[np.arange(CAPACITY) < sizes[:, None]] = rows

    def _refit_at(self) -> int:
        """The size of the first fold at which the training rows double, or are replaced."""
        if self.stale:
            return WARM_UP // 2 // _GIVING
        never = CAPACITY + 1
        return never if len(self.training) >= _TRAINING else 1 + len(self.training) // _GIVING

    def _learn(self, fold: int, features: Floats) -> None:
        self._features[fold, : len(features)] = features
        self._sums[fold], self._counts[fold] = folds.learnt(features)


def training_size(reference: int) -> int:
    """How many rows of a reference of this size are for training. The others are ranked."""
    return min(max(_TRAINING, reference // 5), reference // 2)


def taken_rows(arrays: Arrays, key: str, width: int) -> Floats:
    """Remove rows of this `width` from `arrays`, as `taken` does a flat array."""
    count, left = divmod(len(cells := taken(arrays, key, "f")), max(width, 1))
    require(not left, width or not count)
    return cells.reshape(count, width).copy()
