"""A user's function of one number, applied to arrays."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError

_SPOT_CHECKS = 5


def applied(function: Callable[[Any], Any], values: Floats) -> Floats:
    """Apply `function` to each of the `values`.

    That takes one call if the function takes arrays and treats each value alone.
    """
    flat = values.ravel()

    def one_by_one(some: Floats) -> Floats:
        results = [function(value) for value in some.tolist()]
        try:
            return np.array(results, float).reshape(len(some))
        except (TypeError, ValueError):
            raise InputError("the function must return one number for each number") from None

    with np.errstate(all="ignore"):
        whole = None
        with suppress(Exception):  # a real fault shows itself again below
            whole = np.asarray(function(flat.copy()), float)
        if whole is None or whole.shape != flat.shape:
            return one_by_one(flat).reshape(values.shape)
        places = np.linspace(0, len(flat) - 1, _SPOT_CHECKS + 2).astype(int)[1:-1]
        try:
            alone = one_by_one(flat[places])
        except (AttributeError, TypeError):  # it takes only arrays
            alone = np.concatenate([np.asarray(function(flat[[at]]), float) for at in places])
        agrees = np.allclose(alone, whole[places], rtol=1e-9, atol=0, equal_nan=True)
        return (whole if agrees else one_by_one(flat)).reshape(values.shape)
