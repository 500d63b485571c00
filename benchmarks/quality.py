"""Every detector is tuned once to ARL 1000 on N(0, 1), then meets other noise and real changes."""

import copy
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import cusumx
from benchmarks import trials
from benchmarks.detectors import ENTRIES, Entry, Informed
from benchmarks.tables import show
from cusumx.spec.schema import spec_from

TARGET = 1000
NOISES: dict[str, trials.Noise] = {
    "N(0, 1)": lambda rng, n: rng.normal(size=n),
    "N(0, 1) × 100": lambda rng, n: 100 * rng.normal(size=n),
    "t₃": lambda rng, n: rng.standard_t(3, n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "Poisson(3)": lambda rng, n: rng.poisson(3, n).astype(float),
    "0/1 (p = 0.3)": lambda rng, n: (rng.random(n) < 0.3).astype(float),
    "0/1 (p = 0.02)": lambda rng, n: (rng.random(n) < 0.02).astype(float),
}
MODELS = {"N(0, 1)": {"dist": "normal"}, "t₃": {"dist": "t", "df": 3}}
CHANGES = [(0.5, 1), (1, 1), (-2, 1), (0, 2), (0, 0.5)]


def _run_lengths(entry: Entry, knob: float, noise: str, seed: int) -> list[int]:
    values = NOISES[noise](np.random.default_rng([0, seed]), entry.values)
    return trials.run_lengths(partial(entry.make, knob), values)


def _tuned(entry: Entry) -> float:
    """The best of a few secant steps on the logarithms, on values kept for tuning."""
    if len(entry.guesses) == 1:
        return entry.guesses[0]

    def miss(knob: float) -> float:
        return math.log(
            entry.values / max(1, len(_run_lengths(entry, knob, "N(0, 1)", 0))) / TARGET
        )

    misses, noise = {knob: miss(knob) for knob in entry.guesses}, math.sqrt(TARGET / entry.values)
    for _ in range(4):
        (a, miss_a), (b, miss_b) = sorted(misses.items(), key=lambda item: abs(item[1]))[:2]
        if abs(miss_a) < noise / 2 or miss_a == miss_b:
            break
        knob = a * (b / a) ** float(np.clip(miss_a / (miss_a - miss_b), -3, 3))
        if (knob := min(float(f"{knob:.3g}"), entry.highest)) in misses:
            break
        misses[knob] = miss(knob)
    return min(misses, key=lambda knob: abs(misses[knob]))


def _measure(name: str) -> tuple[list[str], dict[str, list[str]]]:
    """A detector's row of false alarms, and its row of delays under each model."""
    entry = ENTRIES[name]
    knob, arls = _tuned(entry), []
    for seed, noise in enumerate(NOISES, 1):
        lengths = _run_lengths(entry, knob, noise, seed)
        few = f"{len(lengths)} alarms in {entry.values:,}"
        arls.append(trials.estimate(lengths) if len(lengths) >= 5 else few)
    rows = {}
    for noise in MODELS:
        found = trials.delays(partial(entry.make, knob), NOISES[noise], CHANGES, entry.trials)
        rows[noise] = [name, *map(trials.delay_cell, found.T)]
    return [f"{name}, {entry.knob} {knob:g}", *arls], rows


def informed_delays(noise: str, change: trials.Change) -> np.ndarray:
    """The delays of a CUSUM that is told the change, at the same ARL."""
    post = MODELS[noise] | {"loc": change[0], "scale": change[1]}
    spec = spec_from({"pre": MODELS[noise], "post": post, "arl": TARGET}, "informed")
    detector = Informed(lambda z: spec.model.log_ratios(z)[0], cusumx.run(spec).threshold)
    return trials.delays(lambda _: copy.copy(detector), NOISES[noise], [change], 3000)[:, 0]


def main() -> None:
    with ProcessPoolExecutor() as pool:
        slowest_first = sorted(ENTRIES, key=lambda name: ENTRIES[name].values)
        results = dict(zip(slowest_first, pool.map(_measure, slowest_first), strict=True))
    show("Time between false alarms", ["detector", *NOISES], (results[n][0] for n in ENTRIES))
    for noise in MODELS:
        informed = (trials.delay_cell(informed_delays(noise, change)) for change in CHANGES)
        rows = [["informed CUSUM", *informed], *(results[name][1][noise] for name in ENTRIES)]
        show(f"Delay under {noise} noise", ["detector", *map(trials.label, CHANGES)], rows)
