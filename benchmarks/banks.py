"""The built-in bank beside others: delay as a multiple of the informed CUSUM's, at ARL 1000."""

import copy
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.stats import gmean

from benchmarks import trials
from benchmarks.quality import CHANGES, NOISES, TARGET, informed_delays
from benchmarks.tables import show
from cusumx.bets.bank import BUILT_IN, gaussian_bank
from cusumx.calibration.simulated import Simulation
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.simulation.runner import Runner

TEN = (
    *((mean, 1, 1) for mean in (-2, -1, -0.5, 0.5, 1, 2)),
    *((0, sd, 1) for sd in (0.4, 0.67, 1.5, 2.5)),
)
FIVE_ONLY = (*((mean, 1, 1) for mean in (-2, -1, -0.5, 0.5, 1, 2)), (0, 0.5, 2), (0, 2, 2))
BANKS = {
    "built in": (BUILT_IN, "sr"),
    "built in, CUSUM": (BUILT_IN, "cusum"),
    "ten equal bets": (TEN, "sr"),
    "bets for the first five only": (FIVE_ONLY, "sr"),
}
OTHERS = [(0.25, 1), (-1, 1), (3, 1), (0, 1.3), (0, 3), (0, 0.75), (0, 0.25)]


class _Bank:
    def __init__(self, model: CalibratedModel, seed: int) -> None:
        self._stream = UnivariateStream(model, Settings(TARGET, seed, method="conformal"))

    def __deepcopy__(self, memo: dict) -> "_Bank":
        twin = copy.copy(self)
        twin._stream = self._stream.copy()
        return twin

    def first(self, values: np.ndarray) -> int | None:
        before = self._stream.seen
        return next((change.alarm_index - before for change in self._stream.feed(values)), None)


def _mean_delays(name: str) -> np.ndarray:
    bank = gaussian_bank(*BANKS[name])
    kinds = ("",) * len(bank.weights)
    with Runner() as runner:
        threshold = Simulation(bank, runner, 0, 100_000).for_arl(TARGET).threshold
    make = partial(_Bank, CalibratedModel(bank, kinds, threshold, TARGET, {}))
    return trials.delays(make, NOISES["N(0, 1)"], CHANGES + OTHERS, 5000).mean(axis=0)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        informed = pool.map(partial(informed_delays, "N(0, 1)"), CHANGES + OTHERS)
        ratios = np.array(list(pool.map(_mean_delays, BANKS))) / [d.mean() for d in informed]
    rows = list(zip(map(trials.label, CHANGES + OTHERS), ratios.T, strict=True))
    rows.insert(5, ("**geometric mean of these five**", gmean(ratios[:, :5], axis=1)))
    rows.append(("**geometric mean of these seven**", gmean(ratios[:, 5:], axis=1)))
    cells = ([label, *(f"{ratio:.2f}" for ratio in row)] for label, row in rows)
    show("Choosing the bank", ["change", *BANKS], cells)
