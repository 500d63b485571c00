"""What each process's threshold really gives: time between false alarms, and delay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cusumx.calibration.result import PATIENCE, Calibration, OutOfReach
from cusumx.calibration.rivals import calibrate_rival
from cusumx.calibration.thresholds import calibrate, check_reach
from cusumx.core.arrays import Floats, Ints
from cusumx.errors import InputError, about
from cusumx.simulation.runner import Runner
from cusumx.spec.data import check_change
from cusumx.spec.schema import MAX_OBSERVATIONS, NO_ARL, Spec
from cusumx.studies.estimates import Estimate, mean, quantile
from cusumx.studies.fairness import incidence, matched_thresholds
from cusumx.studies.streams import LN10, Purpose, draw, play, work

DEFAULT_ARLS = (100.0, 300.0, 1000.0, 3000.0, 10_000.0)
DELAY_LEVELS = (0.05, 0.5, 0.95)

_STAGES = (2, 5, PATIENCE)  # the multiples to which unfinished runs are extended
_LONGEST = MAX_OBSERVATIONS // PATIENCE
_TOO_LONG = f"an ARL over {_LONGEST:,} is too long to simulate; lower --arl"
_BAND_STEPS, _BAND_RUNS = 100, 10_000

Thresholds = dict[str, list[float]]  # for each process, one for each target ARL


class Matched(NamedTuple):
    """A process at the threshold that gives it the CTM's rate of false alarms after n0."""

    threshold: float
    rate: Estimate
    delay: Estimate
    missed: Estimate


@dataclass(frozen=True)
class Performance:
    """One process at one target ARL and one n0."""

    process: str
    n0: int
    target_arl: float
    calibration: Calibration
    arl: Estimate
    stopped: float  # the share of runs stopped without an alarm; if any were, `arl` is too low
    median_run: Estimate  # of the time to a false alarm, a stopped run counting as infinite
    delay: Estimate  # among the changes that were found
    missed: Estimate
    delay_quantiles: list[Estimate]  # among all changes, a miss counting as infinite
    rate: Estimate  # of first false alarms in the n1 steps after n0, for each step waited
    matched: Matched  # for the soft model's processes, the same as at their own threshold


@dataclass(frozen=True, eq=False)
class Bands:
    """log10 growth since the change: (process, the 5%, 50% and 95% quantiles, step)."""

    n0: int
    steps: Ints
    quantiles: Floats


@dataclass(frozen=True, eq=False)
class Efficiency:
    """The study of efficiency. `skipped` holds the default ARLs that the model cannot give."""

    spec: Spec
    sims: int
    rows: list[Performance]
    bands: list[Bands]
    skipped: list[float]


def check(spec: Spec, arls: Sequence[float], n0s: Sequence[int]) -> None:
    """Refuse a spec that this study cannot use."""
    if not spec.n1:
        raise InputError("n1: there is no delay without observations after a change; set n1 > 0")
    if max(n0s, default=0) + spec.n1 > MAX_OBSERVATIONS:
        raise InputError(f"n0 + n1 must be at most {MAX_OBSERVATIONS:,}; lower --n0")
    if spec.procedure == "ville":
        raise InputError(
            f"procedure: {NO_ARL} to compare at; validity gives its false alarms, and run its delay"
        )
    check_change(spec)
    if max(arls, default=0) > _LONGEST:
        raise InputError(_TOO_LONG)
    for arl in arls:
        check_reach(spec.model, spec.procedure, arl)


def study(
    spec: Spec, sims: int, arls: Sequence[float], n0s: Sequence[int], runner: Runner
) -> Efficiency:
    """Simulate `spec` at each ARL and each n0; if none are given, at the defaults."""
    targets = _calibrated(spec, arls, runner)
    calibrations = {process: list(targets.values()) for process in spec.model.processes}
    for bet in spec.bets:
        with about(bet.name):
            own = partial(calibrate_rival, bet, spec.procedure, runner, spec.seed)
            calibrations[bet.process] = [own(found.arl) for found in targets.values()]
    thresholds = {name: [found.threshold for found in own] for name, own in calibrations.items()}
    limits = np.array([round(PATIENCE * found.arl) for found in targets.values()])
    lengths = _false_alarms(spec, thresholds, limits, sims, runner)
    rows, bands = [], []
    for n0 in sorted(set(n0s or [spec.n0])):
        matched = dict(thresholds)
        for bet in spec.bets:
            matched[bet.process] = matched_thresholds(
                spec, bet, n0, thresholds["ctm"], max(targets), runner
            )
        # Each process is followed at its own thresholds, and then at the matched ones.
        both = {process: thresholds[process] + matched[process] for process in thresholds}
        delays, band = _changes(spec, n0, both, sims, runner)
        false_delays = _no_changes(spec, n0, both, sims, runner)
        bands.append(band)
        for j, target in enumerate(targets):
            k = j + len(targets)
            for i, process in enumerate(spec.processes):
                run = np.where(lengths[i, j] > 0, lengths[i, j], np.inf)
                delay = np.where(delays[i, j] > 0, delays[i, j], np.inf)
                fair = Matched(
                    threshold=matched[process][j],
                    rate=incidence(false_delays[i, k], spec.n1),
                    delay=mean(delays[i, k][delays[i, k] > 0]),
                    missed=mean(delays[i, k] == 0),
                )
                row = Performance(
                    process=process,
                    n0=n0,
                    target_arl=target,
                    calibration=calibrations[process][j],
                    arl=mean(np.minimum(run, limits[j])),
                    stopped=float(np.mean(run == np.inf)),
                    median_run=quantile(run, 0.5),
                    delay=mean(delay[delay < np.inf]),
                    missed=mean(delay == np.inf),
                    delay_quantiles=[quantile(delay, level) for level in DELAY_LEVELS],
                    rate=incidence(false_delays[i, j], spec.n1),
                    matched=fair,
                )
                rows.append(row)
    skipped = [] if arls else [arl for arl in DEFAULT_ARLS if arl not in targets]
    return Efficiency(spec, sims, rows, bands, skipped)


