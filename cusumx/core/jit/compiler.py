"""Compiling with Numba, through its public interface."""

import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload

from cusumx.core.jit import cache, internals
from cusumx.core.jit.inlining import UNREGISTERED, Inlined, array_at


class Compiled:
    """A kernel's machine code: one version for each set of argument types that it has met."""

    def __init__(
        self, function: Callable[..., Any], any_order: bool, holds_gil: bool, same_types: bool
    ) -> None:
        while UNREGISTERED:
            _register(UNREGISTERED.pop())
        options = _arithmetic(any_order) | internals.reference_counts(False)
        self._function = function
        self._dispatcher = numba.njit(nogil=not holds_gil, **options)(function)
        self._versions: list[bytes | None] = []  # as they are cached, or None for one that is not
        self._entry_points: dict[str, Callable[..., Any]] = {}
        self._same_types = same_types
        self._only_version: Callable[..., Any] | None = None
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        if self._only_version:
            return self._only_version(*arguments)
        result = self._dispatcher(*arguments)
        if self._same_types:
            types = tuple(map(numba.typeof, arguments))
            self._only_version = internals.entry_point(self._dispatcher, types)
        if internals.count_versions(self._dispatcher) > len(self._versions):
            self._save()
        return result

    def entry_point(self, signature: str) -> Callable[..., Any]:
        """The version with this `signature`, to be called as cheaply as it can be."""
        if signature not in self._entry_points:
            self._entry_points[signature] = internals.entry_point(self._dispatcher, signature)
            self._save()
        return self._entry_points[signature]

    def load(self) -> bool:
        """Take up the versions in the cache. Returns whether there were any."""
        machine = self._machine()
        content = cache.read(self._function, machine) if machine else None
        for version in pickle.loads(content) if content else ():
            if internals.add_version(self._dispatcher, version):
                self._versions.append(version)
        return bool(self._versions)

    def _save(self) -> None:
        with self._lock:
            new = self._dispatcher.signatures[len(self._versions) :]
            self._versions += [internals.version_of(self._dispatcher, types) for types in new]
            sound = [version for version in self._versions if version]
            if new and sound and (machine := self._machine()):
                cache.write(self._function, machine, pickle.dumps(sound))

    def _machine(self) -> str | None:
        """All that the code depends on but for its source, if that can be known."""
        processor = internals.processor(self._dispatcher)
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        return processor and f"{processor} {versions}"


def _arithmetic(any_order: bool) -> dict[str, Any]:
    """Options by which a division by zero gives what NumPy's does, and raises no error."""
    return {"error_model": "numpy", "fastmath": {"reassoc"} if any_order else False}


def _register(inlined: Inlined) -> None:
    options = _arithmetic(inlined.any_order) | internals.always_inline()
    options |= internals.reference_counts(inlined.returns_array)
    overload(inlined.function, jit_options=options, strict=False)(lambda *_, **__: inlined.source)


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), build


def _array_at_compiled(address: int, shape: int | tuple[int, int], dtype: Any) -> Any:
    return numba.carray(_pointer(address), shape, dtype)


UNREGISTERED.append(Inlined(array_at, _array_at_compiled, returns_array=True))
