"""`JointDetector` beside alibi-detect's online MMD: delays at an ARL of 1000, and speed.

``DATA`` is a folder with ``wine/white.csv`` and ``wine/red.csv``. ``PEER_RUNS`` sets how many runs
the peer gets, after one calibration for each case.
"""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.stats import gmean

import cusumx
from benchmarks.noises import Rng
from benchmarks.tables import show

PEER = Path(__file__).parents[1] / ".venv-alibi/bin/python"
ARL, REFERENCE, QUIET, FOLLOWED, RUNS = 1000, 1000, 60, 300, 100

Source = Callable[[Rng, int], np.ndarray]


def _normal(mean: object = 0, sd: object = 1, columns: int = 20) -> Source:
    return lambda rng, n: rng.normal(mean, sd, (n, columns))


def _sample(rows: np.ndarray, others: np.ndarray | None = None, share: float = 0) -> Source:
    """With replacement, and with that `share` from the `others`."""
    pool = rows if others is None else np.vstack([rows, others])
    rest = len(pool) - len(rows)
    chances = np.repeat([(1 - share) / len(rows), share / max(rest, 1)], [len(rows), rest])
    return lambda rng, n: rng.choice(pool, n, p=chances)


def _cases() -> dict[str, tuple[Source, Source]]:
    from sklearn.datasets import load_digits

    pairs = np.kron(np.eye(5), [[1, 0.7], [0.7, 1]])
    cases = {
        "all of 20 rise 0.3": (_normal(), _normal(0.3)),
        "one of 50 rises 1": (_normal(columns=50), _normal(np.eye(50)[7], columns=50)),
        "half the variances double": (_normal(), _normal(sd=np.repeat([1, 2**0.5], 10))),
        "correlations vanish": (
            lambda rng, n: rng.multivariate_normal(np.zeros(10), pairs, n),
            _normal(columns=10),
        ),
    }
    if folder := os.environ.get("DATA"):
        white, red = (
            np.loadtxt(f"{folder}/wine/{name}.csv", delimiter=",") for name in ("white", "red")
        )
        usual, density = _sample(white[:, :11]), np.arange(11) == 7
        cases |= {
            "white to red": (usual, _sample(red[:, :11])),
            "a fifth red": (usual, _sample(white[:, :11], red[:, :11], 0.2)),
            "only good wines": (usual, _sample(white[white[:, 11] >= 7, :11])),
            "density comes untied": (
                usual,
                lambda rng, n: np.where(density, usual(rng, n), usual(rng, n)),
            ),
        }
    images, digit = load_digits(return_X_y=True)
    return cases | {
        "five digits vanish": (_sample(images), _sample(images[digit < 5])),
        "a new digit": (
            _sample(images[digit < 9]),
            _sample(images[digit < 9], images[digit == 9], 0.3),
        ),
    }


def _delay(alarms: list[int | None]) -> float:
    """A miss counts as one more than the rows followed, and a false alarm does not count."""
    ends = [QUIET + FOLLOWED if at is None else at for at in alarms]
    return float(np.mean([at + 1 - QUIET for at in ends if at >= QUIET]))


def _ours(reference: np.ndarray, stream: np.ndarray, seed: int, arl: float = ARL) -> int | None:
    alarms = cusumx.JointDetector(arl, seed, reference=reference).update_many(stream)
    return alarms[0].index if alarms else None


def _peer(reference: np.ndarray, streams: list[np.ndarray], window: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "rows.npz"), reference=reference, streams=streams)
        script = Path(__file__).with_name("alibi_alone.py")
        return json.loads(
            subprocess.check_output([PEER, "-P", script, file, str(ARL), str(window)])
        )


