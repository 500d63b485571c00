"""The gate for CI: its false failures and its power in replayed histories, and its speed.

A history has 100 benchmarks, and is judged after each commit with the flags that docs/ci.md gives.
Its noise between runs is 2%. To that come spikes, and drift both as a trend and as a random walk.
"""

import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cusumx
from benchmarks.real import OTAVA
from benchmarks.tables import show
from cusumx.cli import main as commands
from cusumx.core.jit import forced

BENCHMARKS, LAST_RUNS, LEAST = 100, 10, 0.05
FIRST_BUILD, LAST_BUILD = 20, 80  # the lengths at which a history is judged
STEP = 1.2


class Machine(NamedTuple):
    """How a history's noise is made. Sizes are relative."""

    name: str
    spike_chance: float = 0.0  # for one benchmark in one run; a spike adds 10% to 50%
    drift: float = 0.0  # the sd of the trend for each run; the random walk's steps are twice that
    shared: float = 0.0  # the sd of noise that all the benchmarks of a run share
    repeats: int = 1  # which scatter by 0.5% about their run, and share its spike


MACHINES = (
    Machine("noise alone"),
    Machine("spikes in 1 run of 50, and drift", 0.02, 0.0005),
    Machine("the same, with 5 repeats", 0.02, 0.0005, repeats=5),
    Machine("the same, with half of the variance shared", 0.02, 0.0005, 0.02 / 2**0.5, 5),
)

Judge = Callable[[list[np.ndarray]], list[set[int]]]
"""From histories, by run, benchmark and repeat, to the benchmarks that fail at the end of each."""


def history(machine: Machine, runs: int, rng: np.random.Generator) -> np.ndarray:
    shape = runs, BENCHMARKS
    logs = rng.normal(0, (0.02**2 - machine.shared**2) ** 0.5, shape)
    logs += rng.normal(0, machine.shared, (runs, 1))
    logs += rng.normal(rng.normal(0, machine.drift, BENCHMARKS), 2 * machine.drift, shape).cumsum(0)
    spikes = np.where(rng.random(shape) < machine.spike_chance, rng.uniform(1.1, 1.5, shape), 1)
    levels = rng.lognormal(3, 2, BENCHMARKS) * np.exp(logs) * spikes
    within = 0.005 if machine.repeats > 1 else 0
    return levels[..., None] * rng.normal(1, within, (*shape, machine.repeats))


def ours(histories: list[np.ndarray]) -> list[set[int]]:
    def failing(values: np.ndarray) -> set[int]:
        runs, names, _ = np.indices(values.shape).reshape(3, -1)
        table = {"run": runs, "name": names, "time_ms": values.ravel()}
        flags = {"last_runs": LAST_RUNS, "only": "worse", "min_change": f"{LEAST:.0%}"}
        found = cusumx.segment(table, time="run", by="name", columns="time_ms", **flags)
        return {int(change.group["name"]) for change in found}

    return list(map(failing, histories))


def otava(histories: list[np.ndarray]) -> list[set[int]]:
    """Its change points at its defaults, with the same filters on the medians of their segments."""
    series = [own for values in histories for own in np.median(values, axis=2).T]
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "series.npz"), *series)
        script = Path(__file__).with_name("otava_alone.py")
        found = json.loads(subprocess.check_output([OTAVA, "-P", script, file]))

    def fails(values: np.ndarray, changes: list[list[int]]) -> bool:
        starts = [start for start, _ in changes]
        medians = list(map(np.median, np.split(values, starts)))
        return any(
            start >= len(values) - LAST_RUNS and after >= (1 + LEAST) * before
            for start, before, after in zip(starts, medians, medians[1:], strict=False)
        )

    verdicts = np.reshape(list(map(fails, series, found)), (len(histories), BENCHMARKS))
    return [set(np.flatnonzero(own).tolist()) for own in verdicts]


def threshold(share: float) -> Judge:
    """The newest run is this `share` above the median of the ten before it."""

    def failing(values: np.ndarray) -> set[int]:
        runs = np.median(values, axis=2)
        return set(np.flatnonzero(runs[-1] > (1 + share) * np.median(runs[-11:-1], 0)).tolist())

    return lambda histories: list(map(failing, histories))


def false_failures(judge: Judge, machine: Machine, histories: int, seed: int = 0) -> str:
    rng, failed = np.random.default_rng(seed), []
    for _ in range(histories):
        values = history(machine, LAST_BUILD, rng)
        failed += map(bool, judge([values[:n] for n in range(FIRST_BUILD + 1, LAST_BUILD + 1)]))
    return f"{sum(failed):,} of {len(failed):,}"


