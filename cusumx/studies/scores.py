"""Nonconformity scores other than the likelihood ratio. A larger score means a stranger value.

A score is fitted only to training rows, which are never ranked. Given those rows it is a fixed
function, so the scores of an exchangeable stream are exchangeable, and their p-values are uniform.
"""

import copy
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.elementwise import applied, applied_at_once
from cusumx.core.user_code import blame, blaming, place_of
from cusumx.errors import InputError, about, either
from cusumx.spec.schema import Score
from cusumx.spec.scores import NearestNeighbour

_CULPRIT = "the score"


def is_estimator(score: Score) -> bool:
    """Whether the `score` has scikit-learn's method ``score_samples``."""
    return hasattr(score, "score_samples")


def runs_in_python(score: Score | None, on_rows: bool) -> bool:
    """Whether the `score` spends its time in the user's Python code."""
    if score is None or isinstance(score, NearestNeighbour):
        return False
    if on_rows or is_estimator(score):
        return True
    return applied_at_once(score, np.linspace(1, 9, 9)) is None


def check_training(score: Score | None, train: int) -> None:
    """Refuse a number of training rows that does not suit the `score`."""
    if isinstance(score, NearestNeighbour):
        if train < max(score.k, 2):
            raise InputError(f"train: must be at least 2, and at least k, which is {score.k:,}")
    elif is_estimator(score):
        if train and not hasattr(score, "fit"):
            raise InputError("train: the score has no method fit; remove train")
    elif train:
        raise InputError(
            "train: only a score that is fitted can use training rows; give "
            + either("a score", "score='nearest-neighbour', or an estimator")
        )


def scores_of(score: Score, z: Floats, training: Floats) -> Floats:
    """The score of each observation. Both arrays are laid out as (stream, time[, column])."""
    with about("score"):
        if isinstance(score, NearestNeighbour):
            pairs = zip(_as_rows(z), _as_rows(training), strict=True)
            scores = np.array([_distances(rows, fitted_on, score.k) for rows, fitted_on in pairs])
        elif is_estimator(score):
            scores = _of_estimator(score, _as_rows(z), _as_rows(training))
        elif z.ndim == 2:
            scores = applied(score, z, _CULPRIT)
        else:
            scores = np.array([_of_each_row(score, rows, row) for row, rows in enumerate(z)])
        if np.isnan(scores).any():
            row, step = np.argwhere(np.isnan(scores))[0].tolist()
            value = f"for {z[row, step]:g} " if z.ndim == 2 else ""
            where = f"{value}{place_of(row, step + 1)}".rstrip()
            raise InputError(f"it gives NaN {where or 'for a row'}, and NaN has no rank")
    return scores


def _as_rows(streams: Floats) -> Floats:
    return streams[..., None] if streams.ndim == 2 else streams


def _distances(rows: Floats, training: Floats, k: int) -> Floats:
    """The mean distance from each of the `rows` to its `k` nearest `training` rows."""
    from scipy.spatial import KDTree

    centre, scale = training.mean(axis=0), training.std(axis=0)
    # A constant column keeps its units. Its standard deviation is only rounding error.
    scale[np.ptp(training, axis=0) == 0] = 1
    distances, _ = KDTree((training - centre) / scale).query((rows - centre) / scale, k)
    return distances if k == 1 else distances.mean(axis=1)


def _of_estimator(estimator: Any, z: Floats, training: Floats) -> Floats:
    """Minus ``score_samples``, which is larger for more usual rows."""
    scores = np.empty(z.shape[:2])
    for row, rows in enumerate(z):
        with blaming(_CULPRIT, place_of(row)):
            fitted = estimator
            if training.shape[1]:
                fitted = copy.deepcopy(estimator)
                fitted.fit(training[row].copy())
            usualness = fitted.score_samples(rows.copy())
        scores[row] = -_numbers(usualness, len(rows), "score_samples")
    return scores


def _of_each_row(function: Any, rows: Floats, row: int) -> Floats:
    results: list[Any] = []
    try:
        results.extend(map(function, rows.copy()))
    except Exception as error:
        blame(error, _CULPRIT, place_of(row, len(results) + 1))
        raise
    return _numbers(results, len(rows), "the function")


def _numbers(results: Any, count: int, source: str) -> Floats:
    try:
        return np.asarray(results, float).reshape(count)
    except (TypeError, ValueError):
        raise InputError(f"{source} must return one number for each row") from None
