"""A command's first run, with an empty cache, beside a run with all the compiled code at hand."""

import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

from benchmarks.speed import command, process, seconds
from benchmarks.tables import show

ROUNDS = 5
COMMANDS = {
    "`detect`, 1,000 rows": "detect 1000.csv",
    "`segment`, 1,000 rows": "segment 1000.csv",
    "`detect --joint`, 1,000 rows of 5 columns": "detect rows.csv --joint",
    "`detect`, 100,000 rows": "detect 100000.csv",
    "`run bernoulli`": "run bernoulli",
}


def write_log(name: str, rows: int, columns: int = 1) -> None:
    """A row a second, whose first column doubles after seven tenths of them."""
    values = np.random.default_rng(0).lognormal(3, 0.5, (rows, columns))
    values[rows * 7 // 10 :, 0] *= 2
    times = np.datetime_as_string(np.datetime64("2024-01-01T00:00:00") + np.arange(rows))
    lines = [",".join(["time", *(f"x{column}" for column in range(columns))])]
    for time, row in zip(times, values.tolist(), strict=True):
        lines.append(",".join([time, *(f"{value:.3f}" for value in row)]))
    Path(name).write_text("\n".join(lines) + "\n")


def first_run(text: str, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return command(text, NUMBA_CACHE_DIR=empty, **environment).seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_log("1000.csv", 1000)
        write_log("100000.csv", 100_000)
        write_log("rows.csv", 1000, columns=5)
        process("-m", "cusumx.precompile")
        rows = []
        for work, text in COMMANDS.items():
            turns = [(first_run(text), command(text).seconds) for _ in range(ROUNDS)]
            first, later = np.min(turns, axis=0)
            rows.append([work, seconds(first), seconds(later), f"{first / later:.2f}"])
    show("First runs", ["work", "empty cache", "full cache", "ratio"], rows)
