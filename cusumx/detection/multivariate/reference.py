"""The reference: what is learnt from the rows that are known to be in control."""

from typing import Any

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection import stateful
from cusumx.detection.multivariate.history import training_size
from cusumx.detection.multivariate.inputs import known_categories
from cusumx.detection.multivariate.order import ReferenceOrder
from cusumx.detection.multivariate.roles import NUMBER, role_of
from cusumx.detection.multivariate.scores import Scores
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.stateful import Stateful, require
from cusumx.detection.timeseries.block_autocorrelation import BlockAutocorrelation
from cusumx.errors import InputError

_MOST_IN_ORDER = 1 << 22  # cells, the latest, whose dependence is judged


class Reference(Stateful):
    """A random sample of the usual `rows`, and what all of them showed.

    The `roles`, the `known` categories and the training rows fix the score. The guarantee lets it
    depend on no ranked row, so they come from the other rows.
    """

    rows: Floats = stateful.rows("rows")
    roles: Ints = stateful.array("roles")
    known: Floats = stateful.rows("known")
    scores: Scores = stateful.part("scores")
    dependence: BlockAutocorrelation = stateful.part("dependence")
    order: ReferenceOrder = stateful.part("order")

    def __init__(self, width: int) -> None:
        self.rows = np.empty((0, width))
        self.roles = np.zeros(width, np.int64)
        self.known = np.empty((0, 2))
        self.scores = Scores(width)
        self.dependence = BlockAutocorrelation(width)
        self.order = ReferenceOrder(width)

    def take(self, rows: Floats, shuffle: Ints, columns: list[Any], are_chosen: bool) -> None:
        """Take the `rows` in the order `shuffle`. Columns that `are_chosen` are all watched."""
        if len(rows) < JOINT.fewest_reference_rows:
            raise InputError(
                f"it has {len(rows)} rows, but needs at least {JOINT.fewest_reference_rows}"
            )
        kept = min(len(rows), JOINT.most_reference_rows)
        unranked = np.concatenate([shuffle[: training_size(kept)], shuffle[kept:]])
        places = np.sort(unranked[: JOINT.rows_for_roles])
        pairs = zip(columns, rows[places].T, strict=True)
        roles = np.array([role_of(str(name), cells, places, are_chosen) for name, cells in pairs])
        if not roles.any():
            raise InputError("every column is a time, a counter, an ID or free text")
        self.roles = roles
        self.rows = rows[shuffle[:kept]]
        self.known = known_categories(rows, roles, unranked)
        self.scores.fit(self.rows[: training_size(kept)], roles)

    def take_order(self, rows: Floats) -> None:
        """Learn from the order of the `rows`, unless they were sorted by a watched column."""
        if self._is_sorted(rows):
            return
        scores = self.scores.of(rows[-(_MOST_IN_ORDER // rows.shape[1]) :])
        dependence = self.dependence.copy()
        dependence.take(scores)
        self.order.fit(scores, self.scores.of(self.rows), dependence.correlations()[0] > 0)
        if self.order.is_presumed:
            self.dependence = dependence

    def after_restoring(self) -> None:
        require(
            len(self.rows) <= JOINT.most_reference_rows,
            not 0 < len(self.rows) < JOINT.fewest_reference_rows,
        )

    def _is_sorted(self, rows: Floats) -> bool:
        """Whether the `rows` were sorted by one of their columns of numbers.

        A column with few values, such as the hours of one day, may be in order without that.
        """
        numbers = rows[:, self.roles == NUMBER]
        rises = (numbers[1:] > numbers[:-1]).sum(axis=0)
        falls = (numbers[1:] < numbers[:-1]).sum(axis=0)
        is_monotone = np.minimum(rises, falls) == 0
        return bool((is_monotone & (rises + falls > min(JOINT.sorted_moves, len(rows) / 4))).any())
