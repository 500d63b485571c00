"""The final values of the processes when nothing changes: Proposition 1, and Figures 5 to 7."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.user_code import among_streams
from cusumx.errors import InputError
from cusumx.simulation.runner import SMALL_BLOCK, Runner
from cusumx.spec.data import refuse_data
from cusumx.spec.schema import Spec
from cusumx.studies.checks import check_streams
from cusumx.studies.estimates import QUANTILE_LEVELS, Estimate, mean, two_sample_test
from cusumx.studies.playing import LN10, Purpose, calibration_spec, play, simulate
from cusumx.studies.streams import draw

REFERENCE = "lrm_q0"  # the LRM on data from Q0, where the spec's data are not
UNIFORM = "uniform"  # what a bet is tested against with no soft model: itself, on uniform p-values

# Under Ville's procedure, each process has a second array of final values, whose key has this
# prefix. It is positive for the streams that raised an alarm.
_ALARMED = "alarmed: "


@dataclass(frozen=True)
class Summary:
    """One process's quantiles, and its test `against` the LRM under Q0."""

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
        return len(next(iter(self.finals.values())))


def check(spec: Spec) -> None:
    """Refuse a spec that gives nothing to simulate."""
    if not spec.n0:
        raise InputError("n0: validity simulates the n0 observations before the change; set n0 > 0")
    refuse_data(spec, "validity simulates no change", "ramp")
    check_streams(spec, spec.n0, 0)


def study(spec: Spec, sims: int, runner: Runner) -> Validity:
    """Simulate `spec` without its change."""
    finals = final_values(spec, sims, runner)
    alarmed = {
        name: finals.pop(_ALARMED + name) for name in spec.processes if _ALARMED + name in finals
    }
    if spec.soft_model:
        summaries = summarise(finals, [bet.process for bet in spec.bets])
    else:
        summaries = _against_uniform(spec, finals, runner)
    summaries = [
        replace(s, ever_alarmed=mean(alarmed[s.process] > 0)) if s.process in alarmed else s
        for s in summaries
    ]
    return Validity(spec, finals, summaries)


def final_values(spec: Spec, sims: int, runner: Runner) -> dict[str, Floats]:
    """log10 of each process after n0 observations, in each of `sims` simulations."""
    blocks = simulate(runner, _block, spec, sims, spec.n0, (Purpose.VALIDITY,), spec.name)
    flags = (_ALARMED + name for name in spec.processes if spec.procedure == "ville")
    finals = _gathered(blocks, (*spec.processes, *flags), sims)
    if spec.soft_model and not spec.is_under_q0:
        under_q0 = replace(calibration_spec(spec, "model"), bets=())
        purpose, label = (Purpose.REFERENCE,), "LRM under Q0"
        blocks = simulate(runner, _reference_block, under_q0, sims, spec.n0, purpose, label)
        own = {process: finals[process] for process in spec.model.processes}
        finals = own | _gathered(blocks, (REFERENCE,), sims) | finals
    return finals


def summarise(finals: dict[str, Floats], rivals: Collection[str] = ()) -> list[Summary]:
    """Quantiles and tests. The `rivals` place other bets than the LRM, so they are not tested."""
    against = REFERENCE if REFERENCE in finals else "lrm"
    reference, summaries = np.sort(finals[against]), []
    for process, values in finals.items():
        values = reference if process == against else np.sort(values)
        summary = Summary(process, np.quantile(values, QUANTILE_LEVELS).tolist())
        if process != against and process not in rivals:
            distance, p_value = two_sample_test(values, reference)
            summary = replace(summary, against=against, ks_distance=distance, ks_p_value=p_value)
        summaries.append(summary)
    return summaries


def _against_uniform(spec: Spec, finals: dict[str, Floats], runner: Runner) -> list[Summary]:
    """Quantiles, and a test of each bet against its own final values on uniform p-values."""
    sims, purpose = len(finals[spec.compared[0]]), (Purpose.REFERENCE,)
    only_bets = replace(spec, sample=None, score=None, train=0)
    blocks = simulate(runner, _uniform_block, only_bets, sims, spec.n0, purpose, "uniform p-values")
    summaries = []
    for process, reference in _gathered(blocks, tuple(finals), sims).items():
        distance, p_value = two_sample_test(np.sort(finals[process]), np.sort(reference))
        quantiles = np.quantile(finals[process], QUANTILE_LEVELS).tolist()
        summaries.append(Summary(process, quantiles, UNIFORM, distance, p_value))
    return summaries


def _uniform_block(spec: Spec, rng: np.random.Generator, rows: int) -> Floats:
    p = rng.random((rows, spec.n0))
    return np.array([bet.log_final(bet.log_bets(p, uniform=True)) for bet in spec.bets])


def _block(spec: Spec, rng: np.random.Generator, rows: int) -> Floats:
    streams = draw(spec, rng, rows, spec.n0, 0)
    size = rows if any(bet.is_slow for bet in spec.bets) else 1 + SMALL_BLOCK // spec.n0
    ends = []
    for top in range(0, rows, size):
        part = slice(top, top + size)
        with among_streams(range(rows)[part]):
            _, bets = play(spec, streams[part], no_change=True, only_ends=spec.procedure != "ville")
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
