"""The random streams of a study."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.user_code import blaming, place_of
from cusumx.errors import InputError
from cusumx.models.distributions import Distribution
from cusumx.spec.data import changed_data, usual_data
from cusumx.spec.files import DataFile
from cusumx.spec.schema import Sampler, Spec
from cusumx.studies.data_files import rows_of
from cusumx.studies.scores import scores_of


@dataclass(frozen=True, eq=False)
class Streams:
    """A batch of streams. Each array is laid out as (stream, time), and `z` may have columns too.

    `tau` breaks ties between ranks. With no `scores`, the p-values rank the likelihood ratios.
    """

    z: Floats
    tau: Floats
    scores: Floats | None = None

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, which: Any) -> Self:
        """Some of the streams, or with a second index, some of their steps."""
        scores = None if self.scores is None else self.scores[which]
        return type(self)(self.z[which], self.tau[which], scores)

    def followed_by(self, later: Self) -> Self:
        """Each stream, continued by the same one of the `later` streams."""
        scores = None
        if self.scores is not None and later.scores is not None:
            scores = np.hstack([self.scores, later.scores])
        return type(self)(np.hstack([self.z, later.z]), np.hstack([self.tau, later.tau]), scores)


def draw(spec: Spec, rng: np.random.Generator, runs: int, n0: int, n1: int) -> Streams:
    """Streams with a change after `n0` steps. Reordering the draws would change every result."""
    return scored(spec, observations(spec, rng, runs, spec.train + n0, n1), rng)


def scored(spec: Spec, z: Floats, rng: np.random.Generator) -> Streams:
    """Streams of the observations `z`, whose first ``spec.train`` go to fit the score."""
    training, z = z[:, : spec.train], np.ascontiguousarray(z[:, spec.train :])
    scores = None if spec.score is None else scores_of(spec.score, z, training)
    return Streams(z, rng.random(z.shape[:2]), scores)


def can_be_extended(spec: Spec) -> bool:
    """Whether a stream with no change may be continued by a second, independent draw."""
    return spec.is_exchangeable and not spec.train and not isinstance(spec.data_pre, DataFile)


def observations(spec: Spec, rng: np.random.Generator, runs: int, n0: int, n1: int) -> Floats:
    """The observations of some streams, as (stream, time) or (stream, time, column)."""
    if spec.sample:
        return _own_streams(spec, spec.sample, rng, runs, n0, n1)
    pre = usual_data(spec)
    if spec.correlation or (spec.ramp and n1):
        return _by_quantiles(spec, rng, runs, n0, n1)
    if not n1 or (isinstance(pre, DataFile) and spec.data_post == pre):
        return _drawn(pre, rng, runs, n0 + n1)
    return np.hstack([_drawn(pre, rng, runs, n0), _drawn(changed_data(spec), rng, runs, n1)])


def _drawn(
    source: Distribution | DataFile, rng: np.random.Generator, runs: int, length: int
) -> Floats:
    if isinstance(source, Distribution):
        return source.sample(rng, (runs, length))
    rows = rows_of(source)
    return rows[np.array([rng.choice(len(rows), length, replace=False) for _ in range(runs)])]


def _by_quantiles(spec: Spec, rng: np.random.Generator, runs: int, n0: int, n1: int) -> Floats:
    """Streams whose values are the quantiles at a Gaussian AR(1) series' levels.

    At step k of a ramp of r steps, a value lies the share k/r of the way from the old quantile to
    the new one. A discrete value cannot lie between them, so it is the new one with the chance k/r.
    """
    from scipy.signal import lfilter
    from scipy.special import ndtr

    shocks = rng.normal(size=(runs, n0 + n1))
    shocks[:, 1:] *= math.sqrt(1 - spec.correlation**2)
    levels = ndtr(lfilter([1], [1, -spec.correlation], shocks)).clip(1e-16, 1 - 1e-16)
    pre = usual_data(spec)
    assert isinstance(pre, Distribution)  # a spec with files has no ramp and no correlation
    z = pre.frozen.ppf(levels).astype(float)
    if n1:
        post = changed_data(spec)
        assert isinstance(post, Distribution)
        new = post.frozen.ppf(levels[:, n0:])
        share = np.minimum(np.arange(1, n1 + 1) / max(spec.ramp, 1), 1)
        if post.discrete or pre.discrete:
            z[:, n0:] = np.where(rng.random(new.shape) < share, new, z[:, n0:])
        else:
            z[:, n0:] = (1 - share) * z[:, n0:] + share * new
    return z


def _own_streams(
    spec: Spec, sample: Sampler, rng: np.random.Generator, runs: int, n0: int, n1: int
) -> Floats:
    """The streams that the user's function `sample` draws, checked."""
    streams: list[Floats] = []
    for row in range(runs):
        with blaming("the function sample", place_of(row)):
            stream = np.asarray(sample(rng, n0, n1))
        has_shape = stream.ndim in (1, 2) and len(stream) == n0 + n1 and stream.size > 0
        if not has_shape or stream.dtype.kind not in "biuf":
            raise InputError(
                f"sample: for n0 = {n0:,} and n1 = {n1:,} it must give {n0 + n1:,} numbers, or as "
                f"many rows of numbers, not an array of {stream.dtype} with the shape "
                f"{stream.shape}"
            )
        if streams and stream.shape != streams[0].shape:
            raise InputError(
                f"sample: it gave the shape {streams[0].shape} and then {stream.shape}; "
                "give every stream the same columns"
            )
        streams.append(stream.astype(float))
    z = np.array(streams)
    if not np.isfinite(z).all():
        raise InputError("sample: it gave a value that is missing or infinite")
    if spec.soft_model and z.ndim == 3:
        raise InputError(
            "sample: it gives rows, but the soft model describes one number; use a spec with no "
            "pre and no post, such as {'n0': 500, 'n1': 100, 'bets': 'jumper'}, and give a score"
        )
    if spec.soft_model and (refusal := spec.model.refusal(z.ravel())):
        raise InputError(f"sample: {refusal[1]}")
    return z
