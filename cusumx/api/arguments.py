"""The arguments that the studies share, checked."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

import numpy as np

from cusumx.bets import Bet
from cusumx.bets.function import Function
from cusumx.bets.learner import Learner, is_meant_to_learn
from cusumx.core.arrays import Floats
from cusumx.detection.detectors.values import as_values
from cusumx.errors import InputError, about, quoted
from cusumx.models.soft_model import PROCESSES
from cusumx.simulation import MAX_SIMS
from cusumx.simulation.user_detector import UserDetector
from cusumx.spec.bets import check_name, read_bets
from cusumx.spec.data import refuse_data
from cusumx.spec.editing import plain_data
from cusumx.spec.loader import load_spec
from cusumx.spec.schema import Sampler, Score, Spec
from cusumx.spec.scores import read_score
from cusumx.spec.values import whole_number, word
from cusumx.studies.data_files import with_rows
from cusumx.studies.playing import CalibrateOn
from cusumx.studies.scores import is_estimator

Bets = Mapping[str, Any] | Iterable[Any] | Callable[[Any], Any] | str | None
Detectors = Mapping[str, Any] | Iterable[Any] | Callable[[], Any] | None


def prepared(
    spec: Any,
    seed: int | None = None,
    *,
    bets: Bets = None,
    score: Score | None = None,
    train: int | None = None,
    sample: Sampler | None = None,
    detectors: Detectors = None,
    reads_files: bool = True,
) -> Spec:
    """The spec with the caller's arguments in it, and with the rows of the files that it names.

    The `bets` and the `detectors` come after its own.
    """
    if isinstance(spec, str | os.PathLike | Mapping):
        spec = load_spec(spec)
    if not isinstance(spec, Spec):
        raise InputError("spec must be what cusumx.load_spec returns, or what it takes")
    changes = _score_changes(score, train)
    if seed is not None:
        with about("seed"):
            changes["seed"] = whole_number(seed)
    if sample is not None:
        if not callable(sample):
            raise InputError("sample: must be a function of a generator, n0 and n1")
        refuse_data(spec, "sample makes the streams", "ramp", "correlation")
        changes["sample"] = sample
    with about("bets"):
        changes["bets"] = (*spec.bets, *as_bets(bets))
        names = [bet.process for bet in changes["bets"]]
        _check_distinct(names, "{'a': f}")
    with about("detectors"):
        changes["detectors"] = (*spec.detectors, *as_detectors(detectors))
        _check_distinct([*names, *(own.name for own in changes["detectors"])], "{'a': Class}")
    spec = dataclasses.replace(spec, **changes)
    return with_rows(spec) if reads_files and spec.sample is None else spec


def _score_changes(score: Score | None, train: int | None) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    with about("score"):
        if isinstance(score, str | Mapping):
            changes["score"], changes["train"] = read_score(plain_data(score))
        elif isinstance(score, type) and is_estimator(score):
            raise InputError(f"give an estimator, and not its class, as in {score.__name__}()")
        elif is_estimator(score):
            changes["score"] = score
        elif callable(score):  # a function is not fitted, so the spec's train does not apply
            changes["score"], changes["train"] = score, 0
        elif hasattr(score, "fit"):
            raise InputError(
                "the estimator has no method score_samples; LocalOutlierFactor has one only with "
                "novelty=True"
            )
        elif score is not None:
            raise InputError(
                "must be a function of one observation, an estimator with the method "
                "score_samples, or 'nearest-neighbour'"
            )
    if train is not None:
        with about("train"):
            changes["train"] = whole_number(train)
    return changes


def _check_distinct(names: list[str], example: str) -> None:
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"two are called {quoted(repeated)}; name them, as in {example}")


def calibration_choice(calibrate_on: str) -> CalibrateOn:
    """What the thresholds are to be set on."""
    with about("calibrate_on"):
        return cast(CalibrateOn, word(calibrate_on, {"model": "model", "data": "data"}))


def simulations(sims: int) -> int:
    """The number of simulations."""
    with about("sims"):
        if not 1 <= (sims := whole_number(sims)) <= MAX_SIMS:
            raise InputError(f"must be from 1 to {MAX_SIMS:,}")
    return sims


def several(name: str, given: Any, read: Callable[[Any], Any]) -> list[Any]:
    """The values of an argument that may be None, one value or many."""
    with about(name):
        many = isinstance(given, Iterable) and not isinstance(given, str)
        return list(map(read, given if many else [] if given is None else [given]))


def present(observations: Any) -> Floats:
    """The observations that are not missing. They may be rows, in an array or a data frame."""
    with about("observations"):
        if isinstance(observations, str | bytes | dict | set) or not np.iterable(observations):
            raise InputError("must be a sequence of numbers, such as an array or a Series")
        shape: tuple[int, ...] = getattr(observations, "shape", ())
        if len(shape) == 2 and shape[1] > 1:
            rows = np.column_stack([as_values(column) for column in np.asarray(observations).T])
            return rows[np.isfinite(rows).all(axis=1)]
        values = as_values(observations)
    return values[~np.isnan(values)]


def as_detectors(given: Any) -> list[UserDetector]:
    """The detectors of the argument ``detectors``: one, a list, or a mapping from names."""
    if given is None:
        return []
    if isinstance(given, UserDetector):
        return [given]
    if isinstance(given, list | tuple):
        return [detector for item in given for detector in as_detectors(item)]
    if not isinstance(given, Mapping):
        maker = getattr(given, "func", given)  # that of a functools.partial
        name = getattr(maker, "__name__", type(maker).__name__)
        given = {name if name.isidentifier() else "detector": given}
    detectors = []
    for name, maker in given.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= 60):
            raise InputError(f"{quoted(name)} cannot name a detector; use a short line of text")
        if name.strip().casefold() in PROCESSES:
            raise InputError(f"the name {quoted(name)} belongs to another process; choose another")
        with about(name):
            detectors.append(UserDetector(name, maker))
    return detectors


def as_bets(given: Any) -> list[Bet]:
    """The bets of the argument ``bets``."""
    if given is None:
        return []
    if isinstance(given, Bet):
        return [given]
    if _is_own(given):
        return [_own_bet(_name_of(given), given)]
    if isinstance(given, Mapping) and any(map(_is_own, given.values())):
        bets = []
        for name, part in given.items():
            bets += [_own_bet(name, part)] if _is_own(part) else as_bets({name: part})
        return bets
    if isinstance(given, list | tuple):
        return [bet for item in given for bet in as_bets(item)]
    return list(read_bets(plain_data(given)))


def _is_own(bet: object) -> bool:
    return callable(bet) or is_meant_to_learn(bet)


def _name_of(bet: object) -> str:
    """What to call a function, a class or an instance that was given no name."""
    name = getattr(bet, "__name__", type(bet).__name__ if is_meant_to_learn(bet) else "")
    return name if name.isidentifier() else "bet"


def _own_bet(name: Any, given: Any) -> Bet:
    # The first releases let a caller's own bet have this name.
    check_name(name, own="histogram")
    with about(name):
        # An object that can be called, and learns nothing, may have a method bet too.
        is_function = callable(given) and not (isinstance(given, type) or hasattr(given, "update"))
        if is_meant_to_learn(given) and not is_function:
            return Learner(name, given)
        return Function(name, given)
