"""The conformal CUSUM of Vovk, Nouretdinov and Gammerman, on the values since the last alarm.

The nth value gets the conformal p-value pₙ = (#greater + τ #equal) / n, for a uniform τ. On IID
values these are independent and uniform. Each betting function f has the Shiryaev–Roberts statistic
Rₙ = (Rₙ₋₁ + 1) f(pₙ), or with a spec perhaps the CUSUM statistic Sₙ = max(Sₙ₋₁, 1) f(pₙ). An alarm
comes when the weighted mean of the statistics reaches the threshold.

Source: *Validity and efficiency of the conformal CUSUM procedure*.
"""

import numpy as np

from cusumx.core import rank_tree
from cusumx.core.arrays import Floats, Ints, Struct, new_struct
from cusumx.detection import stateful
from cusumx.detection.changes.describe import Candidate, candidate_at
from cusumx.detection.changes.record import Change, Guarantee, finite_log10
from cusumx.detection.online import shortfall
from cusumx.detection.online.betting import Betting
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.stateful import Arrays, Declaration, Stateful, require, taken
from cusumx.detection.timeseries.autocorrelation import RankAutocorrelation
from cusumx.detection.univariate.localisation import any_change
from cusumx.detection.univariate.methods.conformal import ranking
from cusumx.detection.univariate.methods.conformal.advice import autocorrelation_warning
from cusumx.detection.univariate.methods.method import Confirmation, Method
from cusumx.detection.univariate.methods.shortcut import Shortcut
from cusumx.detection.univariate.regime import RECENT, Regime
from cusumx.detection.univariate.tuning import CONFORMAL

_NOT_THROUGHOUT = "the values have not looked independent throughout"

_SCORED_AHEAD = 256  # values that are scored at once, beyond as many as the history holds


class _SavedTree(Declaration):
    """A rank tree is saved as its distinct values, ascending, and their counts."""

    def saved(self, owner: Stateful, key: str) -> Arrays:
        values, counts = rank_tree.contents(getattr(owner, self.attribute))
        return {f"{key}.values": values, f"{key}.counts": counts}

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        values = taken(arrays, f"{key}.values", "f")
        counts = taken(arrays, f"{key}.counts", "i", len(values))
        require(
            (values[1:] > values[:-1]).all() and not np.isnan(values).any(),
            (counts > 0).all() and counts.sum(dtype=float) <= CONFORMAL.history,
        )
        setattr(owner, self.attribute, rank_tree.tree_of(values, counts))