def _calibrated(spec: Spec, arls: Sequence[float], runner: Runner) -> dict[float, Calibration]:
    targets = {}
    for arl in sorted(set(arls or [*DEFAULT_ARLS, *_own_arl(spec)])):
        try:
            targets[arl] = calibrate(spec.model, spec.procedure, runner, spec.seed, arl=arl)
        except OutOfReach:
            if arls or arl == DEFAULT_ARLS[-1]:
                raise
            continue
        if targets[arl].arl > 1.01 * _LONGEST:
            raise InputError(_TOO_LONG)
    return targets


def _own_arl(spec: Spec) -> list[float]:
    return [spec.arl] if spec.arl and spec.arl <= _LONGEST else []


def _no_changes(spec: Spec, n0: int, thresholds: Thresholds, sims: int, runner: Runner) -> Ints:
    """(process, threshold, run): the steps from n0 to a false alarm, or 0 for none within n1."""
    task = partial(_false_delays, spec, n0, thresholds)
    size, seed = work(spec, n0 + spec.n1), (spec.seed, Purpose.RATE, n0)
    blocks = runner.map(task, sims, size, seed, f"false alarms after {n0:,}")
    return np.concatenate(list(blocks), axis=-1)


def _false_delays(
    spec: Spec, n0: int, thresholds: Thresholds, rng: np.random.Generator, runs: int
) -> Ints:
    z, tau = draw(spec, rng, runs, n0 + spec.n1, 0)
    _, bets = play(spec, z, tau, uniform=True)
    return np.maximum(_first_alarms(spec, bets, thresholds, n0) - n0, 0)


def _false_alarms(
    spec: Spec, thresholds: Thresholds, limits: Ints, sims: int, runner: Runner
) -> Ints:
    """The first false alarm of each run, as (process, threshold, run).

    Each rival has runs of its own, so that adding one changes no other process's results.
    """
    size, seed, parts = work(spec, limits.max() / 4), (spec.seed, Purpose.RUN_LENGTH), []
    for bets in [(), *((bet,) for bet in spec.bets)]:
        followed = [bet.process for bet in bets] or spec.model.processes
        own = {process: thresholds[process] for process in followed}
        task = partial(_run_lengths, replace(spec, bets=bets), own, limits)
        blocks = runner.map(task, sims, size, seed, "false alarms")
        parts.append(np.concatenate(list(blocks), axis=-1))
    return np.concatenate(parts)


def _run_lengths(
    spec: Spec, thresholds: Thresholds, limits: Ints, rng: np.random.Generator, runs: int
) -> Ints:
    """(process, threshold, run): the first alarm, or 0 if none came within the limit."""
    times = np.zeros((len(thresholds), len(limits), runs), np.int64)
    unfinished, z, tau = np.arange(runs), np.empty((runs, 0)), np.empty((runs, 0))
    for stage in _STAGES if spec.is_iid else _STAGES[-1:]:  # only IID streams can be extended
        length = -(-int(limits.max()) * stage // PATIENCE)
        more_z, more_tau = draw(spec, rng, len(z), length - z.shape[1], 0)
        z, tau = np.hstack([z, more_z]), np.hstack([tau, more_tau])
        _, bets = play(spec, z, tau, uniform=True)
        times[..., unfinished] = _first_alarms(spec, bets, thresholds, 0)
        waiting = (times[:, limits > length][..., unfinished] == 0).any(axis=(0, 1))
        if not waiting.any():
            break
        unfinished, z, tau = unfinished[waiting], z[waiting], tau[waiting]
    return np.where(times <= limits[:, None], times, 0)


def _changes(
    spec: Spec, n0: int, thresholds: Thresholds, sims: int, runner: Runner
) -> tuple[Ints, Bands]:
    """(process, threshold, run): the delay, or 0 for a miss. And the bands of the first runs."""
    steps = np.unique(np.linspace(0, spec.n1, _BAND_STEPS + 1).round().astype(np.int64))
    task = partial(_delays, spec, n0, thresholds, steps)
    delays, paths, kept = [], [], 0
    size, seed = work(spec, n0 + spec.n1), (spec.seed, Purpose.DELAY, n0)
    for delay, path in runner.map(task, sims, size, seed, f"changes at {n0:,}"):
        delays.append(delay)
        if kept < _BAND_RUNS:
            paths.append(path)
            kept += path.shape[1]
    quantiles = np.quantile(np.hstack(paths), [0.05, 0.5, 0.95], axis=1).swapaxes(0, 1)
    return np.concatenate(delays, axis=-1), Bands(n0, steps, quantiles / LN10)


def _delays(
    spec: Spec, n0: int, thresholds: Thresholds, steps: Ints, rng: np.random.Generator, runs: int
) -> tuple[Ints, Floats]:
    _, bets = play(spec, *draw(spec, rng, runs, n0, spec.n1))
    mixes = spec.processes.items()
    paths = [mix.log_path(bets[process][..., n0:])[:, steps] for process, mix in mixes]
    return np.maximum(_first_alarms(spec, bets, thresholds, n0) - n0, 0), np.array(paths)


def _first_alarms(spec: Spec, bets: dict[str, Floats], thresholds: Thresholds, after: int) -> Ints:
    times = []
    for process, own in thresholds.items():
        alarms = spec.processes[process].alarms(bets[process], spec.procedure)
        times.append([alarms.first(threshold, after) for threshold in own])
    return np.array(times)
