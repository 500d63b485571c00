"""What each constant of the multiscale method buys: it is changed alone, on simulated series."""

import multiprocessing
import os
import tempfile

import numpy as np

import cusumx
from benchmarks.noises import NOISES, autoregression
from benchmarks.tables import show
from cusumx.detection.univariate import tuning

VARIED = {
    "level_share": (0.05, 0.8),
    "other_share": (0.075, 1.2),
    "scatter_weight": (0.0, 1.0),
    "local_weight": (0.0, 0.75),
    "rest_entries": (6, 24),
    "pseudo_observation": (0.0, 2.6),
    "wild_ratio": (1.5, 1e9),
    "fewest_blocks": (3, 24),
    "prior_tail": (0.05, 1.0),
    "memory": (2000, 200_000),
}
HEADER = ["constant", "worst noise", "mean noise", "step of 2.5 sd", "early step of 5 sd"]
HEADER += ["second step", "spread × 3", "alarms for spread × 30"]
_TRIALS = 600


def _alarms(values: np.ndarray) -> np.ndarray:
    return np.array([alarm.index for alarm in cusumx.Detector().update_many(values)])


def _after(at: int, shift: float, factor: float, earlier: float = 0, patience: int = 100) -> list:
    """For each trial, the alarms soon after a change in AR(0.8) noise."""
    rng, counts = np.random.default_rng(1), []
    for _ in range(_TRIALS):
        values = autoregression(rng, 0.8, at + patience)
        values[at:] = values[at:] * factor + shift
        values[at - 80 :] += earlier
        counts.append(int((_alarms(values) >= at).sum()))
    return counts


def _row(setting: tuple[str, float] | None) -> list[str]:
    """In a fresh process, since the constants are compiled in."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder  # lest the altered code be kept
        if setting:
            # The method's modules are not imported yet, so they will get the altered record.
            name, value = setting
            tuning.MULTISCALE = tuning.MULTISCALE._replace(**{name: value})
        rng = np.random.default_rng(0)
        rates = [
            np.mean([len(_alarms(noise(rng, 20_000))) / 2 for _ in range(30)])
            for noise in NOISES.values()
        ]
        changes = (2000, 2.5, 1), (60, 5, 1), (2000, 5, 1, 8), (2000, 0, 3)
        found = [np.mean(np.array(_after(*change)) > 0) for change in changes]
        repeats = np.mean(_after(2000, 0, 30, patience=1000))
    label = f"`{name}` = {setting[1]:g}" if setting else "**as shipped**"
    return [label, *(f"{x:.2f}" for x in (max(rates), np.mean(rates), *found, repeats))]


def main() -> None:
    settings = [None, *((name, value) for name, values in VARIED.items() for value in values)]
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        show("The multiscale method's constants", HEADER, pool.imap(_row, settings))