def _speed(peer: dict) -> None:
    rows = np.random.default_rng(0).normal(size=(31_000, 20))
    began = time.perf_counter()
    detector = cusumx.JointDetector(ARL, reference=rows[:REFERENCE])
    ready = time.perf_counter()
    detector.update_many(rows[REFERENCE:26_000])
    many = time.perf_counter()
    list(map(detector.update, rows[26_000:]))
    ours = ready - began, 25_000 / (many - ready), 5000 / (time.perf_counter() - many)
    table = [
        ["seconds to be ready", f"{ours[0]:.2g}", f"{peer['ready']:.3g}"],
        ["rows a second, in bulk", f"{ours[1]:,.0f}", f"{peer['rate']:,.0f}"],
        ["rows a second, one by one", f"{ours[2]:,.0f}", f"{peer['rate']:,.0f}"],
    ]
    show("Speed on 20 columns", ["measure", "cusumx", "MMD, window 20"], table)


def _naming() -> None:
    """How often a column that doubled is named first, and how often a false alarm names any."""
    from sklearn.datasets import load_breast_cancer, load_diabetes

    tables = {
        "breast cancer": load_breast_cancer().data,
        "diabetes": load_diabetes(scaled=False).data,
    }
    if folder := os.environ.get("DATA"):
        for name in ("white", "red"):
            tables[f"{name} wine"] = np.loadtxt(f"{folder}/wine/{name}.csv", delimiter=",")[:, :11]
    with ProcessPoolExecutor() as pool:
        shares = list(pool.map(_shares_named, tables.values()))
    found = ([name, *(f"{x:.0%}" for x in own)] for name, own in zip(tables, shares, strict=True))
    ways = "at the alarm", "in a whole file"
    header = [
        f"{what}, {way}" for what in ("right column", "false alarms with one") for way in ways
    ]
    show("Naming the column", ["table", *header], found)


def _shares_named(table: np.ndarray) -> list[float]:
    """A change with no alarm counts as wrongly named."""
    rng, draw, right = np.random.default_rng(0), _sample(table), []
    for run in range(2 * RUNS):
        usual, rows, column = draw(rng, REFERENCE), draw(rng, 600), run % table.shape[1]
        rows[QUIET:, column] *= 2
        named = (
            [a.columns[:1] for a in own if a.index >= QUIET] for own in _both_ways(usual, rows)
        )
        right.append([own[:1] in ([(column,)], [(str(column),)]) for own in named])
    false = _both_ways(draw(rng, REFERENCE), draw(rng, 1_000_000))
    return [*np.mean(right, axis=0), *(np.mean([bool(a.columns) for a in own]) for own in false)]


def _both_ways(usual: np.ndarray, rows: np.ndarray) -> tuple[list, list]:
    """The alarms at the default ARL, as they come and in a whole file."""
    frames = [{str(place): cells for place, cells in enumerate(own.T)} for own in (usual, rows)]
    at_once = cusumx.JointDetector(reference=usual).update_many(rows)
    return at_once, cusumx.detect(frames[1], joint=True, reference=frames[0], by=[], time="")


def main() -> None:
    cases, delays, runs = _cases(), {}, int(os.environ.get("PEER_RUNS", 30))
    for name, (before, after) in cases.items():
        rngs = list(map(np.random.default_rng, range(RUNS)))
        references = [before(rng, REFERENCE) for rng in rngs]
        streams = [np.vstack([before(rng, QUIET), after(rng, FOLLOWED)]) for rng in rngs]
        ours = list(map(_ours, references, streams, range(RUNS)))
        peers = [_peer(references[0], streams[:runs], window) for window in (20, 50)]
        delays[name] = [_delay(ours), *(_delay(peer["alarms"]) for peer in peers)]
        if len(delays) == 1:
            _speed(peers[0])
    delays["**geometric mean**"] = gmean(list(delays.values()))
    rows = ([name, *(f"{delay:.3g}" for delay in row)] for name, row in delays.items())
    show("Rows to the alarm", ["change", "cusumx", "MMD, window 20", "MMD, window 50"], rows)
    if "white to red" in cases:
        (white, red), rng = cases["white to red"], np.random.default_rng(0)
        ends = [
            _ours(white(rng, 1000), np.vstack([white(rng, 1000), red(rng, 100)]), seed, 1e6)
            for seed in range(RUNS)
        ]
        print(f"\nWhite to red at an ARL of 10⁶: a median delay of {np.median(ends) - 999:g}.")
    _naming()
