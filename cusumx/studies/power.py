"""Delay and final value at a fixed chance of a false alarm, which is fair to any bet."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.procedures import ROUNDING
from cusumx.core.processes import log_e_values
from cusumx.errors import InputError
from cusumx.simulation import MAX_SIMS
from cusumx.simulation.runner import Runner
from cusumx.spec.data import check_change
from cusumx.spec.schema import Spec
from cusumx.studies.estimates import Estimate, mean, quantile
from cusumx.studies.streams import LN10, Purpose, draw, play, work

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)  # of the quantiles

_CURVE = (0.01, 0.03, 0.1, 0.3)  # further chances of a false alarm, for the figure
_ALARMS = 400  # that a threshold rests on at least, which makes its chance good to 5%
_CACHED = 1 << 15  # observations that are worked on at once


class OperatingPoint(NamedTuple):
    """What one threshold gives. `missed` and `delay` are among runs with no `early` alarm."""

    threshold: float
    false_alarm: Estimate
    early: Estimate
    missed: Estimate
    delay: Estimate  # a miss counting as n1


@dataclass(frozen=True, eq=False)
class Contender:
    """One process. `delays` has infinity for a miss, and `curve` the outcomes at other chances."""

    process: str
    outcome: OperatingPoint
    curve: list[OperatingPoint]
    delays: Floats
    finals: Floats  # log10 of the process at the end of each run

    @property
    def delay_quantiles(self) -> list[Estimate]:
        """At the `LEVELS`. One that lies among the misses is infinite."""
        if not len(self.delays):
            return [Estimate(math.nan, math.nan)] * len(LEVELS)
        return [quantile(self.delays, level) for level in LEVELS]

    @property
    def final_quantiles(self) -> list[Estimate]:
        """At the `LEVELS`."""
        return [quantile(self.finals, level) for level in LEVELS]


@dataclass(frozen=True, eq=False)
class Power:
    """The study of power. With no `false_alarm`, every process had the spec's threshold."""

    spec: Spec
    sims: int
    false_alarm: float | None
    contenders: list[Contender]


def check(spec: Spec, false_alarm: float | None) -> None:
    """Refuse what this study cannot use."""
    if not spec.n1:
        raise InputError("n1: there is no delay without observations after a change; set n1 > 0")
    check_change(spec)
    if false_alarm is None and spec.threshold is None:
        raise InputError("false_alarm: with none, the spec must give a threshold")
    if false_alarm is not None and _ALARMS / false_alarm > MAX_SIMS:
        raise InputError(f"a chance under {_ALARMS / MAX_SIMS:g} takes too many simulations")


def study(spec: Spec, sims: int, false_alarm: float | None, runner: Runner) -> Power:
    """Set thresholds on the soft model, and then simulate the data without and with the change."""
    size = work(spec, spec.n0 + spec.n1)
    runs = max(sims, math.ceil(_ALARMS / (false_alarm or 1)))
    seed = spec.seed, Purpose.PEAKS
    peaks = np.hstack(list(runner.map(partial(_model_peaks, spec), runs, size, seed, "thresholds")))
    chances = [chance for chance in _CURVE if chance * runs >= 10]
    thresholds = np.array(
        [
            [threshold_for(own, false_alarm) if false_alarm else spec.threshold]
            + [threshold_for(own, chance) for chance in chances]
            for own in peaks
        ],
        float,
    )

    seed = spec.seed, Purpose.NO_CHANGE
    quiet = np.hstack(list(runner.map(partial(_data_peaks, spec), sims, size, seed, "no change")))
    seed = spec.seed, Purpose.CHANGE
    blocks = list(runner.map(partial(_changes, spec, thresholds), sims, size, seed, "changes"))
    times = np.concatenate([block.times for block in blocks], axis=-1)
    finals = np.hstack([block.finals for block in blocks])

    contenders = []
    for i, process in enumerate(spec.processes):
        pairs = zip(thresholds[i].tolist(), times[i], strict=True)
        outcome, *curve = (_outcome(spec, level, quiet[i], own) for level, own in pairs)
        delays = _delays(spec, times[i, 0])
        contenders.append(Contender(process, outcome, curve, delays, finals[i] / LN10))
    return Power(spec, sims, false_alarm, contenders)


