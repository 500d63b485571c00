"""What the studies do with their streams: bet on them, watch for alarms, and share out the work.

A spec's soft model is the pair of distributions that its bets expect. It gives three processes: the
likelihood ratio martingale (LRM), the conformal test martingale (CTM) and the conformal
e-pseudomartingale (CeP).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.fork import NO_FORK, Fork
from cusumx.core.p_values import p_values
from cusumx.core.procedures import AlarmSource
from cusumx.core.user_code import among_streams
from cusumx.simulation.runner import LARGE_BLOCK, SMALL_BLOCK, Runner
from cusumx.simulation.user_detector import DetectorAlarms
from cusumx.spec.schema import Spec
from cusumx.studies import scores
from cusumx.studies.streams import Streams, can_be_extended, draw

LN10 = math.log(10)

CalibrateOn = Literal["model", "data"]

# Runs that have not alarmed are extended to these shares of the longest run allowed, which is 20
# times the ARL. About one run in 7 outlasts the first, and one in 150 the second.
_STAGES = (0.1, 0.25, 1.0)

_Result = TypeVar("_Result")


class Purpose(IntEnum):
    """A number that is appended to the user's seed, so that no two simulations share their draws.

    Calibration uses 0. Changing a number would change the results of every seed, so never do that.
    """

    VALIDITY = 1
    REFERENCE = 2
    RUN_LENGTH = 3
    DELAY = 4
    BOUND = 5
    MATCHING = 6
    RATE = 7
    PEAKS = 8
    CHANGE = 10
    LEVELS = 11
    THRESHOLD = 12


def simulate(
    runner: Runner,
    task: Callable[[Spec, np.random.Generator, int], _Result],
    spec: Spec,
    sims: int,
    length: float,
    purpose: tuple[int, ...],
    label: str,
    small_blocks: bool = False,
) -> Iterator[_Result]:
    """Run a `task` on `sims` of the spec's streams, of about `length` steps, a block at a time.

    The size of the blocks depends on the data alone, so that adding a bet or a detector changes no
    stream. They are small for data that may have many columns, or be slow to score.
    """
    is_heavy = spec.soft_model is None or bool(spec.train or spec.files)
    # A mixture holds an array for each of its components.
    size = (spec.train + length) * (len(spec.model.pairs) if spec.soft_model else 1)
    return runner.map(
        partial(task, spec),
        sims,
        size,
        (spec.seed, *purpose),
        label,
        block=SMALL_BLOCK if small_blocks or is_heavy else LARGE_BLOCK,
        in_python=runs_in_python(spec),
    )


def runs_in_python(spec: Spec) -> bool:
    """Whether simulating the spec calls a user's Python code for each stream or step."""
    if spec.detectors or spec.sample or any(bet.runs_in_python for bet in spec.bets):
        return True
    return scores.runs_in_python(spec.score, on_rows=spec.soft_model is None)


def uses_model(spec: Spec, calibrate_on: CalibrateOn) -> bool:
    """Whether the thresholds come from the soft model, which they do if the data are its own."""
    return calibrate_on == "model" or spec.is_under_q0


def calibration_spec(spec: Spec, calibrate_on: CalibrateOn) -> Spec:
    """The spec whose streams with no change set the thresholds.

    With no soft model, there are only the data to calibrate a user's detector on.
    """
    if calibrate_on == "data" or spec.soft_model is None:
        return spec
    q0 = spec.model.pre
    return replace(
        spec, data_pre=q0, data_post=None, sample=None, correlation=0.0, score=None, train=0
    )


def with_only(spec: Spec, process: str) -> Spec:
    """The spec with no bet or detector but this `process`. Its streams are the same."""
    bets = tuple(bet for bet in spec.bets if bet.process == process)
    detectors = tuple(detector for detector in spec.detectors if detector.name == process)
    return replace(spec, bets=bets, detectors=detectors, score=None if detectors else spec.score)


def play(
    spec: Spec, streams: Streams, no_change: bool = False, only_ends: bool = False
) -> tuple[Floats, dict[str, Floats]]:
    """The p-values, and the log bets of every process.

    With `only_ends`, only the processes' final values are wanted, so the CeP's log bets are summed.
    """
    p, bets = _model_bets(spec, streams, only_ends)
    uniform = no_change and spec.is_exchangeable
    return p, bets | {bet.process: bet.log_bets(p, uniform) for bet in spec.bets}


