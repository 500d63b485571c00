"""The joint method: the conformal CUSUM on whole rows, with a score that learns the change."""

import json
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, either
from cusumx.monitor.alarm import Alarm, Change
from cusumx.monitor.describe.kind import BEFORE, Candidate
from cusumx.monitor.methods.conformal.betting import Betting
from cusumx.monitor.methods.conformal.model import CalibratedModel
from cusumx.monitor.methods.joint import folds
from cusumx.monitor.methods.joint.dependence import evident_correlation
from cusumx.monitor.methods.joint.history import WARM_UP, History, taken_rows, training_size
from cusumx.monitor.methods.joint.moved import likeliest_start, moved
from cusumx.monitor.methods.joint.roles import role_of
from cusumx.monitor.methods.joint.variation import Variation
from cusumx.monitor.methods.method import Method
from cusumx.monitor.part import Arrays, require, taken
from cusumx.monitor.regime import Regime
from cusumx.monitor.settings import Settings
from cusumx.table.cells.categories import Categories

MOST_COLUMNS = 2000
FEWEST = 20  # rows in a reference

_MOST_REFERENCE = 2400  # rows, of which a fifth are for training
_MOST_FOR_ROLES = 5000  # rows
_AHEAD = 128  # rows whose features are worked out at once, which an alarm may waste
_JUDGED = 256  # recent rows, whose dependence is judged


