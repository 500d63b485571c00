"""The joint method: the conformal CUSUM on whole rows, with a score that learns the change."""

import json
import math
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats, Ints, new_struct
from cusumx.core.uniforms import key_from
from cusumx.errors import InputError, either
from cusumx.monitor.alarm import Alarm, Change
from cusumx.monitor.describe.kind import BEFORE, Candidate
from cusumx.monitor.methods.conformal.model import CalibratedModel
from cusumx.monitor.methods.conformal.ranking import STARTS
from cusumx.monitor.methods.joint import folds
from cusumx.monitor.methods.joint.dependence import evident_correlation
from cusumx.monitor.methods.joint.features import Features, fitted
from cusumx.monitor.methods.joint.folds import CAPACITY, FOLDS
from cusumx.monitor.methods.joint.moved import likeliest_start, moved
from cusumx.monitor.methods.joint.roles import role_of
from cusumx.monitor.methods.method import Method
from cusumx.monitor.part import Arrays, keyed, require, taken
from cusumx.monitor.regime import Regime
from cusumx.monitor.settings import Settings
from cusumx.table.cells.categories import Categories

MOST_COLUMNS = 2000
WARM_UP = 100  # the first rows, which serve as the reference if there is none
FEWEST = 20  # rows in a reference

_TRAINING = 300  # rows that the features are fitted to, once there are so many
_MOST_REFERENCE = 2400  # rows, of which a fifth are for training
_GIVING = 3  # the first folds, which give up their rows for that
_JUDGED = 256  # recent rows, whose dependence is judged


