"""Three public sets of labelled series, in their own layouts, and how a detector scores on them.

The folder holds ``tcpd/`` (annotations.json and datasets/), ``rtt/`` and ``nab/``
(combined_windows.json and the real* folders). docs/benchmarks.md credits them.
"""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.noises import STANDARD

Found = list[tuple[int, int]]  # each alarm's index, and that of its change


@dataclass(frozen=True)
class Trial:
    """Some series, and the measures that follow from a detector's alarms on each."""

    series: list[np.ndarray]
    measures: Callable[[list[Found]], dict[str, float]]


def hits(labels: Iterable[int], starts: set[int], margin: int) -> int:
    """Each label in turn takes the nearest start that is still free and within the margin."""
    free = sorted(starts)
    for label in sorted(labels):
        if free and abs((nearest := min(free, key=lambda s: abs(s - label))) - label) <= margin:
            free.remove(nearest)
    return len(starts) - len(free)


def turing(folder: Path) -> Trial:
    """Van den Burg and Williams's F1, in which the first value always counts as a change."""
    annotations = json.loads((folder / "tcpd/annotations.json").read_text())
    files = (json.loads(path.read_text()) for path in sorted(folder.glob("tcpd/datasets/*.json")))
    usable = [f for f in files if f["n_dim"] == 1 and None not in f["series"][0]["raw"]]

    def f1(name: str, found: Found) -> float:
        starts = {0, *(start for _, start in found)}
        people = [{0, *labels} for labels in annotations[name].values()]
        precision = hits(set.union(*people), starts, 5) / len(starts)
        recall = np.mean([hits(labels, starts, 5) / len(labels) for labels in people])
        return 2 / (1 / precision + 1 / recall)

    names = [file["name"] for file in usable]
    return Trial(
        [np.array(file["series"][0]["raw"], float) for file in usable],
        lambda every: {"Turing series, F1": np.mean(list(map(f1, names, every)))},
    )


def round_trips(folder: Path) -> Trial:
    """A lost probe counts as 1000 ms, as in the paper of Shao and others."""
    tables = [pd.read_csv(path, sep=";", dtype=str) for path in sorted(folder.glob("rtt/*.csv"))]
    columns = [t.iloc[:, 1:3].replace(",", ".", regex=True).to_numpy(float).T for t in tables]
    labels = [np.flatnonzero(marks) for _, marks in columns]

    def measures(every: list[Found]) -> dict[str, float]:
        starts = [{start for _, start in found} for found in every]
        right = sum(hits(*pair, 2) for pair in zip(labels, starts, strict=True))
        return {
            "round-trip traces, F1": 2 * right / sum(map(len, starts + labels)),
            "round-trip traces, recall": right / sum(map(len, labels)),
        }

    return Trial([np.where(times > 0, times, 1000.0) for times, _ in columns], measures)


def _nab(folder: Path) -> list[tuple[np.ndarray, list[np.ndarray]]]:
    """Each series, with a mask for each of its incidents."""
    windows, series = json.loads((folder / "nab/combined_windows.json").read_text()), []
    for path in sorted(folder.glob("nab/real*/*.csv")):
        table = pd.read_csv(path, parse_dates=["timestamp"], float_precision="round_trip")
        spans = windows["/".join(path.parts[-2:])]
        masks = [table.timestamp.between(*span).to_numpy() for span in spans]
        series.append((table.value.to_numpy(float), [mask for mask in masks if mask.any()]))
    return series


def incidents(folder: Path) -> Trial:
    """Alarms inside and outside the windows that Numenta labelled."""
    series = _nab(folder)

    def measures(every: list[Found]) -> dict[str, float]:
        outside, caught = 0, []
        for (_, masks), found in zip(series, every, strict=True):
            outside += sum(not any(mask[at] for mask in masks) for at, _ in found)
            caught += [any(mask[at] for at, _ in found) for mask in masks]
        rate = 1e4 * outside / sum(len(values) for values, _ in series)
        return {
            "NAB: alarms outside incidents, per 10,000": rate,
            "NAB: incidents that draw an alarm": np.mean(caught),
        }

    return Trial([values for values, _ in series], measures)


def planted_steps(folder: Path) -> Trial:
    """Six in each NAB series, as tall as its 5% to 95% range, and followed for 100 values."""
    rng, series = np.random.default_rng(0), []
    for values, _ in _nab(folder):
        height = np.ptp(np.quantile(values, [0.05, 0.95])) or values.std()
        for start in rng.integers(len(values) // 3, len(values) - 100, 6):
            later = values[start : start + 100] + rng.choice([-1, 1]) * height
            series.append(np.append(values[:start], later))

    def placed(values: np.ndarray, found: Found) -> bool:
        true = len(values) - 100
        return any(at >= true and abs(start - true) <= 10 for at, start in found)

    name = "NAB: planted steps found and placed"
    return Trial(series, lambda every: {name: np.mean(list(map(placed, series, every)))})


def changeless(runs: int = 10, length: int = 20_000) -> Trial:
    """Simulated noise, so it needs no folder."""
    rng = np.random.default_rng(0)

    def measures(every: list[Found]) -> dict[str, float]:
        counts = np.reshape(list(map(len, every)), (len(STANDARD), runs))
        return {
            "alarms per 10,000 on the worst of nine noises": 1e4 * counts.mean(1).max() / length
        }

    return Trial([noise(rng, length) for noise in STANDARD.values() for _ in range(runs)], measures)
