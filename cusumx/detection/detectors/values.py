"""Converting a caller's numbers to the floats that a univariate stream takes."""

import math
import sys
from collections.abc import Iterable, Sized
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, quoted


def as_value(x: Any) -> float:
    """One value, or NaN if it is missing."""
    try:
        return float(x)
    except OverflowError:
        return math.inf if x > 0 else -math.inf
    except (TypeError, ValueError):
        if x is None or x is getattr(sys.modules.get("pandas"), "NA", None):
            return math.nan
        if isinstance(x, Sized) and not isinstance(x, str | bytes):
            raise InputError(
                "update takes one number; for a flat list or array of them, call update_many"
            ) from None
        raise InputError(
            f"{quoted(x)} is not a number; give None or NaN where one is missing"
        ) from None


def as_values(xs: Any) -> Floats:
    """Any sequence of values, as an array that compiled code can take."""
    if isinstance(xs, str | bytes | dict | set) or not isinstance(xs, Iterable):
        raise InputError("update_many takes a sequence of numbers; for one, call update")
    xs = xs if hasattr(xs, "__array__") or isinstance(xs, list) else list(xs)
    if getattr(getattr(xs, "dtype", None), "kind", "f") in "cmMV":
        raise InputError(f"the values are of type {xs.dtype}; give real numbers")
    try:
        values = np.ma.filled(xs.astype(float), np.nan) if hasattr(xs, "filled") else xs
        values = np.asarray(values, float)
    except (TypeError, ValueError, OverflowError):
        values = np.array([as_value(x) for x in xs], float)
    if values.ndim != 1:
        raise InputError(f"the values have shape {values.shape}; give one stream, as a 1-D array")
    return np.require(values, requirements=["C", "W", "A"])
