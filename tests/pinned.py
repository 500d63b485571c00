"""Seeded streams whose alarms are on record. ``python tests/pinned.py`` prints today's."""

import dataclasses
import json
import pickle
import warnings

import numpy as np

import cusumx

MIXTURE = {"pre": {"dist": "normal"}, "post": {"dist": "normal", "mean": [-1, 1]}}
SETTINGS = {
    "conformal": {"method": "conformal"},
    "filtered": {"method": "conformal", "only": ["increase", "less spread"], "min_change": 0.5},
    "diff": {"transform": "diff"},
    "ar": {"transform": "ar"},
    "spec": {"spec": "gauss-mean"},
    "pooled, ar": {"spec": MIXTURE | {"combine": "martingales"}, "transform": "ar"},
}
NOISES = {
    "gaussian": lambda z: z,
    "tied": lambda z: z.round(),
    "skewed": lambda z: np.exp(z).round(6),
    "correlated": lambda z: np.convolve(z, [0.8, 0.5, 0.2], "same").round(6),
}


def stream(noise, seed=0, size=600):
    """A step, a wider spread, a stuck stretch, and a few missing and infinite values."""
    values = NOISES[noise](np.random.default_rng(seed).normal(size=size))
    values[size // 4 :] += 3
    values[size // 2 : 2 * size // 3] *= 4
    values[-size // 10 :] = values[-size // 10]
    values[[0, 70, 71]], values[90] = np.nan, np.inf
    return values


def alarms(values, settings, arl=2000):
    """The released fields of every alarm, with a save and a load in the middle."""
    spec = {"spec": cusumx.load_spec(settings["spec"])} if "spec" in settings else {}
    detector, half = cusumx.Detector(arl, 1, **settings | spec), len(values) // 2 + 2
    with warnings.catch_warnings(action="ignore"):
        found = detector.update_many(values[:half])
        found += filter(None, map(pickle.loads(pickle.dumps(detector)).update, values[half:]))
    return [list(dataclasses.astuple(alarm))[:7] for alarm in found]


if __name__ == "__main__":
    for name, settings in SETTINGS.items():
        for noise in NOISES:
            print(json.dumps([name, noise, alarms(stream(noise), settings)]))
