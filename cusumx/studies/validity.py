"""The final values of the processes when nothing changes: Proposition 1, and Figures 5 to 7."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError
from cusumx.simulation.runner import Runner
from cusumx.spec.data import refuse_data
from cusumx.spec.schema import Spec
from cusumx.studies.estimates import Estimate, mean, two_sample_test
from cusumx.studies.streams import LN10, Purpose, draw, play, work

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
REFERENCE = "lrm_q0"  # the LRM on data from Q0, where the spec's data are not

_ALARMED = "alarmed: "  # begins the key of what is not 0 where a stream alarmed
_CACHED = 1 << 15  # observations, whose arrays stay in the processor's cache


@dataclass(frozen=True)
class Summary:
    """One process's quantiles at `LEVELS`, and its test `against` the LRM under Q0."""

    process: str
    quantiles: list[float]
    against: str | None = None
    ks_distance: float | None = None
    ks_p_value: float | None = None
    ever_alarmed: Estimate | None = None  # the share of streams, under Ville's procedure


@dataclass(frozen=True, eq=False)
class Validity:
    """The study of validity: log10 of each process after n0 observations, in each simulation."""

    spec: Spec
    finals: dict[str, Floats]
    summaries: list[Summary]

    @property
    def sims(self) -> int:
        """How many simulations there were."""
        return len(self.finals["lrm"])


def check(spec: Spec) -> None:
    """Refuse a spec that gives nothing to simulate."""
    if not spec.n0:
        raise InputError("n0: validity simulates the n0 observations before the change; set n0 > 0")
    refuse_data(spec, "validity simulates no change", "ramp")


def study(spec: Spec, sims: int, runner: Runner) -> Validity:
    """Simulate `spec` without its change."""
    finals = final_values(spec, sims, runner)
    alarmed = {
        name: finals.pop(_ALARMED + name) for name in spec.processes if _ALARMED + name in finals
    }
    summaries = [
        replace(s, ever_alarmed=mean(alarmed[s.process] > 0)) if s.process in alarmed else s
        for s in summarise(finals, [bet.process for bet in spec.bets])
    ]
    return Validity(spec, finals, summaries)


def final_values(spec: Spec, sims: int, runner: Runner) -> dict[str, Floats]:
    """log10 of each process after n0 observations, in each of `sims` simulations."""
    size, seed = work(spec, spec.n0), (spec.seed, Purpose.VALIDITY)
    blocks = runner.map(partial(_block, spec), sims, size, seed, spec.name)
    flags = (_ALARMED + name for name in spec.processes if spec.procedure == "ville")
    finals = _gathered(blocks, (*spec.processes, *flags), sims)
    if not spec.is_under_q0:
        seed = spec.seed, Purpose.REFERENCE
        blocks = runner.map(partial(_reference_block, spec), sims, size, seed, "LRM under Q0")
        own = {process: finals[process] for process in spec.model.processes}
        finals = own | _gathered(blocks, (REFERENCE,), sims) | finals
    return finals


def summarise(finals: dict[str, Floats], rivals: Collection[str] = ()) -> list[Summary]:
    """Quantiles and tests. The `rivals` place other bets than the LRM, so they are not tested."""
    against = REFERENCE if REFERENCE in finals else "lrm"
    reference, summaries = np.sort(finals[against]), []
    for process, values in finals.items():
        values = reference if process == against else np.sort(values)
        summary = Summary(process, np.quantile(values, LEVELS).tolist())
        if process != against and process not in rivals:
            distance, p_value = two_sample_test(values, reference)
            summary = replace(summary, against=against, ks_distance=distance, ks_p_value=p_value)
        summaries.append(summary)
    return summaries


def _block(spec: Spec, rng: np.random.Generator, rows: int) -> Floats:
    z, tau = draw(spec, rng, rows, spec.n0, 0)
    size = rows if any(bet.is_slow for bet in spec.bets) else 1 + _CACHED // spec.n0
    ends = []
    for top in range(0, rows, size):
        part = slice(top, top + size)
        _, bets = play(spec, z[part], tau[part], uniform=True, only_ends=spec.procedure != "ville")
        ends.append(_ends(spec, bets))
    return np.hstack(ends)


def _ends(spec: Spec, bets: dict[str, Floats]) -> Floats:
    mixes = spec.processes.items()
    ends: list[Any] = [mix.log_final(bets[process]) for process, mix in mixes]
    if spec.procedure == "ville" and spec.threshold:
        ends += [mix.alarms(bets[process], "ville").first(spec.threshold) for process, mix in mixes]
    return np.array(ends)


def _reference_block(spec: Spec, rng: np.random.Generator, rows: int) -> Floats:
    model = spec.model
    return model.log_final(model.log_ratios(model.pre.sample(rng, (rows, spec.n0))))[None]


def _gathered(blocks: Iterable[Floats], names: tuple[str, ...], sims: int) -> dict[str, Floats]:
    finals, done = np.empty((len(names), sims)), 0
    for block in blocks:
        finals[:, done : done + block.shape[1]] = block / LN10
        done += block.shape[1]
    return dict(zip(names, finals, strict=True))