class Played(NamedTuple):
    """The observations of some streams, and each process's log bets on them."""

    z: Floats
    bets: dict[str, Floats]


def play_paired(spec: Spec, rng: np.random.Generator, runs: int) -> tuple[Played, Played]:
    """Streams of n0 + n1 steps with no change, and streams with a change after n0.

    If the data are exchangeable, the two share their first n0 steps, which are then drawn, scored
    and ranked only once.
    """
    n0, length = spec.n0, spec.n0 + spec.n1
    if not spec.is_exchangeable:
        unchanged, changed = draw(spec, rng, runs, length, 0), draw(spec, rng, runs, n0, spec.n1)
        return Played(unchanged.z, play(spec, unchanged)[1]), Played(
            changed.z, play(spec, changed)[1]
        )
    both, fork = draw(spec, rng, runs, length, spec.n1), Fork(shared=n0, length=length)
    p, bets = _model_bets(spec, both, fork=fork)

    def played(part: Callable[[Floats], Floats], uniform: bool) -> Played:
        own = {process: part(log_bets) for process, log_bets in bets.items()}
        own |= {bet.process: bet.log_bets(part(p), uniform) for bet in spec.bets}
        # Only detectors read the observations, whose time is not the last axis if they are rows.
        z = part(both.z.swapaxes(1, -1)).swapaxes(1, -1) if spec.detectors else np.empty(0)
        return Played(np.ascontiguousarray(z), own)

    return played(fork.first, uniform=True), played(fork.second, uniform=False)


def _model_bets(
    spec: Spec, streams: Streams, only_ends: bool = False, fork: Fork = NO_FORK
) -> tuple[Floats, dict[str, Floats]]:
    """The p-values, and the log bets of the soft model's processes, if there is a soft model."""
    if spec.soft_model:
        return spec.model.play(streams.z, streams.tau, streams.scores, only_ends, fork)
    if streams.scores is None:  # there are only detectors
        return np.empty(0), {}
    return p_values(streams.scores, streams.tau, fork), {}


def alarm_sources(spec: Spec, z: Floats, bets: dict[str, Floats]) -> dict[str, AlarmSource]:
    """The alarms of each process that placed `bets`, and of each detector on the streams `z`."""
    mixes = spec.processes
    sources: dict[str, AlarmSource] = {
        process: mixes[process].alarms(own, spec.procedure) for process, own in bets.items()
    }
    return sources | {detector.name: DetectorAlarms(detector, z) for detector in spec.detectors}


def watch_unchanged(spec: Spec, streams: Streams, wanted: list[str]) -> dict[str, AlarmSource]:
    """The alarms of at least the `wanted` processes, on streams with no change."""
    bets = {}
    if any(process in spec.processes for process in wanted):
        _, every = play(spec, streams, no_change=True)
        bets = {process: own for process, own in every.items() if process in wanted}
    return alarm_sources(spec, streams.z, bets)


def run_lengths(
    spec: Spec,
    rng: np.random.Generator,
    runs: int,
    *,
    thresholds: dict[str, list[float]],
    limits: Ints,
) -> Ints:
    """(process, threshold, run): the first alarm with no change, or 0 if there is none.

    Every process has one threshold for each of the `limits`, at which its runs are stopped.
    """
    times = np.zeros((len(thresholds), len(limits), runs), np.int64)
    unfinished, streams = np.arange(runs), None
    for stage in _STAGES if can_be_extended(spec) else _STAGES[-1:]:
        length = math.ceil(round(stage * int(limits.max()), 6))  # 0.1 × 30 is not quite 3
        with among_streams(unfinished.tolist()):
            if streams is None:
                streams = draw(spec, rng, runs, length, 0)
            else:
                more = length - streams.z.shape[1]
                streams = streams.followed_by(draw(spec, rng, len(streams), more, 0))
            sources = watch_unchanged(spec, streams, list(thresholds))
            times[..., unfinished] = [
                sources[process].first_alarms(own) for process, own in thresholds.items()
            ]
        waiting = (times[:, limits > length][..., unfinished] == 0).any(axis=(0, 1))
        if not waiting.any():
            break
        unfinished, streams = unfinished[waiting], streams[waiting]
    return np.where(times <= limits[:, None], times, 0)
