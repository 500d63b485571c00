"""How far the CTM falls behind the LRM after the change, beside the bound of Theorem 5."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError
from cusumx.experiments.estimates import Estimate, mean, quantile
from cusumx.experiments.streams import Part, draw, work
from cusumx.models.distributions import Categorical
from cusumx.simulation.runner import Runner
from cusumx.spec.schema import Spec, changed_data


@dataclass(frozen=True, eq=False)
class Bounded:
    """A simulated quantity, its 1 − ε quantile and, where the paper has one, its bound."""

    values: Floats
    quantile: Estimate
    bound: float | None
    violation_rate: Estimate | None


@dataclass(frozen=True, eq=False)
class Bound:
    """The study. Where `why_no_theorem` gives a reason, there is only the simulated `gap`."""

    spec: Spec
    epsilon: float
    gap: Bounded  # the largest ln(LRM / CTM) over the steps after the change
    anomalous: Bounded | None  # the number of those steps on which the two bet differently
    why_no_theorem: str | None


def study(spec: Spec, epsilon: float, sims: int, runner: Runner) -> Bound:
    """Simulate `spec`, and compare with the bounds that hold with probability 1 − `epsilon`."""
    if not spec.n1:
        raise InputError("n1: the bound is about the steps after a change; set n1 > 0")
    changed_data(spec)
    size, seed = work(spec, spec.n0 + spec.n1), (spec.seed, Part.BOUND)
    blocks = runner.map(partial(_block, spec), sims, size, seed, spec.name)
    gaps, counts = np.hstack(list(blocks))

    def bounded(values: Floats, bound: float | None) -> Bounded:
        rate = None if bound is None else mean(values > bound)
        return Bounded(values, quantile(values, 1 - epsilon), bound, rate)

    if reason := _why_no_theorem(spec):
        return Bound(spec, epsilon, bounded(gaps, None), None, reason)
    most = _most_anomalous_steps(spec.n0, spec.n1, epsilon)
    distance = float(np.ptp(spec.model.log_ratios(np.array([0.0, 1.0]))))  # the theorem's B
    return Bound(spec, epsilon, bounded(gaps, distance * most), bounded(counts, most), None)


def _most_anomalous_steps(n0: int, n1: int, epsilon: float) -> float:
    """The appendix's bound, from Hoeffding's inequality and Theorem 6, each at ε / 2."""
    delta = math.sqrt((math.log(4) - math.log(epsilon)) / (2 * n0))
    return math.log(2) - math.log(epsilon) + 5 * (n1 * delta + n1 * (n1 + 1) / (2 * n0))


def _why_no_theorem(spec: Spec) -> str | None:
    model = spec.model
    if not (isinstance(model.pre, Categorical) and len(model.pre.probs) == 2) or model.is_mixture:
        return "Theorem 5 covers only a single Bernoulli pair"
    if (spec.data_pre, spec.data_post) != (model.pre, model.pairs[0].post):
        return "Theorem 5 covers only data that come from the soft model"
    return None if spec.n0 else "Theorem 5 needs n0 > 0"


def _block(spec: Spec, rng: np.random.Generator, runs: int) -> Floats:
    _, bets = spec.model.play(*draw(spec, rng, runs, spec.n0, spec.n1))
    lrm, ctm = bets["lrm"][..., spec.n0 :], bets["ctm"][..., spec.n0 :]
    gaps = (spec.model.log_path(lrm) - spec.model.log_path(ctm))[:, 1:].max(axis=1)
    return np.array([gaps, (np.abs(lrm[0] - ctm[0]) > 1e-9).sum(axis=1)])
