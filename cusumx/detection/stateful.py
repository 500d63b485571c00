"""The state of a detector's parts: how a class declares it, and how it is saved and restored.

A `Stateful` class declares each saved attribute once, in its body, with its key::

    class AlarmWindow(Stateful):
        raised: int = stateful.number("raised")
        usual: Floats = stateful.rows("usual")
        after: Recent = stateful.part("after")

``__init__`` then gives each attribute the value that it has before any data. A state is always
restored into such a new object, whose values tell the types and the shapes to expect.

The keys are the format of users' files. To add or to change one, add a format to `state/`, with a
migration from the earlier ones.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Structs, copied, struct_type
from cusumx.errors import InputError

Arrays = dict[str, NDArray[Any]]

COUNT_LIMIT = 1 << 53  # counts stay below this, so that a float holds each of them exactly


class Stateful:
    """A part of a detector whose declared attributes can be saved, restored and copied."""

    _declared: ClassVar[tuple["Declaration", ...]] = ()

    def __init_subclass__(cls) -> None:
        """Gather the declarations in the class's body, after those that it inherits."""
        super().__init_subclass__()
        by_key: dict[object, Declaration] = {}
        for name, declared in list(vars(cls).items()):
            if isinstance(declared, Declaration):
                identity = declared.key if isinstance(declared, _PackedNumbers) else name
                by_key.setdefault(identity, declared).attributes.append(name)
                delattr(cls, name)
        cls._declared = (*cls._declared, *by_key.values())

    def saved(self, prefix: str = "") -> Arrays:
        """Everything that the part remembers, under keys that begin with the `prefix`."""
        arrays: Arrays = {}
        for declared in self._declared:
            arrays |= declared.saved(self, joined(prefix, declared.key))
        return arrays

    def restore(self, arrays: Arrays, prefix: str = "") -> None:
        """Remove from `arrays` what `saved` gave, flattened, and take it as this part's state."""
        for declared in self._declared:
            declared.restore(self, arrays, joined(prefix, declared.key))
        self.after_restoring()

    def after_restoring(self) -> None:
        """Check the restored attributes, which compiled code trusts, and derive any others."""

    def copy(self) -> Self:
        """A part that shares nothing with this one but what never changes.

        This copies structs, arrays, parts and lists. A class that changes any other container in
        place, or an array within a list, must extend it.
        """
        twin = copy.copy(self)
        for name, own in vars(self).items():
            if isinstance(own, np.void):
                setattr(twin, name, copied(own))
            elif isinstance(own, list):
                setattr(twin, name, [x.copy() if isinstance(x, Stateful) else x for x in own])
            elif isinstance(own, np.ndarray | Stateful):
                setattr(twin, name, own.copy())
        return twin


class Declaration(ABC):
    """How the `attributes` that share one `key` are turned into arrays, and back."""

    def __init__(self, key: str) -> None:
        self.key = key
        self.attributes: list[str] = []

    @property
    def attribute(self) -> str:
        """The name of the attribute. Only numbers can share a key with another."""
        return self.attributes[0]

    @abstractmethod
    def saved(self, owner: Stateful, key: str) -> Arrays:
        """The arrays that hold the attributes of the `owner`. `key` has all its prefixes."""

    @abstractmethod
    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        """Remove those arrays from `arrays`, and set the attributes from them."""


def number(key: str) -> Any:
    """Declare an integer or a flag. Those that share a key are saved as one array, in order."""
    return _PackedNumbers(key)


def array(key: str, first_row: int = 0) -> Any:
    """Declare an array whose shape never changes. Any rows before the `first_row` are constant."""
    return _FixedArray(key, first_row)


def rows(key: str) -> Any:
    """Declare a vector or a matrix that may have any number of rows."""
    return _Rows(key)


def chunks(key: str) -> Any:
    """Declare a list of one or more arrays of rows, which is saved as their concatenation."""
    return _Chunks(key)


def record(key: str) -> Any:
    """Declare a named tuple of floats."""
    return _Record(key)


def struct(prefix: str = "") -> Any:
    """Declare a struct of a `state_type`, or an array of them. Each field has its own key."""
    return _StructFields(prefix)


def custom(declaration: Declaration) -> Any:
    """Declare an attribute of a type that needs a `Declaration` of its own."""
    return declaration


def part(prefix: str = "") -> Any:
    """Declare another `Stateful`, or None where the settings need no such part."""
    return _Part(prefix)


def parts(prefixes: Iterable[object]) -> Any:
    """Declare a list of other parts, with one of the `prefixes` for each."""
    return _Parts(list(map(str, prefixes)))


class Unsaved(NamedTuple):
    """The type of a struct's field that follows from the settings, or that a scan overwrites."""

    dtype: Any


class SavedAs(NamedTuple):
    """The type of a struct's field whose saved `key` differs from its name."""

    key: str
    dtype: Any


_KEYS_OF_FIELDS: dict[type, dict[str, str]] = {}  # for each state type, by the field's name


def state_type(**fields: Any) -> np.dtype[np.void]:
    """A `struct_type` for state that compiled code updates. Its fields are saved by their names.

    Wrap a field's type in `Unsaved` or `SavedAs` to say otherwise. The fields of a nested state
    type are saved by their own names, with no further prefix.
    """
    dtypes, keys = {}, {}
    for name, field in fields.items():
        dtypes[name] = field.dtype if isinstance(field, Unsaved | SavedAs) else field
        if not isinstance(field, Unsaved):
            keys[name] = field.key if isinstance(field, SavedAs) else name
    dtype = struct_type(**dtypes)
    _KEYS_OF_FIELDS[dtype.type] = keys
    return dtype


