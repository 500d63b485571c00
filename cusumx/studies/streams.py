"""The random streams of a study."""

import math
from enum import IntEnum

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError
from cusumx.spec.data import changed_data
from cusumx.spec.schema import Sampler, Spec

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
    PEAKS = 8
    NO_CHANGE = 9
    CHANGE = 10


def work(spec: Spec, observations: float) -> float:
    """The size of one simulation, for the runner: a mixture holds an array for each component."""
    return observations * len(spec.model.pairs)


def draw(
    spec: Spec, rng: np.random.Generator, rows: int, n0: int, n1: int
) -> tuple[Floats, Floats]:
    """Streams, one a row, and their tau. The order of the draws fixes what a seed shows."""
    if spec.sample:
        z = _own_streams(spec, spec.sample, rng, rows, n0, n1)
    elif spec.correlation or (spec.ramp and n1):
        z = _by_quantiles(spec, rng, rows, n0, n1)
    else:
        z = spec.data_pre.sample(rng, (rows, n0))
        if n1:
            z = np.hstack([z, changed_data(spec).sample(rng, (rows, n1))])
    return z, rng.random(z.shape)


def _by_quantiles(spec: Spec, rng: np.random.Generator, rows: int, n0: int, n1: int) -> Floats:
    """Streams whose values are the quantiles at a Gaussian AR(1) series' levels.

    On a ramp, a value lies so far from the old quantile towards the new. Discrete values cannot,
    and are the new one with that chance.
    """
    from scipy.signal import lfilter
    from scipy.special import ndtr

    shocks = rng.normal(size=(rows, n0 + n1))
    shocks[:, 1:] *= math.sqrt(1 - spec.correlation**2)
    levels = ndtr(lfilter([1], [1, -spec.correlation], shocks)).clip(1e-16, 1 - 1e-16)
    z = spec.data_pre.frozen.ppf(levels).astype(float)
    if n1:
        post = changed_data(spec)
        new = post.frozen.ppf(levels[:, n0:])
        share = np.minimum(np.arange(1, n1 + 1) / max(spec.ramp, 1), 1)
        if post.discrete or spec.data_pre.discrete:
            z[:, n0:] = np.where(rng.random(new.shape) < share, new, z[:, n0:])
        else:
            z[:, n0:] = (1 - share) * z[:, n0:] + share * new
    return z


def _own_streams(
    spec: Spec, sample: Sampler, rng: np.random.Generator, rows: int, n0: int, n1: int
) -> Floats:
    z = np.empty((rows, n0 + n1))
    for row in z:
        stream = np.asarray(sample(rng, n0, n1))
        if stream.shape != row.shape or stream.dtype.kind not in "biuf":
            raise InputError(
                f"sample: for n0 = {n0:,} and n1 = {n1:,} it must give {len(row):,} numbers, "
                f"not an array of {stream.dtype} with the shape {stream.shape}"
            )
        row[:] = stream
    if not np.isfinite(z).all():
        raise InputError("sample: it gave a value that is missing or infinite")
    if refusal := spec.model.refusal(z.ravel()):
        raise InputError(f"sample: {refusal[1]}")
    return z


def play(
    spec: Spec, z: Floats, tau: Floats, uniform: bool = False, only_ends: bool = False
) -> tuple[Floats, dict[str, Floats]]:
    """The p-values, and the log bets of every process. They are `uniform` if nothing changes."""
    p, bets = spec.model.play(z, tau, spec.score, only_ends)
    return p, bets | {bet.process: bet.log_bets(p, uniform and spec.is_iid) for bet in spec.bets}
