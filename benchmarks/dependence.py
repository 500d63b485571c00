"""False alarms on dependent noise: by the default method, and by the conformal one."""

import warnings

import numpy as np
from scipy.signal import lfilter

import cusumx
from benchmarks import trials
from benchmarks.noises import NOISES
from benchmarks.tables import show

CORRELATIONS = (-0.5, 0, 0.1, 0.5, 0.8, 0.95, 1)
TRANSFORMS = ("none", "ar", "diff")
ARLS = (1000, 10_000, 100_000)


def _arl(values: np.ndarray, transform: str) -> str:
    with warnings.catch_warnings(action="ignore"):
        alarms = cusumx.Detector(1000, transform=transform).update_many(values)
    return trials.estimate(np.diff([alarm.index for alarm in alarms], prepend=-1))


def _rates(name: str) -> list[str]:
    rng = np.random.default_rng(0)
    every = [NOISES[name](rng, 20_000) for _ in range(50)]
    counts = ([len(cusumx.Detector(arl).update_many(x)) / 2 for x in every] for arl in ARLS)
    return [name, *map(trials.estimate, counts)]


def main() -> None:
    header = ["noise", *(f"ARL {arl:,}" for arl in ARLS)]
    show("The default method on noise with no change", header, map(_rates, NOISES))
    shocks, rows = np.random.default_rng(0).normal(size=2_000_000), []
    for phi in CORRELATIONS:
        values = lfilter([1], [1, -phi], shocks)
        rows.append([f"{phi:g}".replace("-", "−"), *(_arl(values, name) for name in TRANSFORMS)])
    show("The conformal method on dependent noise", ["φ", *(f"`{n}`" for n in TRANSFORMS)], rows)
