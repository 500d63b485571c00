"""What the studies cost beside the work that they cannot avoid, in paired runs on one core."""

import os
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import cusumx
from benchmarks.tables import show
from cusumx.simulation.runner import Runner, Threads

ROOT = Path(__file__).parents[1]
ROUNDS = 3


class Page:
    """About the cheapest detector there is, so the study's own work shows most."""

    def __init__(self) -> None:
        self.statistic = 0.0

    def update(self, z: float) -> float:
        self.statistic = max(self.statistic, 0.0) + z - 0.5
        return self.statistic


class Glr:
    """The likelihood ratio test for a shift in the mean, over the last 20 observations."""

    def __init__(self) -> None:
        self.recent: list[float] = []

    def update(self, z: float) -> float:
        self.recent = [z, *self.recent[:19]]
        total = best = 0.0
        for count, value in enumerate(self.recent, 1):
            total += value
            best = max(best, total * total / count)
        return best


def _best(*works: Callable[[], object]) -> list[float]:
    """The least processor time of each of the `works`, which take turns."""

    def seconds(work: Callable[[], object]) -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return np.min([list(map(seconds, works)) for _ in range(ROUNDS)], axis=0).tolist()


def _row(work: str, floor: str, times: list[float]) -> list[str]:
    return [work, f"{times[0]:.3g} s", floor, f"{times[1]:.3g} s", f"{times[0] / times[1]:.2f}"]


def _power(procedure: str) -> list[str]:
    spec = cusumx.load_spec("gauss-mean").replace(procedure=procedure)
    as_long = spec.replace(n0=spec.n0 + spec.n1)
    times = _best(lambda: cusumx.power(spec, 10_000), lambda: cusumx.validity(as_long, 10_000))
    return _row(f"`power`, 10,000 runs, `{procedure}`", "`validity`, as long", times)


def _detector(kind: type, name: str) -> list[str]:
    spec = cusumx.load_spec("gauss-mean").replace(n0=200, n1=100, **{"post.mean": 1})
    streams: list[list[float]] = []

    class Recording(kind):
        def __init__(self) -> None:
            super().__init__()
            streams.append([])

        def update(self, z: float) -> float:
            streams[-1].append(z)
            return super().update(z)

    def bare_loop() -> None:
        for stream in streams:
            detector = kind()
            for z in stream:
                detector.update(z)

    cusumx.power(spec, 1000, false_alarm=0.2, detectors=Recording)
    times = _best(lambda: cusumx.power(spec, 1000, false_alarm=0.2, detectors=kind), bare_loop)
    calls = sum(map(len, streams))
    return _row(
        f"`power` with {name}, {1e6 * times[1] / calls:.2g} µs a call", "a bare loop", times
    )


def _wine(folder: Path) -> list[str]:
    files = {"data.pre.file": folder / "white.csv", "data.post.file": folder / "red.csv"}
    spec = cusumx.load_spec(ROOT / "examples/wine/wine.yaml").replace(**files)
    white, red = (np.loadtxt(path, delimiter=",")[:, :11] for path in files.values())
    rng, searches = np.random.default_rng(0), []
    for _ in range(50):
        training, usual = np.split(rng.permutation(white)[:2000], 2)
        stream = np.vstack([usual, rng.permutation(red)[:100]])
        searches.append((KDTree(training / training.std(axis=0)), stream / training.std(axis=0)))

    def study(sims: int) -> object:
        return cusumx.power(spec, sims, false_alarm=None)

    times = _best(lambda: study(1000), lambda: [tree.query(rows) for tree, rows in searches * 20])
    peaks = []
    for sims in (300, 3000):
        tracemalloc.start()
        study(sims)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    print(
        "\nThe wine study allocates at most {:.1f} MB at 300 runs, and {:.1f} MB at 3,000.".format(
            *peaks
        )
    )
    return _row("1,000 wine streams", "their queries of SciPy's `KDTree`", times)


def main() -> None:
    with Runner(Threads(1)):
        rows = [_power("cusum"), _power("sr")]
        rows += [_detector(Page, "Page's CUSUM"), _detector(Glr, "a windowed GLR")]
        if folder := os.environ.get("DATA"):
            rows.append(_wine(Path(folder, "wine")))
    show("The studies", ["work", "time", "beside", "its time", "ratio"], rows)
