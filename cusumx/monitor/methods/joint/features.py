"""From a row to its features, by a function that is fitted to rows which are not ranked.

The inputs are each number's normal score, and indicators of categories and of missing cells. The
features are six blocks: the inputs; those whitened; the absolute values of those; the lesser and
the leading kernel principal components; and two measures of how strange the row is.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import LONG, count_below, dot, each, inlined, kernel, multiply, smallest
from cusumx.monitor.methods.joint.roles import CATEGORY

INPUT_BLOCK, COMPONENT_BLOCKS = 0, (3, 4)

_SCORE, _EQUALS, _OTHER, _MISSING, _ANY_MISSING = range(5)  # the kinds of inputs
_KNOTS = 33  # of the map from a number to its normal score
_CATEGORIES = 20  # in a column, beyond which the rarest count as one
_RANK = 128  # directions that whitening corrects
_LANDMARKS, _COMPONENTS = 160, 32
_LEADING = 5  # of the components, which are a block of their own
_HUGE = 1e150
_ROUNDING = 2.0**-23  # of a float32, in ratio
_SHARES = (1 - np.cos(np.linspace(0, np.pi, _KNOTS))) / 2  # the knots', closer in the tails
_SCORES = np.array([NormalDist().inv_cdf((k + 0.5) / 2048) for k in range(2048)])


class Features(NamedTuple):
    """The function from a row to its features."""

    inputs: Ints  # for each input: its kind, its column, and how many knots it has
    knots: Floats  # for each input: values and their scores; or a category, a mean and a scale
    directions: Floats  # the principal ones
    stretches: Floats  # what whitening adds along each of those, and last its overall factor
    landmarks: Floats  # training rows, as inputs, one a column
    components: Floats  # weights of the landmarks' kernel values
    scales: Floats  # the kernel's, and those of the two measures of strangeness

    @property
    def blocks(self) -> Ints:
        """Where each block begins, and where the last ends."""
        leading = min(len(self.components), _LEADING)
        return np.cumsum([0, *[len(self.inputs)] * 3, len(self.components) - leading, leading, 2])

    def of(self, rows: Floats) -> Floats:
        """The features of `rows`. Equal rows get equal ones, however many are taken together."""
        out = np.empty((len(rows), 3 * len(self.inputs) + len(self.components) + 2))
        _fill(self, rows.copy(), np.empty(self.landmarks.shape[1]), out)
        return out


def fitted(rows: Floats, roles: Ints) -> Features:
    """The function that suits these training rows."""
    inputs, knots = _inputs(rows, roles)
    z = np.empty((len(rows), len(inputs)))
    _read_all(inputs, knots, rows.copy(), z)
    directions, stretches = _whitening(z)
    landmarks = z[-_LANDMARKS:]
    squares = (landmarks**2).sum(axis=1)
    distances = (squares[:, None] + squares - 2 * landmarks @ landmarks.T).clip(0)
    width = distances.mean() + 1e-9
    similar = np.exp(-distances / width)
    similar += similar.mean() - similar.mean(axis=0) - similar.mean(axis=1)[:, None]
    sizes, vectors = np.linalg.eigh(similar)
    components = np.ascontiguousarray(vectors[:, sizes > 1e-6][:, -_COMPONENTS:].T)
    np.fill_diagonal(distances, np.inf)
    whitened = stretches[-1] * z + (z @ directions.T * stretches[:-1]) @ directions
    strangeness = np.sqrt((whitened**2).sum(axis=1)), np.sqrt(distances.min(axis=1))
    scales = np.array([1 / width, *(1 / (each.std() + 0.1) for each in strangeness)])
    return Features(inputs, knots, directions, stretches, landmarks.T.copy(), components, scales)


def _inputs(rows: Floats, roles: Ints) -> tuple[Ints, Floats]:
    inputs, knots = [], []

    def indicator(kind: int, column: int, share: float, category: float = 0.0) -> None:
        inputs.append((kind, column, 0))
        knots.append(np.zeros((2, _KNOTS)))
        knots[-1][0, :3] = category, share, 1 / math.sqrt(share * (1 - share) + 0.03)

    ordered, gaps = np.sort(rows.T.copy()), np.isnan(rows).sum(axis=0).tolist()
    for column in np.flatnonzero(roles).tolist():
        cells = ordered[column, : len(rows) - gaps[column]]
        if roles[column] == CATEGORY:
            codes, counts = np.unique(cells, return_counts=True)
            common = np.argsort(-counts, kind="stable")[: min(_CATEGORIES, (counts > 1).sum())]
            for place in common:
                indicator(_EQUALS, column, counts[place] / len(rows), codes[place])
            indicator(_OTHER, column, (len(cells) - counts[common].sum()) / len(rows))
        else:
            cells = cells.clip(-_HUGE, _HUGE) if len(cells) else np.zeros(1)
            knots.append(np.zeros((2, _KNOTS)))
            inputs.append((_SCORE, column, _place_knots(cells, knots[-1])))
        if gaps[column]:
            indicator(_MISSING, column, gaps[column] / len(rows))
    indicator(_ANY_MISSING, 0, np.isnan(rows[:, roles > 0]).any(axis=1).mean())
    return np.array(inputs), np.array(knots)


@kernel(microseconds=50)
def _place_knots(cells: Floats, knots: Floats) -> int:
    """Fill in distinct quantiles of the ascending `cells`, and their scores. Returns how many."""
    count, end = 0, 0
    for share in _SHARES:
        first = round(share * (len(cells) - 1))
        if first >= end:
            value, end = cells[first], first + 1
            while first and cells[first - 1] == value:
                first -= 1
            while end < len(cells) and cells[end] == value:
                end += 1
            knots[0, count] = value
            knots[1, count] = _SCORES[int((first + end) / (2 * len(cells)) * len(_SCORES))]
            count += 1
    return count


def _whitening(z: Floats) -> tuple[Floats, Floats]:
    """The directions and the stretches that whiten the inputs `z`.

    The covariance has the oracle approximating shrinkage of Chen, Wiesel, Eldar and Hero.
    """
    (n, d), (_, singular, directions) = z.shape, np.linalg.svd(z, full_matrices=False)
    variances = singular**2 / n
    mean, square = variances.sum() / d + 1e-9, (variances**2).sum() / d**2
    shrinkage = min(1.0, (square + mean**2) / ((n + 1) * max(square - mean**2 / d, 1e-30)))
    variances = (1 - shrinkage) * variances + shrinkage * mean + 0.003
    unseen = d - len(variances)  # directions, if there are fewer rows than inputs
    rest = variances[_RANK:].sum() + unseen * shrinkage * mean
    factor = 1 / math.sqrt(rest / max(d - _RANK, unseen, 1) or mean)
    stretches = np.append(1 / np.sqrt(variances[:_RANK]) - factor, factor)
    return np.ascontiguousarray(directions[:_RANK]), stretches


@kernel(per="rows", microseconds=20, patience=LONG)
def _fill(features: Features, rows: Floats, similar: Floats, out: Floats) -> None:
    """Put the features of `rows` in `out`. `similar` is room for a number for each landmark."""
    d, scales = len(features.inputs), features.scales
    for i in range(len(rows)):
        z, whitened, sizes = out[i, :d], out[i, d : 2 * d], out[i, 2 * d : 3 * d]
        _read(features.inputs, features.knots, rows[i], z)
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


@kernel(per="z", microseconds=10, patience=LONG)
def _read_all(inputs: Ints, knots: Floats, rows: Floats, z: Floats) -> None:
    for i in range(len(rows)):
        _read(inputs, knots, rows[i], z[i])


@inlined
def _read(inputs: Ints, knots: Floats, row: Floats, z: Floats) -> None:
    matched = any_missing = False
    for c in range(len(inputs)):
        kind, x, own = inputs[c, 0], row[inputs[c, 1]], knots[c, 0]
        if kind == _ANY_MISSING:
            flag = any_missing
        elif kind == _EQUALS:
            flag = x == own[0]
            matched |= flag
        elif kind == _OTHER:
            flag, matched = not (matched or math.isnan(x)), False
        else:
            flag = math.isnan(x)
        any_missing |= math.isnan(x)
        if kind == _SCORE:
            z[c] = 0.0 if flag else _score(own, knots[c, 1], inputs[c, 2], x)
        else:
            z[c] = (flag - own[1]) * own[2]


@inlined
def _score(values: Floats, scores: Floats, count: int, x: float) -> float:
    """The normal score of `x`: linear between the knots, and beyond them slow and bounded."""
    x = min(max(x, -_HUGE), _HUGE)
    below = count_below(values[:count], x)
    if 0 < below < count:
        share = (x - values[below - 1]) / (values[below] - values[below - 1])
        return scores[below - 1] + share * (scores[below] - scores[below - 1])
    end = min(below, count - 1)
    gap = abs(x - values[end])
    if count == 1 and gap <= _ROUNDING * abs(x):  # a constant, stored with fewer digits
        return scores[end]
    beyond = gap / (values[count - 1] - values[0] + 1e-300)
    return scores[end] + math.copysign(min(2 * math.log1p(3 * beyond), 6.0), x - values[end])


@inlined
def rough_exp(x: float) -> float:
    """(1 + x/1024) to the power of 1024. Unlike `exp`, a loop can take it of several at once.

    It is within 5% of exp(x) up to x = 10. The guarantee holds for any score, however rough.
    """
    power = 1 + x / 1024
    for _ in range(10):
        power *= power
    return power