class Joint(Method):
    """The method for whole rows. Call `name` before the first row, and perhaps `refer_to`."""

    allows_for_dependence, recent = False, 512

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        self.settings = settings
        self.betting = Betting(model, settings.seed, "joint")
        self.columns: list[Any] = []
        self.categories = Categories()
        self.history = History(0)
        self.variation = Variation(0)
        self.reference = np.empty((0, 0))  # kept only for a clone
        self._before = np.empty((0, 0))  # rows that stand for what was usual at the last alarm
        self.began = 0  # the index of the first row that was watched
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
        self.history = History(len(columns))
        self.variation = Variation(len(columns))
        self.reference = np.empty((0, len(columns)))

    def refer_to(self, rows: Floats, roles: Ints | None = None) -> None:
        """Take a reference. It is shuffled, since it may come sorted, unless `roles` are given."""
        if len(rows) < FEWEST:
            raise InputError(f"it has {len(rows)} rows, but needs at least {FEWEST}")
        if roles is None:
            order = np.random.default_rng([self.settings.seed, 1]).permutation(len(rows))
            roles = self._roles(rows, order)
            rows = rows[order[:_MOST_REFERENCE]]
        if not roles.any():
            raise InputError("every column is a time, a counter, an ID or free text")
        self.reference = rows
        self.history.begin(rows, roles)
        trained_on = len(self.history.training)
        self.variation.take(rows[:trained_on], roles, self.betting)
        self.variation.forget()
        self.variation.take(rows[trained_on:], roles, self.betting)

    def scan(self, values: Floats, first: int, trace: Floats) -> tuple[int, bool]:
        history = self.history
        if history.features is None:
            return self._warm_up(values, first, trace), False
        room = history.make_room([self.settings.seed, 2, self.betting.ranked])
        rows = values[: min(room, _AHEAD)].copy()
        features = history.features.of(rows)
        count, stopped = folds.take_many(
            self.betting.arrays(),
            self.variation.arrays(history.roles),
            history.arrays(),
            history.dealt,
            rows,
            features,
            first,
            folds.work_for(features.shape[1]),
            trace,
        )
        history.dealt += count
        return count, stopped

    def propose(self, regime: Regime) -> Candidate | None:
        rows, history = regime.values, self.history
        assert history.features
        reach = self._reach(regime)
        earlier = history.held(but_for=reach)
        usual = (earlier if len(earlier) >= 5 else history.training)[:BEFORE]
        latest = history.features.of(rows[-reach:])
        typical = history.features.of(usual[:200])
        start = len(rows) - reach + likeliest_start(latest, typical, history.blocks)
        self._before = np.vstack([usual, rows[-reach:start]])
        self.correlation = self._dependence(rows[:start], rows[start:])
        # An alarm is a stopping time, so the p-values stay uniform when the history is dropped.
        history.forget()
        self.variation.forget()
        guarantee: Any = "approximate" if self.correlation else "exact"
        return Candidate(0, start, 0, self.betting.state.statistic, guarantee=guarantee)

    def describe(self, regime: Regime, found: Candidate) -> Change:
        alarm = Alarm(
            index=int(regime.indices[-1]),
            change_index=int(regime.indices[found.start]),
            kind="",
            log10_statistic=found.log10_statistic,
            guarantee=found.guarantee,
        )
        after, names = regime.values[found.start :], self.categories.names
        return Change(alarm, moved=tuple(moved(self._before, after, self.history.roles, names)))

    def why_approximate(self, regime: Regime) -> str | None:
        if self.history.features and (found := self.correlation or self._dependence(regime.values)):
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

    def saved(self) -> Arrays:
        history = self.history
        names = json.dumps([self.columns, list(self.categories.names.values())]).encode()
        flags = history.features is not None, self.began, history.stale, self.correlation
        own = {
            "joint.names": np.frombuffer(names, "S1"),
            "joint.flags": np.array(flags, float),
            "joint.reference": self.reference,
        }
        return own | self.betting.saved() | self.variation.saved() | history.saved()

    def restore(self, arrays: Arrays) -> None:
        self.betting.restore(arrays)
        try:
            columns, categories = json.loads(taken(arrays, "joint.names", "S").tobytes())
            self.name(list(columns), Categories(categories))
        except (ValueError, TypeError, AttributeError):
            require(False)
        flags, history = taken(arrays, "joint.flags", "f", 4), self.history
        require(np.isfinite(flags).all())
        is_fitted, began, stale, self.correlation = flags.tolist()
        self.began, history.stale = int(began), bool(stale)
        self.reference = taken_rows(arrays, "joint.reference", len(self.columns))
        history.restore(arrays)
        self.variation.restore(arrays)
        if is_fitted:
            require(len(history.training) > 1, history.roles.any())
            history.fit()
        else:
            require(len(history.training) < WARM_UP)

    def _roles(self, reference: Floats, order: Ints) -> Ints:
        """Each column's role, judged by those rows of the shuffled reference that are not ranked.

        The roles are part of the score, which the guarantee lets depend on no ranked row.
        """
        used = min(len(order), _MOST_REFERENCE)
        unranked = np.concatenate([order[: training_size(used)], order[used:]])
        places = np.sort(unranked[:_MOST_FOR_ROLES])
        columns = zip(self.columns, reference[places].T, strict=True)
        return np.array([role_of(str(name), cells, places) for name, cells in columns])

    def _warm_up(self, values: Floats, first: int, trace: Floats) -> int:
        """Keep the first rows until they make a reference. Returns how many it took."""
        kept = self.history.training
        count = min(len(values), WARM_UP - len(kept))
        rows, trace[:count] = np.vstack([kept, values[:count]]), np.nan
        if len(rows) < WARM_UP:
            self.history.training = rows
        else:
            self.refer_to(rows)
            self.began, self.reference = first + count, rows[:0]
        return count

    def _reach(self, regime: Regime) -> int:
        """How many rows back the change may have begun: three times the winning bet's run."""
        kept, run_start = len(regime.values), self.betting.run_start
        run = kept - int(regime.indices.searchsorted(run_start))
        watched = int(regime.indices[-1]) + 1 - self.began
        # Some of the history has to be left to stand for what was usual.
        most = max(1, 3 * self.history.dealt // 4)
        return min(max(3 * run, 30), regime.since_alarm, watched, kept, most)

    def _dependence(self, *stretches: Floats) -> float:
        """The evident correlation of neighbouring rows, or 0.

        What showed at an earlier alarm stands until there are enough rows to overturn it.
        """
        features, end = self.history.features, self.history.blocks[2]
        assert features
        parts = [features.of(rows[-_JUDGED:])[:, :end] for rows in stretches]
        if found := evident_correlation(parts):
            return found
        return self.correlation if sum(map(len, parts)) < WARM_UP else 0.0
