"""The rows around an alarm: the usual ones, the estimated change point, and those that followed.

The change point maximises a generalised likelihood ratio for a shift in the mean of the features.
"""

import math
from typing import Self

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection import stateful
from cusumx.detection.multivariate.features import Features
from cusumx.detection.multivariate.recent import Recent
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import Stateful, require


class AlarmWindow(Stateful):
    """One alarm of one thinned stream. `raised` is its index, or −1 before any alarm."""

    raised: int = stateful.number("raised")
    roles: Ints = stateful.array("roles")
    usual: Floats = stateful.rows("usual")
    just_before: Floats = stateful.rows("before")
    after: Recent = stateful.part("after")

    def __init__(self, width: int) -> None:
        self.raised = -1
        self.roles = np.zeros(width, np.int64)  # of the columns that the stream was watching
        self.usual = np.empty((0, width))  # from its history
        self.just_before = np.empty((0, width))  # in order; they are dropped once they have served
        self.after = Recent(JOINT.followed_rows, width)  # from the start of the change

    @property
    def start(self) -> int:
        """The index at which the change began, most likely."""
        return int(self.after.indices[0])

    def follow(self, rows: Floats, indices: Ints) -> None:
        """Take the stream's next rows, until there are enough."""
        if self.raised >= 0 and (room := JOINT.followed_rows - len(self.after)):
            # A thinned stream may lag behind the rest of a batch, which it has had already.
            late = int(indices.searchsorted(self.after.indices[-1])) if len(self.after) else 0
            self.after.extend(rows[late:][:room], indices[late:][:room])

    def as_repeat_of(self, reported: "AlarmWindow") -> Self:
        """A copy that stands for the change that was `reported` already, and dates from then."""
        repeat = self.copy()
        repeat.raised = reported.raised
        repeat.just_before = self.just_before[:0]  # the step has been allowed for once
        return repeat

    def rows_until(self, end: float) -> Floats:
        """The rows from the start up to the index `end`, and at least those up to the alarm."""
        return self.after.rows[self.after.indices < max(end, self.raised + 1)]

    def has_lasted(self, features: Features) -> bool:
        """Whether the rows that followed evidently differ from the usual, so the alarm was true."""
        rows = np.where(self.roles > 0, np.vstack([self.usual, self.after.rows]), 0.0)
        z = features.of(rows)
        n, k = len(self.usual), len(self.after)
        errors = (z.std(axis=0) + JOINT.lasting_sd_floor) * math.sqrt(1 / n + 1 / k)
        strengths = np.abs(z[n:].mean(axis=0) - z[:n].mean(axis=0)) / errors
        return bool(strengths.max() > math.sqrt(JOINT.lasting_square + 2 * math.log(z.shape[1])))

    def after_restoring(self) -> None:
        require((self.raised >= 0) == bool(len(self.after)) == bool(len(self.usual)))


def likeliest_start(features: Floats, usual: Floats, blocks: Ints) -> int:
    """The place among the latest `features` from which they differ most from the `usual` ones.

    Either one feature has shifted, or all those of one block have. Row k of each array below is
    for a change in the last k + 1 rows.
    """
    z = (features - usual.mean(axis=0)) / (usual.std(axis=0) + JOINT.search_sd_floor)
    z = z[::-1].clip(-JOINT.search_clip, JOINT.search_clip)
    counts = np.arange(1, len(z) + 1)[:, None]
    squares = z.cumsum(axis=0) ** 2 / (counts * (1 + counts / len(usual)))  # of two-sample z tests
    weight = JOINT.other_evidence_weight
    of_one = np.maximum(squares[:, : blocks[1]].max(axis=1), weight * squares.max(axis=1))
    merit = of_one - 2 * math.log(z.shape[1])  # less what the choice of one feature gives by chance
    for block in np.split(squares, blocks[1:-1], axis=1)[1:]:
        if width := block.shape[1]:
            mean = block.mean(axis=1).clip(1)
            merit = np.maximum(merit, weight * width * (mean - 1 - np.log(mean)))
    return len(z) - 1 - int(merit.argmax())
