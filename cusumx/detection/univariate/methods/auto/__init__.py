"""The default method: the conformal CUSUM while the values look IID, and the multiscale one if not.

The values count as not IID if their rank autocorrelation is evident, or if conformal alarms come
too often. That is tested by Page's CUSUM for the rate of a Poisson process: for k times the rate
1/ARL, each value takes (k − 1)/ARL off the statistic, and each alarm adds log k.

The breakout test covers for both methods where a regime is too young for them. In a series with
times, the ratio test looks for outages and surges too, and the slide test for slow falls.
Seasonally adjusted values never count as IID. If they show no autocorrelation, the conformal method
still finds tall steps in them, long before the multiscale one has learnt what is usual.

`loop.py` gives the values to the tests, and this module decides which of their alarms stand.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Struct, new_struct
from cusumx.core.medians import median
from cusumx.detection import stateful
from cusumx.detection.changes.describe import SPREAD, Candidate
from cusumx.detection.changes.record import Change
from cusumx.detection.online import shortfall
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.timeseries.autocorrelation import RankAutocorrelation
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.univariate.methods.auto import loop
from cusumx.detection.univariate.methods.breakout import Breakout
from cusumx.detection.univariate.methods.conformal import Conformal, ranking
from cusumx.detection.univariate.methods.method import Confirmation, Method
from cusumx.detection.univariate.methods.multiscale import Multiscale
from cusumx.detection.univariate.methods.ratio import RatioTest
from cusumx.detection.univariate.methods.shortcut import Shortcut
from cusumx.detection.univariate.methods.slide import SlideTest
from cusumx.detection.univariate.regime import Regime
from cusumx.detection.univariate.tuning import AUTO

_TOO_SHORT = f"it takes {AUTO.fewest_for_exact} values to tell whether they are independent"


class _Proposal(NamedTuple):
    """A change that one of the tests has found, and that nothing speaks against."""

    found: Candidate
    carried: RankAutocorrelation  # the estimate with which the next regime is to begin
    raised_by: Multiscale | RatioTest | None = None  # if that test learns from its own alarms


class Auto(Method):
    """The default method. All its tests take every value, and `propose` chooses among alarms."""

    state: Struct = stateful.struct("auto")
    conformal: Conformal = stateful.part()
    multiscale: Multiscale = stateful.part()
    breakout: Breakout = stateful.part()
    ratio: RatioTest = stateful.part()
    slide: SlideTest = stateful.part()

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        self.conformal = Conformal(model, settings)
        self.multiscale = Multiscale(settings.arl)
        self.breakout = Breakout(settings.arl)
        self.ratio = RatioTest(settings.arl)
        self.slide = SlideTest(settings.arl)
        self.state = new_struct(loop.STATE)
        self._arl = settings.arl

    @property
    def is_timed(self) -> bool:
        return bool(self.ratio.state.is_on)

    @property
    def components(self) -> int:
        return int(self.state.components)

    def begin_timed(self) -> None:
        self.ratio.state["is_on"] = 1

    def switch_adjustment(self, regime: Regime, components: int) -> None:
        earlier, self.state["components"] = self.components, components
        self.state["rate_cusum"] = 0.0 if components else AUTO.after_autocorrelation
        if earlier != components:
            self.conformal.correlation = RankAutocorrelation()
        self.conformal.forget()
        self.multiscale.go_on_from(regime.values, relearns=earlier != components)
        self.breakout.restart(regime.values)
        self.ratio.go_on_from(regime.values, relearns=bool(earlier) != bool(components))
        self.slide.go_on_from(regime, relearns=earlier != components)

    def set_usual_level(self, level: float) -> None:
        self.slide.set_usual_level(level)

    def begin_regime(self, regime: Regime, found: Candidate) -> None:
        self.multiscale.begin_regime(regime, found)
        self.conformal.correlation = self.conformal.correlations(regime, found.start)[1]
        self.conformal.forget()
        self.breakout.restart(regime.values[found.start :])
        self.ratio.begin_regime(regime, found)
        self.slide.begin_regime(regime, found)

    def scan(self, values: Floats, observed: Floats, first: int, trace: Floats) -> tuple[int, bool]:
        arrays, states = self.conformal.arrays(), self._states()
        count, stopped = loop.take_many(arrays, states, values, observed, first, trace)
        if not count:
            self.conformal.make_room(loop.history_bound(self.state))
        return count, stopped

    def shortcut(self, first: int) -> Shortcut | None:
        arrays = *ranking.flattened(self.conformal.arrays()), *self._states()
        return Shortcut.if_possible(loop.take_one, arrays, first)

    def propose(self, regime: Regime, confirms: Confirmation) -> Candidate | None:
        proposal = (
            self._from_conformal(regime)
            or self._from_multiscale(regime, confirms)
            or self._from_breakout(regime, confirms)
            or self._from_ratio(regime, confirms)
            or self._from_slide(regime, confirms)
            or self._from_adjusted_ranks(regime, confirms)
        )
        return self._accepted(regime, proposal) if proposal else None

    def describe(self, regime: Regime, found: Candidate) -> Change:
        if (
            self.conformal.betting.ranked < AUTO.fewest_for_exact
            or self.conformal.has_rare_events()
        ):
            found = found._replace(guarantee="approximate")
        return super().describe(regime, found)

    def why_approximate(self, regime: Regime) -> str | None:
        if why := self.conformal.why_not_iid(regime):
            return why
        if self.conformal.betting.ranked < AUTO.fewest_for_exact:
            return _TOO_SHORT
        return shortfall.RARE_EVENTS if self.conformal.has_rare_events() else None

    def caveat(self, why: str, rate: str) -> str:
        if why != _TOO_SHORT:
            return super().caveat(why, rate)
        return f"The guarantee of {rate} is approximate: {why}."

    def statistic_decides(self, regime: Regime) -> bool:
        return not (self.components or self.conformal.why_not_iid(regime))

    def _states(self) -> loop.States:
        return loop.States(
            multiscale=self.multiscale.state.base,
            breakout=self.breakout.state.base,
            ratio=self.ratio.state.base,
            slide=self.slide.state.base,
            auto=self.state.base,
        )

    @property
    def _looks_iid(self) -> bool:
        """Whether the conformal method is in use, and has not been set aside."""
        return bool(self.state.rate_cusum < AUTO.not_iid and not self.components)

    def _from_conformal(self, regime: Regime) -> _Proposal | None:
        """The conformal method's alarm, unless autocorrelation may explain it."""
        if not self.state.by_conformal or self.components:
            return None
        found = self.conformal.locate(regime)
        correlation, carried = self.conformal.correlations(regime, found.start)
        if not correlation.is_dependent(self._arl):
            self.conformal.tally.upheld += 1
            return _Proposal(found._replace(guarantee="exact"), carried)
        self.state.rate_cusum = AUTO.after_autocorrelation
        if _outweighs_autocorrelation(regime.values, found.start, correlation, self._arl):
            return _Proposal(found, carried)
        return None

    def _from_multiscale(self, regime: Regime, confirms: Confirmation) -> _Proposal | None:
        """The multiscale method's alarm, if the values are not IID."""
        if not (self.state.by_multiscale and (step := self.multiscale.locate(regime))):
            return None
        if self.is_timed and step.start == len(regime.values) - 1 > step.first + 1:
            # Two values have moved. The taller alone would give a size that nothing else has.
            step = step._replace(start=step.start - 1)
        _, carried = self._test_independence(regime, step)
        if self._looks_iid or self.ratio.is_usual_spike(regime, step) or not confirms(step):
            return None
        return _Proposal(step, carried, raised_by=self.multiscale)

    def _from_breakout(self, regime: Regime, confirms: Confirmation) -> _Proposal | None:
        """The breakout test's alarm, if the values are not IID or the regime is young."""
        if not (self.state.by_breakout and (step := self.breakout.locate(regime))):
            return None
        correlation, carried = self._test_independence(regime, step)
        is_needed = not self._looks_iid or step.start < AUTO.young_regime
        earlier = self.conformal.betting.ranked - self.breakout.state.run
        if self.components:  # such values are not always ranked
            earlier = self.breakout.state.earlier
        is_informed = earlier * correlation.efficiency >= AUTO.fewest_effective_values
        if not (is_needed and is_informed) or self.multiscale.has_precedent(regime, step):
            return None
        if confirms(step):
            return _Proposal(step, carried)
        self.breakout.restart(regime.values)
        return None

    def _from_ratio(self, regime: Regime, confirms: Confirmation) -> _Proposal | None:
        """The ratio test's alarm, if the values are not IID, or if IID ones could hardly do so."""
        if not (self.state.by_ratio and (step := self.ratio.locate(regime))):
            return None
        _, carried = self._test_independence(regime, step)
        odds = _run_odds(regime.values, step)
        if step.start < AUTO.young_regime:  # whose ranks can show little, as after an outage
            odds = max(odds, step.statistic)
        is_needed = not self._looks_iid or odds >= self.breakout.state.threshold
        is_step = self.components or self.ratio.is_step(regime, step)
        if not (is_needed and is_step) or self.ratio.is_usual_spike(regime, step):
            return None
        if confirms(step):
            return _Proposal(step, carried, raised_by=self.ratio)
        self.ratio.disregard()
        return None

    def _from_slide(self, regime: Regime, confirms: Confirmation) -> _Proposal | None:
        """The slide test's alarm, if the values are not IID."""
        if not (self.state.by_slide and (fall := self.slide.locate(regime))):
            return None
        _, carried = self._test_independence(regime, fall)
        return _Proposal(fall, carried) if not self._looks_iid and confirms(fall) else None

    def _from_adjusted_ranks(self, regime: Regime, confirms: Confirmation) -> _Proposal | None:
        """The conformal method's alarm on seasonally adjusted values, if it is for a tall step.

        Errors of the profile can raise such an alarm too, but they make only small steps.
        """
        if not (self.state.by_conformal and self.components):
            return None
        found = self.conformal.locate(regime)
        correlation, carried = self._test_independence(regime, found)
        if found.sign == SPREAD or correlation.is_dependent(self._arl):
            return None
        if not _is_tall_step(regime.values, found) or self.ratio.is_usual_spike(regime, found):
            return None
        return _Proposal(found, carried) if confirms(found) else None

    def _test_independence(
        self, regime: Regime, found: Candidate
    ) -> tuple[RankAutocorrelation, RankAutocorrelation]:
        """Find `Conformal.correlations`, and set the conformal method aside if they are strong."""
        correlation, carried = self.conformal.correlations(regime, found.start)
        if correlation.is_dependent(self._arl):
            self.state.rate_cusum = max(self.state.rate_cusum, AUTO.after_autocorrelation)
        return correlation, carried

    def _accepted(self, regime: Regime, proposal: _Proposal) -> Candidate | None:
        """Begin a new regime in all the tests, unless the change recurs or is negligible."""
        found, raised_by = proposal.found, proposal.raised_by
        self.ratio.begin_regime(regime, found, raised_here=raised_by is self.ratio)
        self.slide.begin_regime(regime, found)
        if not self.multiscale.accept(regime, found, raised_here=raised_by is self.multiscale):
            self.breakout.restart(regime.values)
            return None
        if found.guarantee == "exact" and self.multiscale.has_ended_excursion():
            # An incident and its end are one event, which must not set the conformal method aside.
            self.state.rate_cusum = max(0.0, self.state.rate_cusum - math.log(AUTO.excess_rate))
        self.conformal.correlation = proposal.carried
        self.breakout.restart(regime.values[found.start :])
        if (self._looks_iid or self.components) and not self.state.by_conformal:
            self.conformal.forget()  # or it would find the same change again
        return found


