"""Short simulated series whose story is known, of the kinds that people try first."""

import numpy as np
from scipy import signal

from benchmarks.labelled import Found, Trial, hits
from benchmarks.noises import STANDARD, Rng, autoregression

LENGTH = 240
_HOURS = np.arange(LENGTH) % 24
_WEEK = np.resize([1, 1, 1.03, 1.08, 1.3, 1.15, 0.85], LENGTH)

# Less than one turn of a cycle cannot be told from a change, so the daily cycle is left out.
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


def histories(count: int = 300) -> Trial:
    """A benchmark's results over its commits. A start may be 2 out."""
    rng = np.random.default_rng(0)
    series, planted = zip(*(_history(rng) for _ in range(count)), strict=True)

    def measures(every: list[Found]) -> dict[str, float]:
        starts = [{start for _, start in found} for found in every]
        right = sum(hits(*pair, 2) for pair in zip(planted, starts, strict=True))
        return {"benchmark histories, F1": 2 * right / sum(map(len, [*starts, *planted]))}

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
    rng, name = np.random.default_rng(0), f"changeless series of {LENGTH} with a finding"

    def measures(every: list[Found]) -> dict[str, float]:
        shares = np.reshape(list(map(bool, every)), (-1, count)).mean(axis=1)
        return {f"{name}: mean": shares.mean(), f"{name}: worst kind": shares.max()}

    return Trial(
        [noise(rng, LENGTH) for noise in CHANGELESS.values() for _ in range(count)], measures
    )
