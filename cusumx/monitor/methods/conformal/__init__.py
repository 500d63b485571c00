"""The conformal method: bets on each value's rank among those since the last alarm."""

import numpy as np

from cusumx.core import rank_tree
from cusumx.core.arrays import Floats, new_struct
from cusumx.core.uniforms import key_from
from cusumx.monitor.alarm import Alarm, Change
from cusumx.monitor.describe.kind import BEFORE, Candidate
from cusumx.monitor.describe.start import any_change
from cusumx.monitor.methods import dependence
from cusumx.monitor.methods.conformal import ranking
from cusumx.monitor.methods.conformal.model import CalibratedModel
from cusumx.monitor.methods.dependence import Correlation
from cusumx.monitor.methods.method import Method
from cusumx.monitor.methods.shortcut import Shortcut
from cusumx.monitor.part import Arrays, keyed, require, taken
from cusumx.monitor.regime import RECENT, Regime
from cusumx.monitor.settings import Settings

_MOSTLY = 0.95  # on IID noise, over 97% of the alarms are upheld
_NOT_THROUGHOUT = "the values have not looked independent throughout"


class Conformal(Method):
    """Its ARL is exact on IID values. Any drift is a change to it."""

    allows_for_dependence = False

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        self.model, self.settings, bank = model, settings, model.bank
        self.tree, self.bets = rank_tree.new_tree(), bank.new_state(extra_rows=2)
        self.state = state = new_struct(ranking.STATE)
        state.base[["threshold", "seed_key"]] = model.threshold, key_from(settings.seed)
        state.base[["bets", "sr", "pooled"]] = len(bank.weights), bank.sr, bank.pooled
        self.correlation = Correlation()  # over the earlier regimes
        self._transformed = settings.transform != "none"

    def scan(self, values: Floats, first: int, trace: Floats) -> tuple[int, bool]:
        if self.model.soft_model:  # scoring is wasted past an alarm, so do not run far ahead
            values = self.model.scores(values[: 256 + self.tree[0, rank_tree.SIZE]])
        count, stopped = ranking.take_many(self.arrays(), values, first, trace)
        if not count:
            self.make_room()
        return count, stopped

    def shortcut(self, first: int) -> Shortcut | None:
        if self.model.soft_model:
            return None
        return Shortcut.if_possible(ranking.take_one, self.arrays(), first)

    def arrays(self) -> ranking.Ranking:
        """What the compiled code works on."""
        bank = self.model.bank
        return bank.edges, bank.guide, bank.table, self.tree, self.bets, self.state.base

    def make_room(self) -> None:
        """Halve a history that has reached its bound. A random half is still an IID sample."""
        if self.tree[0, rank_tree.SIZE] < ranking.HISTORY:
            self.tree = rank_tree.grown(self.tree)
        while (size := int(self.tree[0, rank_tree.SIZE])) >= ranking.HISTORY:
            seed = [self.settings.seed, int(self.state.ranked), size]
            self.tree = rank_tree.halved(self.tree, seed)

    def propose(self, regime: Regime) -> Candidate:
        if self._predates(regime):
            found, exact = Candidate(0, 0, 0, self.state.statistic), not self._transformed
        else:
            found = self.locate(regime)
            correlation, self.correlation = self.correlations(regime, found.start)
            exact = not (correlation.is_dependent(self.settings.arl) or self._transformed)
        self.state.upheld += exact
        return found._replace(guarantee="exact" if exact else "approximate")

    def locate(self, regime: Regime) -> Candidate:
        """Look back three times as far as the winning bet's run, but not past the last alarm."""
        n, since_alarm = len(regime.values), regime.since_alarm
        run = n - int(regime.indices.searchsorted(self._run_start()))
        # A short history is soon outnumbered, so a change in its first values raises no late alarm.
        reach = min(max(3 * run, 30), since_alarm - since_alarm // 30 * 3)
        # The values that led to the last alarm may still have been on their way to the new level.
        first = max(0, n - max(3 * run, 300), n - since_alarm if since_alarm >= 100 else 0)
        start, sign = any_change(regime.values[first:], max(first + 1, n - reach) - first)
        return Candidate(max(0, first + start - BEFORE), first + start, sign, self.state.statistic)

    def correlations(self, regime: Regime, start: int) -> tuple[Correlation, Correlation]:
        """That of the values on both sides of `start`, and the sums to carry past it."""
        carried = self.correlation.within(RECENT - len(regime.values)).plus(regime.values[:start])
        return carried.plus(regime.values[start:]), carried

    def forget(self) -> None:
        """Drop the history and the bets, as an alarm does."""
        self.tree, self.bets = rank_tree.new_tree(), self.model.bank.new_state(extra_rows=2)

    def describe(self, regime: Regime, found: Candidate) -> Change:
        if found.start:
            return super().describe(regime, found)
        # Without the values before the change, go by the winning bet.
        where = int(regime.indices[-1]), self._run_start()
        kind, after = self.model.kinds[self.state.winner], float(np.median(regime.values))
        return Change(Alarm(*where, kind, found.log10_statistic, found.guarantee, after=after))

    def why_approximate(self, regime: Regime) -> str | None:
        return self.why_not_iid(regime) or (_NOT_THROUGHOUT if self.warning("{}") else None)

    def why_not_iid(self, regime: Regime) -> str | None:
        """The evidence against independence in the recent values, or in the alarms so far."""
        correlation, _ = self.correlations(regime, len(regime.values))
        if correlation.is_dependent(self.settings.arl):
            return f"neighbouring values are correlated ({correlation.value:+.1f})"
        return _NOT_THROUGHOUT if self.state.upheld < _MOSTLY * self.state.raised else None

    def statistic_decides(self, regime: Regime) -> bool:
        return True

    def caveat(self, why: str, rate: str) -> str:
        if self._transformed:
            return f"The guarantee is approximate: {why}, and the aim is {rate}."
        return (
            f"The guarantee is approximate at best: {why}, so false alarms may come far more often "
            "than asked. The default method allows for that."
        )

    def warning(self, cure: str) -> str | None:
        triples, turns = int(self.state.triples), int(self.state.turns) / 2
        return dependence.warning(triples, turns, self.settings.transform, cure)

    def views(self) -> Arrays:
        counters = "ranked last_key trend triples turns raised upheld"
        return keyed("conformal", self.state.base, counters) | {"conformal.bets": self.bets[1:]}

    def saved(self) -> Arrays:
        values, counts = rank_tree.contents(self.tree)
        history = {"conformal.values": values, "conformal.counts": counts}
        return self.views() | history | {"conformal.correlation": np.array(self.correlation, float)}

    def restore(self, arrays: Arrays) -> None:
        super().restore(arrays)
        values, state = taken(arrays, "conformal.values", "f"), self.state
        counts = taken(arrays, "conformal.counts", "i", len(values))
        self.correlation = sums = Correlation(
            *taken(arrays, "conformal.correlation", "f", 3).tolist()
        )
        require(
            (values[1:] > values[:-1]).all() and not np.isnan(values).any(),
            (counts > 0).all() and counts.sum(dtype=float) <= min(state.ranked, ranking.HISTORY),
            0 <= state.turns / 2 <= state.triples <= state.ranked < 1 << 53,
            np.isfinite(sums).all() and min(sums.squares, sums.pooled) >= 0,
            (np.abs(self.bets[ranking.STARTS]) < 1 << 53).all(),
        )
        self.tree = rank_tree.tree_of(values, counts)

    def _run_start(self) -> int:
        return int(self.bets[ranking.STARTS, self.state.winner])

    def _predates(self, regime: Regime) -> bool:
        """Whether the change began before a state of format 1 was opened, which kept no values."""
        kept = len(regime.values)
        partial = kept == regime.since_alarm < min(self.state.ranked, RECENT)
        return kept < 2 or bool(partial and self._run_start() <= regime.indices[0])