class _PackedNumbers(Declaration):
    def saved(self, owner: Stateful, key: str) -> Arrays:
        return {key: np.array([getattr(owner, name) for name in self.attributes], np.int64)}

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        numbers = taken(arrays, key, "i", len(self.attributes)).tolist()
        for name, value in zip(self.attributes, numbers, strict=True):
            is_flag = isinstance(getattr(owner, name), bool)
            setattr(owner, name, bool(value) if is_flag else value)


class _FixedArray(Declaration):
    def __init__(self, key: str, first_row: int) -> None:
        super().__init__(key)
        self._first_row = first_row

    def saved(self, owner: Stateful, key: str) -> Arrays:
        return {key: getattr(owner, self.attribute)[self._first_row :]}

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        _fill(self.saved(owner, key), arrays)


class _Rows(Declaration):
    def saved(self, owner: Stateful, key: str) -> Arrays:
        return {key: getattr(owner, self.attribute)}

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        setattr(owner, self.attribute, _taken_like(getattr(owner, self.attribute), arrays, key))


class _Chunks(Declaration):
    def saved(self, owner: Stateful, key: str) -> Arrays:
        return {key: np.concatenate(getattr(owner, self.attribute))}

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        first_chunk = getattr(owner, self.attribute)[0]
        setattr(owner, self.attribute, [_taken_like(first_chunk, arrays, key)])


class _Record(Declaration):
    def saved(self, owner: Stateful, key: str) -> Arrays:
        return {key: np.array(getattr(owner, self.attribute), float)}

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        new = getattr(owner, self.attribute)
        setattr(owner, self.attribute, new._make(taken(arrays, key, "f", len(new)).tolist()))


class _StructFields(Declaration):
    def saved(self, owner: Stateful, key: str) -> Arrays:
        held = getattr(owner, self.attribute)
        return dict(_field_views(held.base if isinstance(held, np.void) else held, key))

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        _fill(self.saved(owner, key), arrays)


class _Part(Declaration):
    def saved(self, owner: Stateful, key: str) -> Arrays:
        held = getattr(owner, self.attribute)
        return {} if held is None else held.saved(key)

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        if (held := getattr(owner, self.attribute)) is not None:
            held.restore(arrays, key)


class _Parts(Declaration):
    def __init__(self, prefixes: list[str]) -> None:
        super().__init__("")
        self._prefixes = prefixes

    def saved(self, owner: Stateful, key: str) -> Arrays:
        arrays: Arrays = {}
        for prefix, held in zip(self._prefixes, getattr(owner, self.attribute), strict=True):
            arrays |= held.saved(joined(key, prefix))
        return arrays

    def restore(self, owner: Stateful, arrays: Arrays, key: str) -> None:
        for prefix, held in zip(self._prefixes, getattr(owner, self.attribute), strict=True):
            held.restore(arrays, joined(key, prefix))


def _field_views(structs: Any, prefix: str) -> Iterator[tuple[str, Structs]]:
    """The key of each saved field of some `structs`, with a view of that field."""
    for name, key in _KEYS_OF_FIELDS[structs.dtype.type].items():
        view = structs[name]
        if view.dtype.names:
            yield from _field_views(
                view[0], prefix
            )  # the nested structs, within the one outer struct
        else:
            yield joined(prefix, key), view


def _fill(views: Arrays, arrays: Arrays) -> None:
    """Overwrite each of the `views` with the flat array that has its key."""
    for key, view in views.items():
        view[...] = taken(arrays, key, view.dtype.kind, view.size).reshape(view.shape)


def _taken_like(example: NDArray[Any], arrays: Arrays, key: str) -> NDArray[Any]:
    """Remove from `arrays` any number of rows like those of the `example`."""
    if example.ndim == 1:
        return taken(arrays, key, example.dtype.kind).copy()
    return taken_rows(arrays, key, example.shape[1])


def joined(prefix: str, key: str) -> str:
    """The key ``prefix.key``, or whichever of the two is not empty."""
    return f"{prefix}.{key}" if prefix and key else prefix or key


def taken(arrays: Arrays, key: str, kind: str, size: int | None = None) -> NDArray[Any]:
    """Remove a flat array from `arrays`. It must be of this NumPy `kind`, and perhaps `size`."""
    found = arrays.pop(key, None)
    if found is None or found.dtype.kind != kind or size not in (None, len(found)):
        raise damaged()
    return found


def taken_rows(arrays: Arrays, key: str, width: int) -> Floats:
    """Remove rows of this `width` from `arrays`, as `taken` does a flat array."""
    cells = taken(arrays, key, "f")
    count, left_over = divmod(len(cells), max(width, 1))
    require(not left_over, width or not count)
    return cells.reshape(count, width).copy()


def require(*conditions: object) -> None:
    """Refuse the state unless all of the `conditions` hold."""
    if not all(conditions):
        raise damaged()


def damaged(cause: str = "its parts do not agree") -> InputError:
    """The refusal of a state that no cusumx wrote."""
    return InputError(
        f"the state is damaged ({cause}); restore it, or move it away to start afresh"
    )
