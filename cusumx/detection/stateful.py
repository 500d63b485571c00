"""What every part of a detector can do with its state: copy it, save it and restore it."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Structs, copied
from cusumx.errors import InputError

Arrays = dict[str, NDArray[Any]]


class Stateful:
    """A part of a detector that has state.

    Its keys are the format of users' files. To change one, add a format to `state/`.
    """

    def views(self) -> Arrays:
        """The arrays that are restored in place, by key."""
        return {}

    def saved(self) -> Arrays:
        """Everything that the part remembers, by key."""
        return self.views()

    def restore(self, arrays: Arrays) -> None:
        """Take its own keys out of `arrays`. Compiled code trusts whatever this accepts."""
        for key, view in self.views().items():
            view[...] = taken(arrays, key, view.dtype.kind, view.size).reshape(view.shape)

    def copy(self) -> Self:
        """A part that shares nothing with this one but what never changes."""
        twin = copy.copy(self)
        for name, own in vars(self).items():
            if isinstance(own, np.void):
                setattr(twin, name, copied(own))
            elif isinstance(own, np.ndarray | list | Stateful):
                setattr(twin, name, own.copy())
        return twin


def keyed(prefix: str, structs: Structs, names: str) -> Arrays:
    """Views of the fields with these `names`, each under the key ``prefix.name``."""
    return {f"{prefix}.{name}": structs[name] for name in names.split()}


def taken(arrays: Arrays, key: str, kind: str, size: int | None = None) -> NDArray[Any]:
    """Remove a flat array from `arrays`. It must be of this NumPy `kind`, and perhaps `size`."""
    array = arrays.pop(key, None)
    if array is None or array.dtype.kind != kind or size not in (None, len(array)):
        raise damaged()
    return array


def taken_rows(arrays: Arrays, key: str, width: int) -> Floats:
    """Remove rows of this `width` from `arrays`, as `taken` does a flat array."""
    count, left = divmod(len(cells := taken(arrays, key, "f")), max(width, 1))
    require(not left, width or not count)
    return cells.reshape(count, width).copy()


def under(prefix: str, arrays: Arrays) -> Arrays:
    """Each of the `arrays`, under the key ``prefix.key``."""
    return {f"{prefix}.{key}": array for key, array in arrays.items()}


def saved_under(parts: Mapping[str, Stateful]) -> Arrays:
    """What each of the `parts` remembers, under its name."""
    arrays: Arrays = {}
    for name, part in parts.items():
        arrays |= under(name, part.saved())
    return arrays


def from_under(prefix: str, arrays: Arrays) -> Arrays:
    """Remove from `arrays` what `under` put there, and give it under its own keys."""
    keys = [key for key in arrays if key.startswith(f"{prefix}.")]
    return {key.removeprefix(f"{prefix}."): arrays.pop(key) for key in keys}


def require(*conditions: object) -> None:
    """Refuse the state unless all of them hold."""
    if not all(conditions):
        raise damaged()


def damaged(cause: str = "its parts do not agree") -> InputError:
    """The refusal of a state that no cusumx wrote."""
    return InputError(
        f"the state is damaged ({cause}); restore it, or move it away to start afresh"
    )
