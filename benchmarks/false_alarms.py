"""The ARL obtained at fixed seeds, on the IID streams where it is likeliest to fail."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import cusumx
from benchmarks.noises import Rng
from benchmarks.tables import show
from benchmarks.trials import estimate
from cusumx.detection.multivariate.ensemble import Ensemble

SEEDS = 0, 1, 2
REFERENCE = 20  # rows, the fewest allowed

Draw = Callable[[Rng, int], np.ndarray]

_SIX_ROWS = np.random.default_rng(1).normal(size=(6, 4))
_SHARES = 0.8, 0.1, 0.05, 0.04, 0.01

VALUES: dict[str, Draw] = {
    "0/1, 2% ones": lambda rng, n: rng.random(n) < 0.02,
    "0/1, 10% ones": lambda rng, n: rng.random(n) < 0.1,
    "0/1, 50% ones": lambda rng, n: rng.random(n) < 0.5,
    "Poisson(3)": lambda rng, n: rng.poisson(3, n),
    "N(0, 1), rounded": lambda rng, n: rng.normal(size=n).round(),
}
ROWS: dict[str, Draw] = {
    "3 Cauchy columns": lambda rng, n: rng.standard_cauchy((n, 3)),
    "40 Gaussian columns": lambda rng, n: rng.normal(size=(n, 40)),
    "6 distinct rows": lambda rng, n: _SIX_ROWS[rng.integers(6, size=n)],
    "5 one-hot columns, one of them rare": lambda rng, n: np.eye(5)[rng.choice(5, n, p=_SHARES)],
    "two 2% flags": lambda rng, n: (rng.random((n, 2)) < 0.02) * 1.0,
}


class Case(NamedTuple):
    kind: str
    arl: int
    seed: int
    runs: int
    alarms: int  # that each run is followed to


def _gaps(case: Case) -> np.ndarray:
    """For each run: the time to a new detector's first alarm, and from each alarm to the next."""
    rng = np.random.default_rng([case.arl, case.seed, *case.kind.encode()])
    draw = VALUES[case.kind]
    gaps = []
    for _ in range(case.runs):
        detector = cusumx.Detector(case.arl, case.seed)
        ends = [-1]
        while len(ends) <= case.alarms:
            ends += [alarm.index for alarm in detector.update_many(draw(rng, case.arl // 3))]
        gaps.append(np.diff(ends[: case.alarms + 1]))
    return np.array(gaps)


def _show(kinds: list[str], arl: int, runs: int, pool: ProcessPoolExecutor) -> None:
    rows = []
    for kind in kinds:
        cases = [Case(kind, arl, seed, runs, alarms=1 if seed else 2) for seed in SEEDS]
        gaps = list(pool.map(_gaps, cases))
        rows.append([kind, *(estimate(own[:, 0]) for own in gaps), estimate(gaps[0][:, 1])])
    header = ["stream", *(f"seed {seed}" for seed in SEEDS), "seed 0, after an alarm"]
    show(f"Observations to a false alarm, at an ARL of {arl:,}", header, rows)


class LongRun(NamedTuple):
    gaps: np.ndarray  # between the alarms that stood
    withheld: int
    approximate: int


def _long_run(kind: str, arl: int, seed: int, streams: int) -> LongRun:
    """Follow so many `streams` of rows, each to its 25th alarm."""
    rng = np.random.default_rng([arl, seed, *kind.encode()])
    gaps, withheld, approximate = [], 0, 0
    for _ in range(streams):
        detector = cusumx.JointDetector(arl, seed, reference=ROWS[kind](rng, REFERENCE))
        alarms: list[cusumx.JointAlarm] = []
        with patch.object(
            Ensemble, "_review", autospec=True, side_effect=Ensemble._review
        ) as review:
            while len(alarms) < 25:
                alarms += detector.update_many(ROWS[kind](rng, arl))
        gaps += np.diff([-1, *(alarm.index for alarm in alarms[:25])]).tolist()
        withheld += review.call_count - len(alarms)
        approximate += sum(alarm.guarantee != "exact" for alarm in alarms)
    return LongRun(np.array(gaps), withheld, approximate)


def _show_rows(pool: ProcessPoolExecutor) -> None:
    cases = [(kind, 1000, 40) for kind in ROWS] + [("3 Cauchy columns", 10_000, 16)]
    every = [[pool.submit(_long_run, k, arl, seed, n) for seed in SEEDS] for k, arl, n in cases]
    rows = []
    for (kind, arl, _), futures in zip(cases, every, strict=True):
        runs = [future.result() for future in futures]
        counts = sum(run.withheld for run in runs), sum(run.approximate for run in runs)
        rows.append([kind, f"{arl:,}", *(estimate(run.gaps) for run in runs), *map(str, counts)])
    header = ["rows", "ARL", *(f"seed {seed}" for seed in SEEDS), "withheld", "called approximate"]
    show("Rows between false alarms", header, rows)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        _show(list(VALUES), 1000, 20_000, pool)
        _show(list(VALUES), 10_000, 6000, pool)
        _show_rows(pool)