def power(judge: Judge, machine: Machine, histories: int, seed: int = 1) -> str:
    """The share of steps that fail a build by their third run. Each history has five steps."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(histories):
        start = int(rng.integers(FIRST_BUILD, LAST_BUILD))
        values = history(machine, start + 3, rng)
        values[start:, :5] *= STEP
        failing = set().union(*judge([values[: start + age] for age in (1, 2, 3)]))
        found += [benchmark in failing for benchmark in range(5)]
    return f"{sum(found):,} of {len(found):,}"


def _pytest_benchmark(run: int, seconds: np.ndarray) -> dict:
    spread = {"min": 0.9, "max": 1.3, "mean": 1.02, "median": 1, "q1": 0.99, "q3": 1.01}
    spread |= {"stddev": 0.02, "iqr": 0.02, "ld15iqr": 0.9, "hd15iqr": 1.1, "total": 50}
    records = [
        {
            "name": f"test_case[{number}]",
            "fullname": f"test_speed.py::test_case[{number}]",
            "params": {"n": number},
            "stats": {key: value * factor for key, factor in spread.items()} | {"rounds": 50},
        }
        for number, value in enumerate(seconds.tolist())
    ]
    commit = {"id": f"{run:040x}"}
    return {"machine_info": {}, "commit_info": commit, "datetime": _day(run), "benchmarks": records}


def _google_benchmark(run: int, seconds: np.ndarray) -> dict:
    records = [
        dict.fromkeys(["name", "run_name"], f"BM_case/{number}")
        | {"run_type": "iteration", "repetitions": 1, "threads": 1, "iterations": 1000}
        | {"real_time": 1e6 * value, "cpu_time": 0.99e6 * value, "time_unit": "us"}
        for number, value in enumerate(seconds.tolist())
    ]
    return {"context": {"date": _day(run), "commit": f"{run:040x}"}, "benchmarks": records}


def _day(run: int) -> str:
    return f"{np.datetime64('2020-01-01') + run}T09:00:00+00:00"


def _cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def speed(write: Callable[[int, np.ndarray], dict], runs: int = 2000, rounds: int = 3) -> list[str]:
    """CPU seconds: the medians of several rounds, in each of which the three jobs take turns."""
    seconds = np.random.default_rng(0).lognormal(-5, 0.02, (runs, 200))
    seconds[-5:, 0] *= STEP
    with tempfile.TemporaryDirectory() as folder, forced(compiled=True):
        paths = [Path(folder, f"{run:04}.json") for run in range(runs)]
        for run, path in enumerate(paths):
            path.write_text(json.dumps(write(run, seconds[run]), indent=2))

        def parse() -> None:
            for path in paths:
                json.loads(path.read_text())

        def segment() -> None:
            cusumx.segment({str(k): own for k, own in enumerate(seconds.T)}, columns="all", time="")

        def judge() -> None:
            flags = f"--last-runs {LAST_RUNS} --only worse --min-change 5%".split()
            with redirect_stdout(printed := StringIO()), redirect_stderr(StringIO()):
                commands(["segment", folder, *flags], standalone_mode=False)
            assert "1 change found" in printed.getvalue()

        judge()
        times = np.array([list(map(_cpu_seconds, (parse, segment, judge))) for _ in range(rounds)])
    shares = times[:, 2] / (3 * times[:, 0] + times[:, 1])
    return [f"{figure:.2f}" for figure in (*np.median(times, axis=0), np.median(shares))]


def main() -> None:
    judges = {"cusumx": (ours, 5, 20), "Apache Otava": (otava, 1, 20)}
    judges |= {f"{share:.0%} threshold": (threshold(share), 5, 20) for share in (0.05, 0.15)}
    show(
        "Builds that fail with no regression",
        ["history", *judges],
        ([m.name, *(false_failures(j, m, n) for j, n, _ in judges.values())] for m in MACHINES),
    )
    show(
        "Steps of 20% that fail a build by their third run",
        ["history", *judges],
        ([m.name, *(power(j, m, n) for j, _, n in judges.values())] for m in MACHINES),
    )
    writers = {"pytest-benchmark": _pytest_benchmark, "Google Benchmark": _google_benchmark}
    show(
        "A folder of 2,000 runs of 200 benchmarks, in CPU seconds",
        ["format", "parsing", "segmenting", "the gate", "over 3 × parsing + segmenting"],
        ([name, *speed(write)] for name, write in writers.items()),
    )
