"""How far the CTM falls behind the LRM after the change, beside the bound of Theorem 5."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError
from cusumx.models.distributions import Categorical
from cusumx.simulation.runner import Runner
from cusumx.spec.data import changed_data, refuse_data, refuse_files
from cusumx.spec.schema import Spec
from cusumx.studies.checks import check_streams
from cusumx.studies.estimates import Estimate, mean, quantile
from cusumx.studies.playing import Purpose, play, simulate
from cusumx.studies.streams import draw
from cusumx.studies.theorem import Coin


@dataclass(frozen=True, eq=False)
class Bounded:
    """A simulated quantity, its 1 − ε quantile and, where the paper has one, its bound."""

    values: Floats
    quantile: Estimate
    bound: float | None
    violation_rate: Estimate | None


@dataclass(frozen=True, eq=False)
class Bound:
    """The study of the bound. Where `why_no_theorem` gives a reason, it has only the `gap`."""

    spec: Spec
    epsilon: float
    gap: Bounded  # the largest ln(LRM / CTM) over the steps after the change
    anomalous: Bounded | None  # the number of those steps on which the two bet differently
    why_no_theorem: str | None
    # For pairs of processes, the 1 − ε quantile of the largest |ln ratio| of their statistics.
    statistic_gaps: dict[tuple[str, str], Estimate]
    corrected_bound: float | None = None
    exact_violation_rate: float | None = None

    @property
    def theorem_holds(self) -> bool | None:
        """Whether Theorem 5's stated bound holds here.

        It is None if the theorem does not apply, or if only the simulation could tell and its
        result is too close to `epsilon`.
        """
        gap = self.gap
        if self.exact_violation_rate is not None:
            return self.exact_violation_rate <= self.epsilon
        if not (gap.bound and gap.violation_rate and self.corrected_bound):
            return None
        if self.corrected_bound <= gap.bound:
            return True
        excess = gap.violation_rate.value - self.epsilon
        error = math.sqrt(self.epsilon * (1 - self.epsilon) / len(gap.values))
        return excess < 0 if abs(excess) > 4 * error else None


def check(spec: Spec) -> None:
    """Refuse a spec that has no change."""
    if not spec.n1:
        raise InputError("n1: the bound is about the steps after a change; set n1 > 0")
    if spec.soft_model is None:
        raise InputError("pre: missing; the bound is about a soft model, so add pre and post")
    changed_data(spec)
    why = "the theorem is about IID values and a sudden change"
    refuse_data(spec, why, "ramp", "correlation", "sample")
    refuse_files(spec, why)
    check_streams(spec, spec.n0, spec.n1)


def study(spec: Spec, epsilon: float, sims: int, runner: Runner) -> Bound:
    """Simulate `spec`, and compare with the bounds that hold with probability 1 − `epsilon`."""
    alone, length = replace(spec, bets=()), spec.n0 + spec.n1
    blocks = simulate(runner, _block, alone, sims, length, (Purpose.BOUND,), spec.name)
    gaps, counts, *others = np.hstack(list(blocks))
    statistic_gaps = {
        pair: quantile(values, 1 - epsilon)
        for pair, values in zip(combinations(spec.model.processes, 2), others, strict=True)
    }

    def bounded(values: Floats, bound: float | None) -> Bounded:
        rate = None if bound is None else mean(values > bound)
        return Bounded(values, quantile(values, 1 - epsilon), bound, rate)

    if reason := _why_no_theorem(spec):
        return Bound(spec, epsilon, bounded(gaps, None), None, reason, statistic_gaps)
    pair = spec.model.pairs[0]
    before, after = (math.exp(side.log_density(np.ones(1))[0]) for side in (pair.pre, pair.post))
    coin = Coin(before, after, spec.n0, spec.n1)
    height = coin.stated_height(epsilon)
    return Bound(
        spec,
        epsilon,
        bounded(gaps, float(np.ptp(pair.log_ratio(np.array([0.0, 1.0])))) * height),
        bounded(counts, height),
        None,
        statistic_gaps,
        corrected_bound=coin.step * coin.corrected_height(epsilon),
        exact_violation_rate=coin.chance_above(height),
    )


def _why_no_theorem(spec: Spec) -> str | None:
    model = spec.model
    if not (isinstance(model.pre, Categorical) and len(model.pre.probs) == 2) or model.is_mixture:
        return "Theorem 5 covers only a single Bernoulli pair"
    if (spec.data_pre, spec.data_post) != (model.pre, model.pairs[0].post):
        return "Theorem 5 covers only data that come from the soft model"
    if spec.score is not None:
        return "Theorem 5 covers only the likelihood ratio as the score"
    return None if spec.n0 else "Theorem 5 needs n0 > 0"


def _block(spec: Spec, rng: np.random.Generator, runs: int) -> Floats:
    model = spec.model
    _, bets = play(spec, draw(spec, rng, runs, spec.n0, spec.n1))
    later = {process: own[..., spec.n0 :] for process, own in bets.items()}
    lrm, ctm = later["lrm"], later["ctm"]
    gaps = (model.log_path(lrm) - model.log_path(ctm))[:, 1:].max(axis=1)
    statistics = [model.log_statistic(own, spec.procedure)[:, 1:] for own in later.values()]
    statistic_gaps = [np.abs(one - other).max(axis=1) for one, other in combinations(statistics, 2)]
    return np.array([gaps, (np.abs(lrm[0] - ctm[0]) > 1e-9).sum(axis=1), *statistic_gaps])