class Joint(Method):
    """Its ARL is exact on IID rows. Call `name` before the first row, and perhaps `refer_to`."""

    allows_for_dependence, recent = False, 512

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.bets, self.state = model.bank.new_state(extra_rows=2), new_struct(folds.STATE)
        self.state.base[["threshold", "seed_key"]] = model.threshold, key_from(settings.seed)
        self.name([], Categories())
        self.features: Features | None = None
        self.began = 0  # the index of the first row that was watched
        self.stale = False  # whether the features are from before the last alarm
        self.correlation = 0.0  # of neighbouring rows at the last alarm, if it was evident

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.columns),)

    def name(self, columns: list[Any], categories: Categories) -> None:
        """Say what the columns are called, and where the names of the categories will be."""
        if len(columns) > MOST_COLUMNS:
            raise InputError(
                f"rows of {len(columns):,} columns are too wide: the limit is {MOST_COLUMNS:,}; "
                "choose some, or reduce them first"
            )
        self.columns, self.categories = columns, categories
        self.roles, self.training = np.ones(len(columns), np.int64), np.empty((0, len(columns)))
        self.reference = self.training  # kept only for a clone
        self.rows = np.empty((FOLDS, CAPACITY, len(columns)))  # each fold's history

    def refer_to(self, rows: Floats, roles: Ints | None = None) -> None:
        """Take a reference. It is shuffled, since it may come sorted, unless `roles` are given."""
        if len(rows) < FEWEST:
            raise InputError(f"it has {len(rows)} rows, but needs at least {FEWEST}")
        if roles is None:
            roles = np.array(list(map(role_of, map(str, self.columns), rows[:5000].T)))
            rows = rows[
                np.random.default_rng([self.settings.seed, 1]).permutation(len(rows))[
                    :_MOST_REFERENCE
                ]
            ]
        if not roles.any():
            raise InputError("every column is a time, a counter, an ID or free text")
        self.reference, self.roles = rows, roles
        self.training, ranked = np.split(
            rows, [min(max(_TRAINING, len(rows) // 5), len(rows) // 2)]
        )
        self._deal(ranked)
        self.state.sizes += np.bincount(np.arange(len(ranked)) % FOLDS, minlength=FOLDS)
        self.state.dealt = len(ranked)
        self._fit()

    def scan(self, values: Floats, first: int, trace: Floats) -> tuple[int, bool]:
        if self.features is None:
            count = min(len(values), WARM_UP - len(self.training))
            rows, trace[:count] = np.vstack([self.training, values[:count]]), np.nan
            if len(rows) < WARM_UP:
                self.training = rows
            else:
                self.refer_to(rows)
                self.began, self.reference = first + count, rows[:0]
            return count, False
        values, state, bank = values[: self._make_room()], self.state, self.model.bank
        self._deal(values)
        arrays = self.bets, state.base, self._histories, self._sums, self._blocks
        features, table = self.features.of(values), (bank.edges, bank.guide, bank.table)
        return folds.take_many(table, *arrays, features, first, self._work, trace)

    def propose(self, regime: Regime) -> Candidate | None:
        assert self.features
        rows, run_start = regime.values, int(self.bets[STARTS, self.state.winner])
        run = len(rows) - int(regime.indices.searchsorted(run_start))
        watched = int(regime.indices[-1]) + 1 - self.began
        # Some of the history has to be left to stand for what was usual.
        most = max(1, 3 * self.state.dealt // 4)
        reach = min(max(3 * run, 30), regime.since_alarm, watched, len(rows), most)
        held = [own[:size] for own, size in zip(self.rows, self.state.sizes, strict=True)]
        earlier = [own[: max(0, len(own) - -(-reach // FOLDS))] for own in held]
        usual = np.vstack(earlier if sum(map(len, earlier)) >= 5 else [self.training])[:BEFORE]
        features = self.features.of(rows[-reach:]), self.features.of(usual[:200])
        start = len(rows) - reach + likeliest_start(*features, self._blocks)
        self._before = np.vstack(
            [usual, rows[-reach:start] if start > len(rows) - reach else rows[:0]]
        )
        self.correlation = self._dependence(rows[:start], rows[start:])
        # An alarm is a stopping time, so the p-values stay uniform when the histories are dropped.
        self.state.sizes = self.state.dealt = self.state.counts = self._sums[:] = 0
        self.stale = True
        watched_cells = np.nan_to_num(np.vstack([self._before, rows[start:]])[:, self.roles > 0])
        if (watched_cells == watched_cells[0]).all():
            return None  # while all rows are the same, the p-values say nothing about them
        guarantee: Any = "approximate" if self.correlation else "exact"
        return Candidate(0, start, 0, self.state.statistic, guarantee=guarantee)

    def describe(self, regime: Regime, found: Candidate) -> Change:
        where = int(regime.indices[-1]), int(regime.indices[found.start])
        columns = moved(
            self._before, regime.values[found.start :], self.roles, self.categories.names
        )
        return Change(
            Alarm(*where, "", found.log10_statistic, found.guarantee), moved=tuple(columns)
        )

    def why_approximate(self, regime: Regime) -> str | None:
        if self.features and (found := self.correlation or self._dependence(regime.values)):
            return f"neighbouring rows are correlated ({found:+.1f})"
        return None

    def caveat(self, why: str, rate: str) -> str:
        return f"The guarantee is approximate at best: {why}, so it may give more than {rate}."

    def statistic_decides(self, regime: Regime) -> bool:
        return True

    def warning(self, cure: str) -> str | None:
        if not self.correlation:
            return None
        return (
            f"neighbouring rows are correlated ({self.correlation:+.1f}), so false alarms come "
            "more often than asked; for metrics over time, use "
            + either("--all-columns in place of --joint", "detect with columns='all'")
        )

    def views(self) -> Arrays:
        return keyed("joint", self.state.base, "dealt ranked sizes") | {"joint.bets": self.bets[1:]}

    def saved(self) -> Arrays:
        names = json.dumps([self.columns, list(self.categories.names.values())]).encode()
        flags = self.features is not None, self.began, self.stale, self.correlation
        held = [own[:size] for own, size in zip(self.rows, self.state.sizes, strict=True)]
        return self.views() | {
            "joint.names": np.frombuffer(names, "S1"),
            "joint.flags": np.array(flags, float),
            "joint.roles": self.roles,
            "joint.reference": self.reference,
            "joint.training": self.training,
            "joint.rows": np.vstack(held),
        }

    def restore(self, arrays: Arrays) -> None:
        super().restore(arrays)
        try:
            columns, categories = json.loads(taken(arrays, "joint.names", "S").tobytes())
            self.name(list(columns), Categories(categories))
        except (ValueError, TypeError, AttributeError):
            require(False)
        sizes, width, flags = (
            self.state.sizes,
            len(self.columns),
            taken(arrays, "joint.flags", "f", 4),
        )
        require(((sizes >= 0) & (sizes <= CAPACITY)).all(), np.isfinite(flags).all())
        require((np.abs(self.bets[STARTS]) < 1 << 53).all())
        self.roles = taken(arrays, "joint.roles", "i", width).copy()
        self.training, self.reference = (
            _rows(arrays, f"joint.{key}", width) for key in ("training", "reference")
        )
        require(len(rows := _rows(arrays, "joint.rows", width)) == sizes.sum())
        self.rows[np.arange(CAPACITY) < sizes[:, None]] = rows
        self.began, self.stale, self.correlation = int(flags[1]), bool(flags[2]), float(flags[3])
        require(
            len(self.training) > 1 and self.roles.any()
            if flags[0]
            else len(self.training) < WARM_UP
        )
        if flags[0]:
            self._fit()

    def _deal(self, rows: Floats) -> None:
        """Put them in the places that they will have in their folds."""
        turns = np.arange(len(rows))
        own = (self.state.dealt + turns) % FOLDS
        self.rows[own, self.state.sizes[own] + turns // FOLDS] = rows

    def _make_room(self) -> int:
        """Refit or thin, if that is due. Returns how many rows may come before it is again."""
        state = self.state
        fold, sizes = state.dealt % FOLDS, state.sizes
        if not fold and sizes[0] >= self._refit_at():
            # Those folds begin afresh, and the later ones may depend on them in any way.
            given = self.rows[:_GIVING, : sizes[:_GIVING].min()].reshape(-1, len(self.columns))
            self.training = given.copy() if self.stale else np.vstack([self.training, given])
            sizes[:_GIVING], self.stale = 0, False
            self._fit()
        while sizes[fold] >= CAPACITY:  # a random half is still an IID sample
            seed = [self.settings.seed, 2, int(state.ranked), int(sizes[fold])]
            kept = np.flatnonzero(np.random.default_rng(seed).random(CAPACITY) < 0.5)[
                : CAPACITY - 1
            ]
            self.rows[fold, : len(kept)], sizes[fold] = self.rows[fold, kept], len(kept)
            self._learn(fold)
        turns = (np.arange(FOLDS) - fold) % FOLDS
        room = (turns + FOLDS * (CAPACITY - sizes)).min()
        to_refit = turns[0] + FOLDS * max(0, self._refit_at() - sizes[0])
        return int(min(room, to_refit, 128))

    def _refit_at(self) -> float:
        """The size of the first fold at which the training rows double, or are replaced."""
        if self.stale:
            return WARM_UP // 2 // _GIVING
        return math.inf if len(self.training) >= _TRAINING else 1 + len(self.training) // _GIVING

    def _fit(self) -> None:
        self.features = fitted(self.training, self.roles)
        self._blocks = self.features.blocks
        width = self._blocks[-1]
        self._histories, self._work = np.empty((FOLDS, CAPACITY, width)), np.empty((4, width))
        self._sums = np.empty((FOLDS, folds.SUMS, width))
        for fold in range(FOLDS):
            self._learn(fold)

    def _learn(self, fold: int) -> None:
        assert self.features
        history = self.features.of(self.rows[fold, : self.state.sizes[fold]])
        self._histories[fold, : len(history)] = history
        self._sums[fold], self.state.counts[fold] = folds.learnt(history)

    def _dependence(self, *stretches: Floats) -> float:
        """What showed at an earlier alarm stands until there are enough rows to overturn it."""
        assert self.features
        parts = [self.features.of(rows[-_JUDGED:])[:, : self._blocks[2]] for rows in stretches]
        return evident_correlation(parts) or self.correlation * (sum(map(len, parts)) < WARM_UP)


def _rows(arrays: Arrays, key: str, width: int) -> Floats:
    count, left = divmod(len(cells := taken(arrays, key, "f")), max(width, 1))
    require(not left, width or not count)
    return cells.reshape(count, width).copy()
