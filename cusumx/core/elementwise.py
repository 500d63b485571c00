"""A user's function of one number, applied to arrays."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.user_code import blame, place_of
from cusumx.errors import InputError

_SPOT_CHECKS = 5


def applied(function: Callable[[Any], Any], values: Floats, culprit: str) -> Floats:
    """Apply `function`, which messages call `culprit`, to each of the `values`.

    That takes one call if the function takes arrays and treats each value alone.
    """
    at_once = applied_at_once(function, values)
    if at_once is not None:
        return at_once
    results: list[Any] = []
    try:
        with np.errstate(all="ignore"):
            results.extend(map(function, values.ravel().tolist()))
    except Exception as error:
        row, step = divmod(len(results), values.shape[-1])
        place = place_of(row, step + 1) if values.ndim == 2 else ""
        blame(error, culprit, f"for the value {values.flat[len(results)]:g} {place}")
        raise
    try:
        return np.array(results, float).reshape(values.shape)
    except (TypeError, ValueError):
        raise InputError("the function must return one number for each number") from None


def applied_at_once(function: Callable[[Any], Any], values: Floats) -> Floats | None:
    """The result of one call on all the `values`, or None if `function` cannot be used so."""
    flat = values.ravel()
    places = np.linspace(0, len(flat) - 1, _SPOT_CHECKS + 2).astype(int)[1:-1]
    # A real fault shows itself again when the function is called on one value at a time.
    with np.errstate(all="ignore"), suppress(Exception):
        whole = np.asarray(function(flat.copy()), float)
        if whole.shape != flat.shape:
            return None
        try:
            alone = [function(value) for value in flat[places].tolist()]
        except (AttributeError, TypeError):  # it takes only arrays
            alone = [function(flat[[at]]) for at in places]
        singly = np.array(alone, float).reshape(len(places))
        if np.allclose(singly, whole[places], rtol=1e-9, atol=0, equal_nan=True):
            return whole.reshape(values.shape)
    return None
