"""``python -m cusumx.precompile`` fills the cache of compiled code, for an image or for CI.

It compiles by running a little of every kind of work, so the cache gets the very versions in use.
"""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import cusumx
from cusumx.bets import NAMED
from cusumx.core.jit import forced
from cusumx.table.batch import Hints
from cusumx.table.inputs import Files
from cusumx.table.table import Table


def main() -> None:
    """Compile every kernel, saying what it is at."""
    with forced(compiled=True), warnings.catch_warnings(action="ignore"):
        for work in _work():
            print(f"Compiling {work}.", flush=True)


def _work() -> Iterator[str]:
    """Name each piece of work, and then do it."""
    values = np.random.default_rng(0).normal(size=400)
    values[150:] += 1.5
    values[300:] += 20

    yield "the reader"
    _read_a_log()

    yield "the detectors"
    for options in (
        {},
        {"method": "conformal"},
        {"transform": "diff"},
        {"transform": "ar"},
        {"period": 7},
    ):
        detector = cusumx.Detector(100, **options)
        detector.update_many(values)
        detector.update(0.0)
    cusumx.Detector(100).update_many(values, 1.7e9 + 60 * np.arange(len(values)))
    cusumx.JointDetector(1e9).update_many(np.random.default_rng(0).normal(size=(4000, 1)))
    cusumx.segment(values)

    yield "the studies"
    spec = cusumx.load_spec("gauss-mean").replace(n0=20, n1=20)
    cusumx.run(spec, bets=[kind.name for kind in NAMED])
    cusumx.power(spec, 2, false_alarm=0.5)
    cusumx.validity(spec.replace(**{"post.sd": 2}), 2)
    cusumx.run(cusumx.load_spec("bernoulli").replace(arl=50))
    mixture = cusumx.load_spec("two-sided").replace(combine="martingales")
    cusumx.calibrate(mixture, arl=20, sims=10)


def _read_a_log() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        lines = (f"2025-01-01T00:{minute:02}:00,host,{minute % 7}.5\n" for minute in range(60))
        path.write_text("time,host,value\n" + "".join(lines))
        table = Table(Files([str(path)]), Hints(by=("host",)))
        list(table.batches())
        table.close()


if __name__ == "__main__":
    main()