def threshold_for(peaks: Floats, chance: float) -> float:
    """The least threshold that at most this share of the `peaks` reach. It is over 1."""
    passed = float(np.sort(peaks)[-1 - int(chance * len(peaks))])
    return max(passed, 1.0) * (1 + 1000 * ROUNDING)


class _Changes(NamedTuple):
    times: Ints  # (process, threshold, run): the first alarm, or 0 for none
    finals: Floats  # (process, run)


def _delays(spec: Spec, times: Ints) -> Floats:
    """The delay of each run that did not alarm by n0, or infinity if it never did."""
    delays = np.where(times > 0, times - spec.n0, math.inf)
    return delays[delays > 0]


def _outcome(spec: Spec, threshold: float, quiet_peaks: Floats, times: Ints) -> OperatingPoint:
    delays = _delays(spec, times)
    return OperatingPoint(
        threshold=threshold,
        false_alarm=mean(quiet_peaks >= threshold * (1 - ROUNDING)),
        early=mean((times > 0) & (times <= spec.n0)),
        missed=mean(delays == math.inf),
        delay=mean(np.minimum(delays, spec.n1)),
    )


def _parts(spec: Spec, runs: int) -> list[slice]:
    """Runs that are few enough for their arrays to stay in the processor's cache."""
    is_slow = any(bet.is_slow for bet in spec.bets)
    size = runs if is_slow else 1 + _CACHED // (spec.n0 + spec.n1)
    return [slice(top, top + size) for top in range(0, runs, size)]


def _peaks(spec: Spec, bets: dict[str, Floats]) -> Floats:
    mixes = spec.processes.items()
    return np.array([mix.alarms(bets[process], spec.procedure).peaks() for process, mix in mixes])


def _model_peaks(spec: Spec, rng: np.random.Generator, runs: int) -> Floats:
    """(process, run), on the soft model. P-values are then uniform, and need no ranking."""
    shape = runs, spec.n0 + spec.n1
    z = spec.model.pre.sample(rng, shape)
    p = rng.random(shape)
    peaks = []
    for part in _parts(spec, runs):
        bets = {"lrm": spec.model.log_ratios(z[part]), "ctm": spec.model.log_bets(p[part])}
        if "cep" in spec.processes:
            bets["cep"] = log_e_values(bets["lrm"])
        bets |= {bet.process: bet.log_bets(p[part], uniform=True) for bet in spec.bets}
        peaks.append(_peaks(spec, bets))
    return np.hstack(peaks)


def _data_peaks(spec: Spec, rng: np.random.Generator, runs: int) -> Floats:
    """(process, run), on the spec's data with no change."""
    z, tau = draw(spec, rng, runs, spec.n0 + spec.n1, 0)
    played = (play(spec, z[part], tau[part], uniform=True) for part in _parts(spec, runs))
    return np.hstack([_peaks(spec, bets) for _, bets in played])


def _changes(spec: Spec, thresholds: Floats, rng: np.random.Generator, runs: int) -> _Changes:
    z, tau = draw(spec, rng, runs, spec.n0, spec.n1)
    times = np.empty((*thresholds.shape, runs), np.int64)
    finals = np.empty((len(thresholds), runs))
    for part in _parts(spec, runs):
        _, bets = play(spec, z[part], tau[part])
        for i, (process, mix) in enumerate(spec.processes.items()):
            alarms = mix.alarms(bets[process], spec.procedure)
            times[i, :, part] = [alarms.first(threshold) for threshold in thresholds[i]]
            finals[i, part] = mix.log_final(bets[process])
    return _Changes(times, finals)
