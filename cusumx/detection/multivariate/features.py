"""The feature map of a row, which is fitted to training rows that are never ranked.

The features are six blocks: the inputs; those whitened; the absolute values of those; the lesser
and the leading kernel principal components, for a Gaussian kernel;
and two measures of strangeness, the Mahalanobis distance and the distance to the nearest landmark.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import LONG, dot, each, inlined, kernel, multiply, smallest
from cusumx.detection.multivariate.inputs import RowInputs, inputs_for, read, read_all
from cusumx.detection.multivariate.tuning import JOINT

INPUT_BLOCK, COMPONENT_BLOCKS = 0, (3, 4)


class Features(NamedTuple):
    """The function from a row to its features."""

    inputs: RowInputs
    directions: Floats  # the principal ones
    stretches: Floats  # what whitening adds along each of those, and last its overall factor
    landmarks: Floats  # training rows, as inputs, one a column
    components: Floats  # weights of the landmarks' kernel values
    scales: Floats  # the kernel's, and those of the two measures of strangeness

    @property
    def blocks(self) -> Ints:
        """Where each block begins, and where the last ends."""
        width = len(self.inputs.kinds)
        leading = min(len(self.components), JOINT.leading_components)
        return np.cumsum([0, *[width] * 3, len(self.components) - leading, leading, 2])

    def of(self, rows: Floats) -> Floats:
        """The features of `rows`. Equal rows get equal ones, however many are taken together."""
        out = np.empty((len(rows), 3 * len(self.inputs.kinds) + len(self.components) + 2))
        _fill(self, np.ascontiguousarray(rows, float), np.empty(self.landmarks.shape[1]), out)
        return out


def fitted(rows: Floats, roles: Ints, known: Floats) -> Features:
    """The function that suits these training rows. `known` is from `known_categories`."""
    inputs = inputs_for(rows, roles, known)
    z = np.empty((len(rows), len(inputs.kinds)))
    read_all(inputs, rows.copy(), z)
    directions, stretches = _whitening(z)
    landmarks = z[-JOINT.landmarks :]
    squares = (landmarks**2).sum(axis=1)
    distances = (squares[:, None] + squares - 2 * landmarks @ landmarks.T).clip(0)
    width = distances.mean() + 1e-9
    similar = np.exp(-distances / width)
    similar += similar.mean() - similar.mean(axis=0) - similar.mean(axis=1)[:, None]
    sizes, vectors = np.linalg.eigh(similar)
    components = np.ascontiguousarray(vectors[:, sizes > 1e-6][:, -JOINT.components :].T)
    np.fill_diagonal(distances, np.inf)
    whitened = stretches[-1] * z + (z @ directions.T * stretches[:-1]) @ directions
    strangeness = np.sqrt((whitened**2).sum(axis=1)), np.sqrt(distances.min(axis=1))
    scales = np.array(
        [1 / width, *(1 / (each.std() + JOINT.strangeness_sd_floor) for each in strangeness)]
    )
    return Features(
        inputs=inputs,
        directions=directions,
        stretches=stretches,
        landmarks=landmarks.T.copy(),
        components=components,
        scales=scales,
    )


def _whitening(z: Floats) -> tuple[Floats, Floats]:
    """The directions and the stretches that whiten the inputs `z`.

    The covariance has the oracle approximating shrinkage of Chen, Wiesel, Eldar and Hero.
    """
    (n, d), (_, singular, directions) = z.shape, np.linalg.svd(z, full_matrices=False)
    variances = singular**2 / n
    mean, square = variances.sum() / d + 1e-9, (variances**2).sum() / d**2
    shrinkage = min(1.0, (square + mean**2) / ((n + 1) * max(square - mean**2 / d, 1e-30)))
    variances = (1 - shrinkage) * variances + shrinkage * mean + JOINT.direction_variance_floor
    unseen = d - len(variances)  # directions, if there are fewer rows than inputs
    rest = variances[JOINT.whitened_directions :].sum() + unseen * shrinkage * mean
    factor = 1 / math.sqrt(rest / max(d - JOINT.whitened_directions, unseen, 1) or mean)
    stretches = np.append(1 / np.sqrt(variances[: JOINT.whitened_directions]) - factor, factor)
    return np.ascontiguousarray(directions[: JOINT.whitened_directions]), stretches


@kernel(per="rows", microseconds=20, patience=LONG, same_types=True)
def _fill(features: Features, rows: Floats, similar: Floats, out: Floats) -> None:
    """Put the features of `rows` in `out`. `similar` is room for a number for each landmark."""
    d, scales = len(features.inputs.kinds), features.scales
    for i in range(len(rows)):
        z, whitened, sizes = out[i, :d], out[i, d : 2 * d], out[i, 2 * d : 3 * d]
        read(features.inputs, rows[i], z)
        _whiten(features, z, whitened)
        for c in each(d):
            sizes[c] = abs(whitened[c])
        _squared_distances(features.landmarks, z, similar)
        nearest = smallest(similar)
        for k in each(len(similar)):
            similar[k] = 1 / rough_exp(similar[k] * scales[0])
        multiply(features.components, similar, out[i, 3 * d : out.shape[1] - 2])
        out[i, -2] = scales[1] * math.sqrt(dot(whitened, whitened))
        out[i, -1] = scales[2] * math.sqrt(nearest)


@inlined
def _whiten(features: Features, z: Floats, out: Floats) -> None:
    factor = features.stretches[-1]
    for c in each(len(z)):
        out[c] = factor * z[c]
    for k in range(len(features.directions)):
        direction = features.directions[k]
        along = features.stretches[k] * dot(direction, z)
        for c in each(len(z)):
            out[c] += along * direction[c]


@inlined
def _squared_distances(landmarks: Floats, z: Floats, out: Floats) -> None:
    for k in each(len(out)):
        out[k] = 0.0
    for c in range(len(z)):
        own, value = landmarks[c], z[c]
        for k in each(len(out)):
            out[k] += (value - own[k]) ** 2


@inlined
def rough_exp(x: float) -> float:
    """(1 + x/1024) to the power of 1024. Unlike `exp`, a loop can take it of several at once.

    It is within 5% of exp(x) up to x = 10. The guarantee holds for any score, however rough.
    """
    power = 1 + x / 1024
    for _ in range(10):
        power *= power
    return power
