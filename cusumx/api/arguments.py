"""The arguments that the studies share, checked."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from cusumx.bets import Bet
from cusumx.bets.function import Function
from cusumx.bets.learner import Learner, is_meant_to_learn
from cusumx.core.arrays import Floats
from cusumx.core.elementwise import applied
from cusumx.detection.detectors.values import as_values
from cusumx.errors import InputError, about, quoted
from cusumx.models.soft_model import Score
from cusumx.simulation import MAX_SIMS
from cusumx.spec.bets import check_name, read_bets
from cusumx.spec.data import refuse_data
from cusumx.spec.editing import plain_data
from cusumx.spec.loader import load_spec
from cusumx.spec.schema import Sampler, Spec
from cusumx.spec.values import whole_number

Bets = Mapping[str, Any] | Iterable[Any] | Callable[[Any], Any] | str | None


def prepared(
    spec: Any,
    seed: int | None,
    bets: Bets = None,
    score: Score | None = None,
    sample: Sampler | None = None,
) -> Spec:
    """The spec, with the `bets` after its own."""
    if isinstance(spec, str | os.PathLike | Mapping):
        spec = load_spec(spec)
    if not isinstance(spec, Spec):
        raise InputError("spec must be what cusumx.load_spec returns, or what it takes")
    if seed is not None:
        with about("seed"):
            spec = dataclasses.replace(spec, seed=whole_number(seed))
    if score is not None and not callable(score):
        raise InputError("score: must be a function of one observation")
    if score is not None:
        _warn_if_constant(spec, score)
    if sample is not None and not callable(sample):
        raise InputError("sample: must be a function of a generator, n0 and n1")
    if sample is not None:
        refuse_data(spec, "sample makes the streams", "ramp", "correlation")
    with about("bets"):
        every = (*spec.bets, *_bets(bets))
        names = [bet.process for bet in every]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"two are called {quoted(repeated)}; name them, as in {{'a': f}}")
    return dataclasses.replace(
        spec, bets=every, score=score or spec.score, sample=sample or spec.sample
    )


def _warn_if_constant(spec: Spec, score: Score) -> None:
    rng, laws = np.random.default_rng(0), filter(None, (spec.data_pre, spec.data_post))
    values = np.concatenate([law.sample(rng, (1, 2000))[0] for law in laws])
    with about("score"):
        scores = applied(score, values)
    if (scores == scores[0]).all() and (values != values[0]).any():
        warnings.warn(
            f"score gives {scores[0]:g} for every observation, so the p-values are pure noise; "
            "it is called on one observation at a time, and cannot use a mean of the others",
            stacklevel=4,
        )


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
    """The observations that are not missing."""
    with about("observations"):
        if isinstance(observations, str | bytes | dict | set) or not np.iterable(observations):
            raise InputError("must be a sequence of numbers, such as an array or a Series")
        values = as_values(observations)
    return values[~np.isnan(values)]


def _bets(given: Any) -> list[Bet]:
    if given is None:
        return []
    if _is_own(given):
        return [_own_bet(_name_of(given), given)]
    if isinstance(given, Mapping) and any(map(_is_own, given.values())):
        bets = []
        for name, part in given.items():
            bets += [_own_bet(name, part)] if _is_own(part) else _bets({name: part})
        return bets
    if isinstance(given, list | tuple):
        return [bet for item in given for bet in _bets(item)]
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
