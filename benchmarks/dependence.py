"""The detector's ARL on autoregressive noise, with and without its transforms."""

import warnings

import numpy as np
from scipy.signal import lfilter

import cusumx
from benchmarks import trials
from benchmarks.tables import show

CORRELATIONS = (-0.5, 0, 0.1, 0.5, 0.8, 0.95, 1)
TRANSFORMS = ("none", "ar", "diff")


def _arl(values: np.ndarray, transform: str) -> str:
    with warnings.catch_warnings(action="ignore"):
        alarms = cusumx.Detector(1000, transform=transform).update_many(values)
    return trials.estimate(np.diff([alarm.index for alarm in alarms], prepend=-1))


def main() -> None:
    shocks, rows = np.random.default_rng(0).normal(size=2_000_000), []
    for phi in CORRELATIONS:
        values = lfilter([1], [1, -phi], shocks)
        rows.append([f"{phi:g}".replace("-", "−"), *(_arl(values, name) for name in TRANSFORMS)])
    show("Dependent noise", ["φ", *(f"`{name}`" for name in TRANSFORMS)], rows)
