"""The three simulations behind `efficiency`, each of which gives the times of first alarms."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.procedures import AlarmSource
from cusumx.simulation.runner import Runner
from cusumx.spec.schema import Spec
from cusumx.studies import playing
from cusumx.studies.playing import LN10, Purpose, simulate
from cusumx.studies.streams import draw
from cusumx.studies.thresholds import Threshold

BAND_LEVELS = (0.05, 0.5, 0.95)

_BAND_STEPS, _BAND_RUNS = 100, 10_000

Thresholds = dict[str, list[Threshold]]  # for each process, one for each target ARL
Times = dict[str, Ints]  # for each process: (target, each of the Threshold's three values, run)


@dataclass(frozen=True, eq=False)
class Bands:
    """log10 growth since the change: (process, the 5%, 50% and 95% quantiles, step).

    A user's detectors are no martingales, and have no bands.
    """

    n0: int
    steps: Ints
    quantiles: Floats


def to_false_alarm(
    spec: Spec, thresholds: Thresholds, limits: Ints, sims: int, runner: Runner
) -> Times:
    """The first false alarm of each run, or 0 if none came within its target's limit.

    Each rival is simulated apart, so that adding one changes no other process's results.
    """
    rivals = [process for process in spec.compared if process not in spec.model_processes]
    groups = [(spec.model_processes, replace(spec, bets=(), detectors=()))]
    groups += [((process,), playing.with_only(spec, process)) for process in rivals]
    times: Times = {}
    for followed, own_spec in groups:
        if not followed:
            continue
        levels = {process: np.ravel(thresholds[process]).tolist() for process in followed}
        task = partial(playing.run_lengths, thresholds=levels, limits=np.repeat(limits, 3))
        purpose, label = (Purpose.RUN_LENGTH,), "false alarms"
        blocks = simulate(runner, task, own_spec, sims, limits.max() / 4, purpose, label)
        times |= _gathered(followed, blocks)
    return times


def after_no_change(
    spec: Spec, n0: int, thresholds: Thresholds, sims: int, runner: Runner
) -> Times:
    """The steps from n0 to a false alarm, or 0 for none within n1."""
    task, label = partial(_false_delays, n0=n0, thresholds=thresholds), f"no change after {n0:,}"
    blocks = simulate(runner, task, spec, sims, n0 + spec.n1, (Purpose.RATE, n0), label)
    return _gathered(thresholds, blocks)


def after_change(
    spec: Spec, n0: int, thresholds: Thresholds, sims: int, runner: Runner
) -> tuple[Times, Bands]:
    """Each run's delay, or 0 for a miss, and the quantiles of the growth in the first runs."""
    steps = np.unique(np.linspace(0, spec.n1, _BAND_STEPS + 1).round().astype(np.int64))
    task, label = partial(_delays, n0=n0, thresholds=thresholds, steps=steps), f"changes at {n0:,}"
    delays, paths, kept = [], [], 0
    for delay, path in simulate(runner, task, spec, sims, n0 + spec.n1, (Purpose.DELAY, n0), label):
        delays.append(delay)
        if kept < _BAND_RUNS:
            paths.append(path)
            kept += path.shape[1]
    quantiles = np.quantile(np.hstack(paths), BAND_LEVELS, axis=1).swapaxes(0, 1)
    return _gathered(thresholds, delays), Bands(n0, steps, quantiles / LN10)


def _gathered(processes: Iterable[str], blocks: Iterable[Ints]) -> Times:
    """The `blocks`, which are (process, threshold, run), joined and put under their processes."""
    times = np.concatenate([block.astype(np.int32) for block in blocks], axis=-1)
    pairs = zip(processes, times, strict=True)
    return {process: own.reshape(-1, 3, own.shape[-1]) for process, own in pairs}


def _false_delays(
    spec: Spec, rng: np.random.Generator, runs: int, *, n0: int, thresholds: Thresholds
) -> Ints:
    sources = playing.watch_unchanged(spec, draw(spec, rng, runs, n0 + spec.n1, 0), spec.compared)
    return _steps_after(n0, sources, thresholds)


def _delays(
    spec: Spec, rng: np.random.Generator, runs: int, *, n0: int, thresholds: Thresholds, steps: Ints
) -> tuple[Ints, Floats]:
    streams = draw(spec, rng, runs, n0, spec.n1)
    _, bets = playing.play(spec, streams)
    mixes = spec.processes.items()
    paths = [mix.log_path(bets[process][..., n0:])[:, steps] for process, mix in mixes]
    delays = _steps_after(n0, playing.alarm_sources(spec, streams.z, bets), thresholds)
    return delays, np.reshape(paths, (len(paths), runs, len(steps)))


def _steps_after(n0: int, sources: dict[str, AlarmSource], thresholds: Thresholds) -> Ints:
    """(process, threshold, run): the steps from n0 to the next alarm, or 0 if there is none."""
    times = [
        sources[process].first_alarms(np.ravel(own).tolist(), after=n0)
        for process, own in thresholds.items()
    ]
    return np.maximum(np.array(times) - n0, 0).astype(np.int32)
