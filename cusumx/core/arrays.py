"""Names for the array types that pass between the stages."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

# An array whose items have named fields, and one such item. Its fields are attributes. A kernel
# takes a struct as the array of one item that holds it, which Numba unpacks much faster.
Structs = NDArray[np.void]
Struct = Any


def struct_type(**fields: Any) -> np.dtype[np.void]:
    """The type of a struct with these fields, each given as NumPy's `dtype` takes it.

    No field may share a name with an attribute of NumPy's scalars, such as ``size``.
    """
    # NumPy's own record has such attributes too, but they take several times as long.
    attributes = {name: property(itemgetter(name), _setter(name)) for name in fields}
    kind = type("Struct", (np.void,), attributes)
    return np.dtype((kind, np.dtype(list(fields.items()), align=True)))


def _setter(name: str) -> Callable[[Struct, Any], None]:
    def set_field(struct: Struct, value: Any) -> None:
        struct[name] = value

    return set_field


def new_struct(fields: np.dtype[np.void]) -> Struct:
    """A struct of zeros. Its ``base`` is the array of one item that holds it."""
    return np.zeros(1, fields)[0]


def copied(struct: Struct) -> Struct:
    """A copy that has a ``base`` too."""
    return struct.base.copy()[0]
