"""Functions that are compiled into each kernel that calls them. To Python they are ordinary."""

import ctypes
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cusumx.core.arrays import Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Inlined(NamedTuple):
    """A function as Python calls it, and the `source` that is compiled in its place."""

    function: Callable[..., Any]
    source: Callable[..., Any]
    any_order: bool = False  # whether it may add in any order, so as to use vector instructions
    returns_array: bool = False  # which Numba allows only with reference counts


# The compiler takes these out, when it first has a kernel to compile.
UNREGISTERED: list[Inlined] = []


def inlined(function: _Function) -> _Function:
    """Let kernels call this function."""
    UNREGISTERED.append(Inlined(function, function))
    return function


def each(count: int) -> Iterable[Any]:
    """The places from 0 up to `count`, for a loop whose body treats every place alike.

    Compiled, they come one at a time. In plain Python they come as a single slice, so the body
    runs once, on whole arrays. It must therefore have no branch, and use NumPy's functions.
    """
    return (slice(0, count),)


def choose(condition: Any, if_so: Any, otherwise: Any) -> Any:
    """One of two values, for the body of a loop over `each`, which may have no branch."""
    return np.where(condition, if_so, otherwise)


def dot(a: Floats, b: Floats) -> float:
    """The scalar product of two vectors. Its last digits depend on how it is run."""
    return a.dot(b)


def multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    """Put the product of a `matrix` and a `vector` in `out`. Its last digits are as for `dot`."""
    out[:] = matrix.dot(vector)


def best_places(scores: Floats, places: Ints) -> None:
    """Deal the `scores` to the `places` in turn, and give each the index of its first greatest."""
    count = len(places)
    places[:] = scores.reshape(-1, count).argmax(axis=0) * count + np.arange(count)


def count_below(ascending: Floats, value: float) -> int:
    """How many of a few `ascending` numbers are less than `value`."""
    return int(ascending.searchsorted(value))


def smallest(values: Floats) -> float:
    """The least of some `values`, none of which is NaN."""
    return values.min()


def log(x: float) -> float:
    """The natural logarithm. As in compiled code, 0 gives −∞ and raises no error."""
    if x > 0:
        return math.log(x)
    return -math.inf if x == 0 else math.nan


def exp(x: float) -> float:
    """The exponential. As in compiled code, too large a result is ∞ and raises no error."""
    try:
        return math.exp(x)
    except OverflowError:
        return math.inf


def array_at(address: int, shape: int | tuple[int, int], dtype: Any) -> Any:
    """A view of the array that begins at this `address`, and that someone else keeps alive."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(int(address)), dtype).reshape(shape)


def _each_compiled(count: int) -> range:
    return range(count)


def _choose_compiled(condition: bool, if_so: Any, otherwise: Any) -> Any:
    return if_so if condition else otherwise


def _best_places_compiled(scores: Floats, places: Ints) -> None:
    for turn in range(len(places)):
        best, place = scores[turn], turn
        for other in range(turn, len(scores), len(places)):
            if scores[other] > best:
                best, place = scores[other], other
        places[turn] = place


def _dot_compiled(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


def _multiply_compiled(matrix: Floats, vector: Floats, out: Floats) -> None:
    for row in range(len(matrix)):
        out[row] = dot(matrix[row], vector)


def _count_below_compiled(ascending: Floats, value: float) -> int:
    count = 0
    for k in range(len(ascending)):  # quicker than a search, as it uses vector instructions
        count += ascending[k] < value
    return count


def _smallest_compiled(values: Floats) -> float:
    least = math.inf
    for k in range(len(values)):
        least = min(least, values[k])
    return least


UNREGISTERED += [
    Inlined(log, lambda x: math.log(x)),
    Inlined(exp, lambda x: math.exp(x)),
    Inlined(each, _each_compiled),
    Inlined(choose, _choose_compiled),
    Inlined(best_places, _best_places_compiled),
    Inlined(dot, _dot_compiled, any_order=True),
    Inlined(multiply, _multiply_compiled),
    Inlined(count_below, _count_below_compiled),
    Inlined(smallest, _smallest_compiled),
]
