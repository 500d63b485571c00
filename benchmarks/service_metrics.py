"""`detect` and `segment` on labelled service metrics, which have times and follow the clock.

The folder holds ``cloud/``, with CSV files of Microsoft's cloud monitoring dataset. Each has a
time, a value and a label of 0 or 1.
"""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import cusumx
from benchmarks.tables import show

FACTORS = (0, 0.1, 0.5, 3)  # by which a planted change multiplies the values
WITHIN = 6  # values, in which it must be named
TRIALS = 8  # for each series and factor


class Metric(NamedTuple):
    frame: pd.DataFrame
    labels: np.ndarray
    day: int  # values


class Told(NamedTuple):
    """A finding, with indices from 0. That of `segment` is told at its own start."""

    at: int
    start: int
    kind: str
    shift: float


Method = Callable[[pd.DataFrame], list[Told]]


def detected(frame: pd.DataFrame, **filters: str) -> list[Told]:
    found = cusumx.detect(frame, **filters)
    return [Told(f.row - 1, f.change_row - 1, f.kind, f.after - f.before) for f in found]


def segmented(frame: pd.DataFrame) -> list[Told]:
    found = cusumx.segment(frame)
    return [Told(f.change_index, f.change_index, f.kind, f.after - f.before) for f in found]


def read(path: Path) -> Metric:
    table = pd.read_csv(path, header=0, names=["time", "value", "label"]).dropna()
    table["time"] = pd.to_datetime(table["time"], format="mixed", utc=True).dt.tz_localize(None)
    table = table.drop_duplicates("time").sort_values("time", ignore_index=True)
    day = round(pd.Timedelta(days=1) / table["time"].diff().median())
    return Metric(
        table[["time", "value"]].astype({"value": float}), table["label"].to_numpy(bool), day
    )


def incidents_found(metric: Metric, found: list[Told], reach: int) -> list[bool]:
    """For each run of three labels or more after the third day, whether it drew a finding."""
    marked = np.flatnonzero(metric.labels)
    runs = np.split(marked, np.flatnonzero(np.diff(marked) > 6) + 1)
    return [
        any(run[0] - reach <= told.start and told.at <= run[-1] + reach for told in found)
        for run in runs
        if len(run) >= 3 and run[0] >= 3 * metric.day
    ]


def is_contradicted(metric: Metric, told: Told, end: int) -> bool:
    """Whether no comparison that a reader might make shows a third of the stated step."""
    values, day = metric.frame["value"].to_numpy(), metric.day
    longest = min(max(end - told.start, 3), day, told.start)
    for count in (longest, min(longest, max(told.at + 1 - told.start, 3))):
        after = np.median(values[told.start : told.start + count])
        for first in (told.start - count, told.start - day, told.start - 7 * day):
            if (
                first >= 0
                and (after - np.median(values[first : first + count])) / told.shift > 1 / 3
            ):
                return False
    return True


def planted_found(metric: Metric, method: Method, extra_days: int) -> list[list[bool]]:
    """For each trial and factor, whether a lasting change away from the labels is named in time."""
    frame, labels, day = metric
    if (frame["value"] == 0).mean() > 0.05 or len(frame) < 10.5 * day:
        return []
    places = range(8 * day, len(frame) - day - WITHIN)
    calm = [at for at in places if not labels[at - max(24, day // 12) : at + 12].any()]
    early = 2 if extra_days else 0  # values by which hindsight may place it too soon

    def is_found(at: int, factor: float) -> bool:
        changed = frame[: at + WITHIN + extra_days * day].copy()
        changed.loc[at:, "value"] *= factor
        kind = "increase" if factor > 1 else "decrease"
        return any(
            told.kind == kind and -early <= told.at - at < WITHIN for told in method(changed)
        )

    chosen = np.random.default_rng(len(frame)).choice(calm, TRIALS)
    return [[is_found(at, factor) for factor in FACTORS] for at in chosen]


def measures(folder: Path, method: Method, extra_days: int) -> list[str]:
    warnings.simplefilter("ignore")
    incidents, strays, planted, contradicted, weeks = [], [], [], [], 0.0
    for metric in map(read, sorted(folder.glob("cloud/*.csv"))):
        found, reach = method(metric.frame), max(WITHIN, metric.day // 24)
        incidents += incidents_found(metric, found, reach)
        nearby = (metric.labels[max(t.start - 2 * reach, 0) : t.at + reach] for t in found)
        strays.append(sum(not labels.any() for labels in nearby))
        weeks += len(metric.frame) / metric.day / 7
        planted += planted_found(metric, method, extra_days)
        ends = [told.start for told in found[1:]] + [len(metric.frame)]
        steps = (pair for pair in zip(found, ends, strict=False) if pair[0].kind.endswith("crease"))
        contradicted += [is_contradicted(metric, told, end) for told, end in steps]
    shares = np.mean(incidents), sum(strays) / weeks, *np.mean(planted, 0), np.mean(contradicted)
    cells = [f"{share:.2f}" for share in shares]
    return [*cells[:2], str(max(strays)), *cells[2:]]


def main() -> None:
    if not (folder := os.environ.get("DATA")):
        print("\nFor the service metrics, run: make bench DATA=FOLDER")
        return
    pager = partial(detected, only="decrease", min_change="50%")
    methods = {
        "`segment`": (segmented, 1),
        "`detect`": (detected, 0),
        "`detect --only decrease --min-change 50%`": (pager, 0),
    }
    with ProcessPoolExecutor(2) as pool:
        started = {name: pool.submit(measures, Path(folder), *how) for name, how in methods.items()}
        rows = [[name, *cells.result()] for name, cells in started.items()]
    header = ["", "incidents found", "stray findings a week", "most in a series"]
    show("Service metrics", [*header, *(f"×{factor}" for factor in FACTORS), "contradicted"], rows)