def _outweighs_autocorrelation(
    values: Floats, start: int, correlation: RankAutocorrelation, arl: float
) -> bool:
    """Whether the shift at `start` is too large for dependence that is only mild to explain."""
    if correlation.value + AUTO.sure_errors / math.sqrt(len(values)) >= AUTO.strong_autocorrelation:
        return False
    clipped = values.clip(-HUGE, HUGE)
    before, after = clipped[:start], clipped[start:]
    error = before.std() * math.sqrt((1 / len(before) + 1 / len(after)) / correlation.efficiency)
    errors_needed = math.sqrt(AUTO.tall_errors**2 + 2 * max(0.0, math.log(arl / AUTO.tall_arl)))
    return bool(abs(after.mean() - before.mean()) > errors_needed * error)


def _is_tall_step(values: Floats, found: Candidate) -> bool:
    """Whether the median after a change lies beyond nearly all of many values before it."""
    earlier, later = np.split(found.sign * values, [found.start])
    if len(earlier) < AUTO.young_regime or len(later) < AUTO.shortest_tall_step:
        return False
    return bool(np.mean(earlier >= median(later)) <= AUTO.tall_step_share)


def _run_odds(values: Floats, found: Candidate) -> float:
    """The odds against IID values making a run that is so long, and so far out by its ranks."""
    earlier, run = np.split(found.sign * values, [found.start])
    as_far_out = int(np.count_nonzero(earlier >= run.min()))
    lengths = np.arange(1, len(run) + 1)
    return float(np.prod((len(earlier) + lengths) / (as_far_out + lengths)))
