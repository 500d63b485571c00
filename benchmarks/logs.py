"""`JointDetector` on long logs whose rows are autocorrelated, or whose change is slow."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from warnings import catch_warnings

import numpy as np
import pandas as pd

import cusumx
from benchmarks.noises import Rng, autoregression
from benchmarks.tables import show

ARL, REFERENCE, QUIET, CHANGED, RUNS = 1e6, 20_000, 50_000, 50_000, 10


def plain(rng: Rng, n: int) -> pd.DataFrame:
    """Five independent Gaussian columns."""
    return pd.DataFrame({name: rng.normal(size=n) for name in "abcde"})


def sessions(rng: Rng, n: int, columns: str) -> pd.DataFrame:
    """Each row keeps these `columns` of the row before with a chance of two in three."""
    rows = plain(rng, n)
    firsts = np.maximum.accumulate(np.where(rng.random(n) < 1 / 3, np.arange(n), 0))
    return rows.assign(**{name: rows[name].to_numpy()[firsts] for name in columns})


def sorted_batches(rng: Rng, n: int) -> pd.DataFrame:
    """Each 500 rows are in the order of their last column."""
    rows = plain(rng, n).assign(batch=np.arange(n) // 500)
    return rows.sort_values(["batch", "e"], ignore_index=True).drop(columns="batch")


def daily(rng: Rng, n: int, length: int = 2000) -> pd.DataFrame:
    """Days of that `length`, with the hour in one column and a wave of 1 sd in another."""
    rows, days = plain(rng, n), np.arange(n) / length
    rows["d"] += np.sin(2 * np.pi * days)
    rows["e"] = np.arange(n) * 24 // length % 24
    return rows


def autoregressive(rng: Rng, n: int, phi: float) -> pd.DataFrame:
    """Every column is AR(1), with an sd of 1."""
    columns = {name: autoregression(rng, phi, n) for name in "abcde"}
    return pd.DataFrame({name: cells / cells.std() for name, cells in columns.items()})


def cities(rng: Rng, n: int) -> pd.DataFrame:
    """The last column is one of 100 cities, by Zipf's law."""
    weights = 1 / np.arange(1, 101)
    ranks = rng.choice(100, n, p=weights / weights.sum())
    return plain(rng, n).assign(e=np.char.add("city ", ranks.astype(str)).astype(object))


KINDS: dict[str, Callable[[Rng, int], pd.DataFrame]] = {
    "plain": plain,
    "sessions": partial(sessions, columns="cde"),
    "sessions in every column": partial(sessions, columns="abcde"),
    "sorted batches": sorted_batches,
    "a daily cycle": daily,
    "AR(0.9)": partial(autoregressive, phi=0.9),
    "AR(0.99)": partial(autoregressive, phi=0.99),
    "cities": cities,
}

_CASES = [
    ("plain", "step", None),
    ("plain", "ramp", None),
    ("sessions", "step", None),
    ("sessions in every column", "step", None),
    ("sorted batches", "step", None),
    ("a daily cycle", "step", None),
    ("a daily cycle", "ramp", None),
    ("a daily cycle", "step", 2000),
    ("AR(0.9)", "step", None),
    ("AR(0.99)", "step", None),
    ("cities", "a new city", None),
]


def _run(kind: str, change: str, batch: int | None, has_reference: bool, seed: int) -> list[float]:
    """The false alarms of one log, and its delay."""
    rows = KINDS[kind](np.random.default_rng(seed), REFERENCE + QUIET + CHANGED)
    since = np.arange(len(rows)) - REFERENCE - QUIET
    if change == "a new city":
        is_rare = rows.e.isin([f"city {rank}" for rank in range(40, 100)])
        rows.loc[is_rare & (since >= 0), "e"] = "a new city"
    else:
        rows["a"] += np.where(since < 0, 0, 1 if change == "step" else 1.5 * since / CHANGED)
    usual = rows[:REFERENCE] if has_reference else None
    with catch_warnings(action="ignore"):
        alarms = cusumx.JointDetector(ARL, reference=usual, batch=batch).update_many(
            rows[REFERENCE:]
        )
    ends = np.array([alarm.index - QUIET for alarm in alarms])
    return [np.sum(ends < 0), min(ends[ends >= 0] + 1, default=np.inf)]


def main() -> None:
    table = []
    with ProcessPoolExecutor() as pool:
        for kind, change, batch in _CASES:
            table.append([f"{kind}, in batches" if batch else kind, change])
            for has_reference in (True, False):
                run = partial(_run, kind, change, batch, has_reference)
                false, delays = np.transpose(list(pool.map(run, range(RUNS))))
                delay = np.median(delays)
                table[-1] += [
                    f"{false.mean():.1f}",
                    f"{delay:,.0f}" if delay < np.inf else "missed",
                ]
    measures = ["false alarms", "delay", "with no reference: false alarms", "delay"]
    show("Long logs", ["log", "change", *measures], table)
