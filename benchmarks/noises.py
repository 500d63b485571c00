"""Streams in which nothing changes. Only the first is IID. Each takes a generator and a length."""

import numpy as np
from scipy import signal

from cusumx.core.arrays import Floats

Rng = np.random.Generator


def autoregression(rng: Rng, phi: float, n: int) -> Floats:
    """Gaussian AR(1) noise of unit variance."""
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n))


def _day(n: int) -> Floats:
    return np.sin(2 * np.pi * np.arange(n) / 288)


def _long_memory(rng: Rng, n: int) -> Floats:
    frequencies = np.fft.rfftfreq(n).clip(1 / n)
    return np.fft.irfft(np.fft.rfft(rng.normal(size=n)) / frequencies**0.45, n)


def _returns(rng: Rng, n: int) -> Floats:
    return np.exp(0.5 * autoregression(rng, 0.98, n)) * rng.standard_t(5, n)


def _queue(rng: Rng, n: int) -> Floats:
    work = (rng.exponential(0.8, n) - rng.exponential(1, n)).cumsum()
    return work - np.minimum.accumulate(work)


# The comparison with the peers reports the worst of these nine.
STANDARD = {
    "IID": lambda rng, n: rng.normal(size=n),
    "AR(0.5)": lambda rng, n: autoregression(rng, 0.5, n),
    "AR(0.95)": lambda rng, n: autoregression(rng, 0.95, n),
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "lognormal AR": lambda rng, n: np.exp(autoregression(rng, 0.8, n)),
    "t₃ AR": lambda rng, n: signal.lfilter([1], [1, -0.8], rng.standard_t(3, n)),
    "trend": lambda rng, n: np.arange(n) / 100 + rng.normal(size=n),
    "daily cycle": lambda rng, n: 3 * _day(n) + rng.normal(size=n),
    "bursty counts": lambda rng, n: 1.0 * rng.poisson(np.exp(autoregression(rng, 0.9, n) / 2)),
}
NOISES = STANDARD | {
    "prices": lambda rng, n: np.exp(0.007 * _returns(rng, n).cumsum()),
    "returns": _returns,
    "coarse grid": lambda rng, n: np.round(0.46 * autoregression(rng, 0.9, n)),
    "walk on a grid": lambda rng, n: np.round(0.1 * rng.normal(size=n).cumsum()),
    "long memory": _long_memory,
    "growing": lambda rng, n: np.exp(np.arange(n) / 4000) * (9 + autoregression(rng, 0.5, n)),
    "counts in a cycle": lambda rng, n: 1.0 * rng.poisson(20 + 18 * _day(n)),
    "queue": _queue,
}