class Conformal(Method):
    """The conformal CUSUM, whose ARL is exact on IID values. Any drift is a change to it."""

    allows_for_dependence = False

    tree: Ints = stateful.custom(_SavedTree("conformal"))
    betting: Betting = stateful.part("conformal")
    tally: Struct = stateful.struct("conformal")
    correlation: RankAutocorrelation = stateful.record("conformal.correlation")

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        self.model = model
        self.settings = settings
        self.tree = rank_tree.new_tree()
        self.betting = Betting(model, settings.seed)
        self.tally = new_struct(ranking.TALLY)
        self.correlation = RankAutocorrelation()  # over the earlier regimes
        self._transformed = settings.transform != "none"

    def scan(self, values: Floats, observed: Floats, first: int, trace: Floats) -> tuple[int, bool]:
        if self.model.soft_model:  # scoring is wasted past an alarm, so do not run far ahead
            values = self.model.scores(values[: _SCORED_AHEAD + self.tree[0, rank_tree.SIZE]])
        count, stopped = ranking.take_many(self.arrays(), values, first, trace)
        if not count:
            self.make_room(CONFORMAL.history)
        return count, stopped

    def shortcut(self, first: int) -> Shortcut | None:
        if self.model.soft_model:
            return None
        return Shortcut.if_possible(ranking.take_one, ranking.flattened(self.arrays()), first)

    def arrays(self) -> ranking.Ranking:
        """What the compiled code works on."""
        return ranking.Ranking(self.betting.arrays(), self.tree, self.tally.base)

    def make_room(self, bound: int) -> None:
        """Grow the tree, or at this `bound` halve the history. A random half is still IID."""
        if self.tree[0, rank_tree.SIZE] < bound:
            self.tree = rank_tree.grown(self.tree)
        while (size := int(self.tree[0, rank_tree.SIZE])) >= bound:
            seed = [self.settings.seed, self.betting.ranked, size]
            self.tree = rank_tree.halved(self.tree, seed)

    def propose(self, regime: Regime, confirms: Confirmation) -> Candidate:
        is_exact = not self._transformed
        if self._predates(regime):  # a start of 0 tells `describe` that no earlier values are kept
            found = Candidate(first=0, start=0, sign=0, statistic=self.betting.state.statistic)
        else:
            found = self.locate(regime)
            correlation, self.correlation = self.correlations(regime, found.start)
            is_exact = is_exact and not correlation.is_dependent(self.settings.arl)
        if is_exact:
            self.tally.upheld += 1
        guarantee: Guarantee = "exact" if is_exact else "approximate"
        return found._replace(guarantee=guarantee)

    def locate(self, regime: Regime) -> Candidate:
        """Estimate the change point behind the alarm at the last value of the `regime`.

        The alarm says only that something has changed. The run of the winning bet, which is the
        time since its own CUSUM statistic was last at its floor, says roughly how long ago. That
        sets two windows, both of which end at the alarm::

            |---------------- the sample, which is split in two ----------------|
                                      |---- where the split is searched for ----|
                                                          |-- the winning run --|
        """
        n, since_alarm = len(regime.values), regime.since_alarm
        winning_run = n - int(regime.indices.searchsorted(self.betting.run_start))
        plausible_delay = CONFORMAL.search_runs * winning_run

        sample_length = max(plausible_delay, CONFORMAL.shortest_sample)
        if since_alarm >= CONFORMAL.settled_after:
            sample_length = min(sample_length, since_alarm)
        first = max(0, n - sample_length)

        too_early = since_alarm // CONFORMAL.early_block * CONFORMAL.early_values
        search_length = min(
            max(plausible_delay, CONFORMAL.shortest_search), since_alarm - too_early
        )
        earliest = max(first + 1, n - search_length)  # at least one value precedes the change

        start, sign = any_change(regime.values[first:], earliest - first)
        return candidate_at(first + start, sign, self.betting.state.statistic)

    def correlations(
        self, regime: Regime, start: int
    ) -> tuple[RankAutocorrelation, RankAutocorrelation]:
        """The autocorrelation within both sides of `start`, and the sums to keep after a change."""
        carried = self.correlation.within(RECENT - len(regime.values)).plus(regime.values[:start])
        return carried.plus(regime.values[start:]), carried

    def forget(self) -> None:
        """Drop the history and the bets, as an alarm does."""
        self.tree = rank_tree.new_tree()
        self.betting.forget()

    def describe(self, regime: Regime, found: Candidate) -> Change:
        if self.has_rare_events():
            found = found._replace(guarantee="approximate")
        if found.start:
            return super().describe(regime, found)
        # Without the values before the change, go by the winning bet.
        return Change(
            alarm_index=int(regime.indices[-1]),
            start=self.betting.run_start,
            kind=self.model.kinds[self.betting.state.winner],
            log10_statistic=finite_log10(found.statistic),
            guarantee=found.guarantee,
            after=float(np.median(regime.values)),
        )

    def why_approximate(self, regime: Regime) -> str | None:
        if why := self.why_not_iid(regime):
            return why
        if self.warning("{}"):
            return _NOT_THROUGHOUT
        return shortfall.RARE_EVENTS if self.has_rare_events() else None

    def has_rare_events(self) -> bool:
        """Whether the values differ so seldom that there are fewer false alarms than asked."""
        every_triple = self.betting.ranked - 2  # of successive values
        varied_triples = int(self.tally.triples)  # the tally leaves out those of equal values
        return shortfall.has_rare_events(every_triple, varied_triples, self.settings.arl)

    def why_not_iid(self, regime: Regime) -> str | None:
        """The evidence against independence in the recent values, or in the alarms so far."""
        correlation, _ = self.correlations(regime, len(regime.values))
        if correlation.is_dependent(self.settings.arl):
            return f"neighbouring values are correlated ({correlation.value:+.1f})"
        return (
            _NOT_THROUGHOUT
            if self.tally.upheld < CONFORMAL.upheld_share * self.tally.raised
            else None
        )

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
        # The tally counts half turns, so that a tie can count as one.
        triples, turns = int(self.tally.triples), int(self.tally.turns) / 2
        return autocorrelation_warning(triples, turns, self.settings.transform, cure)

    def after_restoring(self) -> None:
        ranked, correlation = self.betting.ranked, self.correlation
        require(
            self.tree[0, rank_tree.SIZE] <= ranked,
            0 <= self.tally.turns / 2 <= self.tally.triples <= ranked,
            np.isfinite(correlation).all() and min(correlation.squares, correlation.pooled) >= 0,
        )

    def _predates(self, regime: Regime) -> bool:
        """Whether the change began before a state of format 1 was opened, which kept no values."""
        kept = len(regime.values)
        if kept < 2:
            return True
        is_partial = kept == regime.since_alarm < min(self.betting.ranked, RECENT)
        return is_partial and bool(self.betting.run_start <= regime.indices[0])
