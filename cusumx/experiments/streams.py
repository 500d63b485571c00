"""The random streams of a study."""

import math
from enum import IntEnum

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.spec.schema import Spec, changed_data

LN10 = math.log(10)


class Purpose(IntEnum):
    """What follows the seed, so that no two simulations share their draws. Calibration has 0."""

    VALIDITY = 1
    REFERENCE = 2
    RUN_LENGTH = 3
    DELAY = 4
    BOUND = 5
    MATCHING = 6
    RATE = 7


def work(spec: Spec, observations: float) -> float:
    """The size of one simulation, for the runner: a mixture holds an array for each component."""
    return observations * len(spec.model.pairs)


def draw(
    spec: Spec, rng: np.random.Generator, rows: int, n0: int, n1: int
) -> tuple[Floats, Floats]:
    """Streams, one a row, and their tau. The order of the draws fixes what a seed shows."""
    z = spec.data_pre.sample(rng, (rows, n0))
    if n1:
        z = np.hstack([z, changed_data(spec).sample(rng, (rows, n1))])
    return z, rng.random(z.shape)


def play(
    spec: Spec, z: Floats, tau: Floats, uniform: bool = False, only_ends: bool = False
) -> tuple[Floats, dict[str, Floats]]:
    """The p-values, and the log bets of every process. They are `uniform` if nothing changes."""
    p, bets = spec.model.play(z, tau, spec.score, only_ends)
    return p, bets | {bet.process: bet.log_bets(p, uniform) for bet in spec.bets}
