"""The ARL that `JointDetector` obtains on IID rows, where it is likeliest to fail."""

import warnings
from collections.abc import Callable

import numpy as np

import cusumx
from benchmarks.noises import Rng
from benchmarks.tables import show

ARL, RUNS, REFERENCE = 1000, 4000, 20

_SIX_ROWS = np.random.default_rng(1).normal(size=(6, 4))
_SHARES = 0.8, 0.1, 0.05, 0.04, 0.01

ROWS: dict[str, Callable[[Rng, int], np.ndarray]] = {
    "3 Cauchy columns": lambda rng, n: rng.standard_cauchy((n, 3)),
    "40 Gaussian columns": lambda rng, n: rng.normal(size=(n, 40)),
    "6 distinct rows": lambda rng, n: _SIX_ROWS[rng.integers(6, size=n)],
    "5 one-hot columns, one of them rare": lambda rng, n: np.eye(5)[rng.choice(5, n, p=_SHARES)],
}


def _run_lengths(rows: Callable[[Rng, int], np.ndarray], rng: Rng) -> np.ndarray:
    """Up to a new detector's first alarm, and from there to its second."""
    seed, ends = int(rng.integers(1 << 31)), [-1]
    detector = cusumx.JointDetector(ARL, seed, reference=rows(rng, REFERENCE))
    while len(ends) < 3:
        ends += [alarm.index for alarm in detector.update_many(rows(rng, 128))]
    return np.diff(ends[:3])


def main() -> None:
    warnings.filterwarnings("ignore", "neighbouring rows")
    rng, table = np.random.default_rng(0), []
    for name, rows in ROWS.items():
        lengths = np.array([_run_lengths(rows, rng) for _ in range(RUNS)])
        cells = (f"{own.mean():,.0f} ± {own.std() / RUNS**0.5:.0f}" for own in lengths.T)
        table.append([name, *cells])
    show("Rows between false alarms", ["rows", "to the first", "to the second"], table)
