"""The history that a new row is ranked in: how its rows are dealt, thinned and trained on."""

import copy
import math
from typing import Any, Self

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.uniforms import key_from
from cusumx.detection import stateful
from cusumx.detection.multivariate import folds
from cusumx.detection.multivariate.features import Features, fitted
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import (
    COUNT_LIMIT,
    Arrays,
    Declaration,
    Stateful,
    require,
    taken_rows,
)


class _SavedFolds(Declaration):
    """Only the filled places of the folds are saved. Their sizes must be restored first."""

    def saved(self, owner: Any, key: str) -> Arrays:
        return {key: owner.held()}

    def restore(self, owner: Any, arrays: Arrays, key: str) -> None:
        rows, sizes = taken_rows(arrays, key, len(owner.roles)), owner.sizes
        require(((sizes >= 0) & (sizes <= JOINT.fold_capacity)).all(), len(rows) == sizes.sum())
        owner.rows[np.arange(JOINT.fold_capacity) < sizes[:, None]] = rows


class History(Stateful):
    """The `training` rows, which fix the `features`, and the others, `dealt` into the folds."""

    dealt: int = stateful.number("counts")
    stale: bool = stateful.number("counts")
    roles: Ints = stateful.array("roles")
    training: Floats = stateful.rows("training")
    sizes: Ints = stateful.array("sizes")
    rows: Floats = stateful.custom(_SavedFolds("rows"))

    def __init__(self, width: int) -> None:
        self.roles, self.training = np.ones(width, np.int64), np.empty((0, width))
        self.rows = np.empty((JOINT.folds, JOINT.fold_capacity, width))
        self.sizes = np.zeros(JOINT.folds, np.int64)
        self.known = np.empty((0, 2))  # categories of the reference, which saves them
        self.features: Features | None = None
        self.blocks = np.empty(0, np.int64)  # these five follow from the features
        self.work = folds.work_for(0)
        self._features = np.empty((JOINT.folds, JOINT.fold_capacity, 0))
        self._sums = np.empty((JOINT.folds, folds.SUMS, 0))
        self._counts = np.empty((JOINT.folds, 2, folds.SUMS - 1))
        self.dealt = 0  # rows since the last alarm, those of the reference included
        self._room_until = 0  # how many may be dealt before `make_room` has any work
        self.stale = False  # whether the training rows are from before the last alarm

    def begin(self, rows: Floats, roles: Ints, known: Floats) -> None:
        """Train on the first of these rows, and deal the rest."""
        self.known = known
        count = training_size(len(rows))
        self.roles, self.training, self.dealt = roles, rows[:count], len(rows) - count
        for fold in range(JOINT.folds):
            own = rows[count + fold :: JOINT.folds]
            self.rows[fold, : len(own)], self.sizes[fold] = own, len(own)
        self.fit()

    def forget(self) -> None:
        """Empty the folds. The features serve until there are rows to fit new ones to."""
        self.sizes[:] = self._sums[:] = self._counts[:] = self.dealt = 0
        self.stale = True
        self._room_until = 0

    def held(self, but_for: int = 0) -> Floats:
        """The rows in the folds, `but_for` at least so many of the latest."""
        sizes = np.maximum(0, self.sizes - math.ceil(but_for / JOINT.folds))
        return self.rows[np.arange(JOINT.fold_capacity) < sizes[:, None]]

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

    def make_room(self, seed: int, ranked: int) -> int:
        """Refit or thin, if that is due. Returns how many rows may come before it is next due.

        The thinning is random, by the `seed` and by how many rows have ever been `ranked`.
        """
        if self.dealt < self._room_until:
            return self._room_until - self.dealt
        fold = self.dealt % JOINT.folds
        if not fold and self.sizes[0] >= self._refit_at():
            # Those folds begin afresh, and the later ones may depend on them in any way.
            giving = slice(JOINT.training_folds)
            given = np.concatenate(self.rows[giving, : self.sizes[giving].min()])
            self.training = given if self.stale else np.vstack([self.training, given])
            self.sizes[giving], self.stale = 0, False
            self.fit()
        if self.sizes[fold] == JOINT.fold_capacity:
            folds.thin(self.arrays(), fold, key_from(seed) ^ ranked)
        sizes = self.sizes.tolist()
        rounds = [JOINT.fold_capacity - size for size in sizes]
        rounds[0] = min(rounds[0], max(0, self._refit_at() - sizes[0]))
        count = JOINT.folds
        room = min((own - fold) % count + count * left for own, left in enumerate(rounds))
        self._room_until = self.dealt + room
        return room

    def fit(self) -> None:
        """Work out the features, and all that follows from them."""
        self.features = fitted(self.training, self.roles, self.known)
        self.blocks = self.features.blocks
        self.work = folds.work_for(self.blocks[-1])
        self._features = np.empty((JOINT.folds, JOINT.fold_capacity, self.blocks[-1]))
        self._sums = np.empty((JOINT.folds, folds.SUMS, self.blocks[-1]))
        for fold, size in enumerate(self.sizes):
            features = self.features.of(self.rows[fold, :size])
            self._features[fold, :size] = features
            self._sums[fold], self._counts[fold] = folds.learnt(features)

    def copy(self) -> Self:
        """A copy that leaves the folds' empty places untouched, so that they take no memory."""
        twin = copy.copy(self)
        twin.rows, twin._features = np.empty_like(self.rows), np.empty_like(self._features)
        longest = self.sizes.max()
        twin.rows[:, :longest] = self.rows[:, :longest]
        twin._features[:, :longest] = self._features[:, :longest]
        twin.sizes, twin._sums = self.sizes.copy(), self._sums.copy()
        twin._counts, twin.work = self._counts.copy(), folds.work_for(len(self.work.z))
        return twin

    def after_restoring(self) -> None:
        require(0 <= self.dealt < COUNT_LIMIT, len(self.training) != 1)

    def resume(self, known: Floats) -> None:
        """Fit the features again after restoring, with the reference's `known` categories."""
        self.known = known
        if len(self.training):
            self.fit()

    def _refit_at(self) -> int:
        """The size of the first fold at which the training rows double, or are replaced."""
        if self.stale:
            return JOINT.warm_up // 2 // JOINT.training_folds
        if len(self.training) >= JOINT.training_rows:
            return JOINT.fold_capacity + 1  # which no fold reaches
        return 1 + len(self.training) // JOINT.training_folds


def training_size(reference: int) -> int:
    """How many rows of a reference of this size are for training. The others are ranked."""
    return min(max(JOINT.training_rows, reference // JOINT.training_one_in), reference // 2)
