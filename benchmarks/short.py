"""Short simulated series whose changes are known, of the kinds that people try first."""

import numpy as np
from scipy import signal

from benchmarks.labelled import Found, Trial, hits
from benchmarks.noises import STANDARD, Rng, autoregression

LENGTH = 240
_HOURS = np.arange(LENGTH) % 24
_WEEK = np.resize([1, 1, 1.03, 1.08, 1.3, 1.15, 0.85], LENGTH)

# Less than one period of seasonality cannot be told from a change, so the daily cycle is left out.
CHANGELESS = {name: noise for name, noise in STANDARD.items() if name != "daily cycle"} | {
    "five turns": lambda rng, n: rng.normal(10 + 2 * np.sin(np.arange(n) * np.pi / 24)),
    "office hours": lambda rng, n: 1.0 * rng.poisson(np.where(abs(_HOURS - 12.5) < 5, 400, 3)),
}


def _history(rng: Rng) -> tuple[np.ndarray, list[int]]:
    """40 to 400 results, with steps of 4 to 30 sd and one stray value in 100."""
    n, phi = rng.integers(40, 400), rng.choice([0, 0, 0.3, 0.6])
    shocks = rng.choice(
        [rng.normal(size=n), rng.standard_t(4, n) / 1.2, rng.gamma(2, size=n) / 1.4]
    )
    starts = np.cumsum([rng.integers(8, max(n, 120)), *rng.integers(8, 120, 50)])
    starts, steps = starts[starts < n - 6], np.zeros(n)
    steps[starts] = rng.choice([-4, 4], len(starts)) * 7.5 ** rng.random(len(starts))
    strays = (rng.random(n) < 0.01) * rng.uniform(8, 50, n)
    noise = signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)
    return 1000 + 10 * (noise + steps.cumsum() + strays), starts.tolist()


def _crowded(rng: Rng) -> tuple[np.ndarray, list[int]]:
    """A run of 6 to 12 steps of 4 to 7 sd, each 8 to 30 values after the last, amid calm."""
    starts = rng.integers(30, 150) + np.cumsum(rng.integers(8, 31, rng.integers(6, 13)))
    steps = np.zeros(starts[-1] + rng.integers(30, 150))
    level = 0.0
    for start in starts:
        direction = -np.sign(level) if abs(level) > 4 else rng.choice([-1, 1])
        steps[start] = direction * rng.uniform(4, 7)
        level += steps[start]
    return 100 + rng.normal(steps.cumsum()), starts.tolist()


def _plateaus(rng: Rng) -> tuple[np.ndarray, list[int]]:
    """One to four stretches of 4 to 10 values stand 6 to 12 sd above the rest of 200."""
    values = rng.normal(100, 1, 200)
    edges = []
    for start in np.sort(rng.choice(np.arange(20, 181, 20), rng.integers(1, 5), replace=False)):
        end = start + rng.integers(4, 11)
        values[start:end] += rng.uniform(6, 12)
        edges += [start, end]
    return values, edges


def _newest(rng: Rng) -> tuple[np.ndarray, list[int]]:
    """The last three of 20 to 60 values stand 10 to 50 sd higher."""
    n = rng.integers(20, 61)
    return rng.normal(100 + rng.uniform(10, 50) * (np.arange(n) >= n - 3)), [n - 3]


STORIES = {
    "benchmark histories": _history,
    "crowded steps": _crowded,
    "short plateaus": _plateaus,
    "a step in the newest three values": _newest,
}


def faint_step(count: int = 300) -> Trial:
    """The share of series with any finding."""
    rng = np.random.default_rng(0)

    def measures(every: list[Found]) -> dict[str, float]:
        return {"a step of 1 sd in 200 values is found": np.mean(list(map(bool, every)))}

    return Trial([rng.normal(np.repeat([0.0, 1.0], 100)) for _ in range(count)], measures)


def stories(name: str, count: int = 300) -> Trial:
    """Series with planted steps, of one of the `STORIES`. A start may be 2 out."""
    rng = np.random.default_rng(0)
    series, planted = zip(*(STORIES[name](rng) for _ in range(count)), strict=True)

    def measures(every: list[Found]) -> dict[str, float]:
        starts = [{start for _, start in found} for found in every]
        right = sum(hits(*pair, 2) for pair in zip(planted, starts, strict=True))
        return {f"{name}, F1": 2 * right / sum(map(len, [*starts, *planted]))}

    return Trial(list(series), measures)


def outages(days: int, count: int = 100) -> Trial:
    """Daily counts that wander and follow the week fall by 78% on day 170."""
    rng, during = np.random.default_rng(days), abs(np.arange(LENGTH) - 169.5 - days / 2) < days / 2
    logs = (
        0.15 * autoregression(rng, 0.8, LENGTH) + rng.normal(0, 0.05, LENGTH) for _ in range(count)
    )

    def measures(every: list[Found]) -> dict[str, float]:
        seen = [any(abs(start - 170) <= 2 and at < 173 + days for at, start in f) for f in every]
        return {f"outages of {days} days found": np.mean(seen)}

    return Trial([2e4 * _WEEK * np.exp(x) * np.where(during, 0.22, 1) for x in logs], measures)


def changeless(count: int = 100) -> Trial:
    """The share of series with any finding."""
    rng, name = np.random.default_rng(0), f"series of {LENGTH} with no change but a finding"

    def measures(every: list[Found]) -> dict[str, float]:
        shares = np.reshape(list(map(bool, every)), (-1, count)).mean(axis=1)
        return {f"{name}: mean": shares.mean(), f"{name}: worst kind": shares.max()}

    return Trial(
        [noise(rng, LENGTH) for noise in CHANGELESS.values() for _ in range(count)], measures
    )
