"""How the sequential loops are compiled. With ``NUMBA_DISABLE_JIT=1`` they run as plain Python."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from cusumx.core.code_cache import CodeCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _stamp() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{zlib.crc32(b''.join(s for s in sources if b'cusumx.core.jit' in s)):08x}"


# Numba's cache watches only the file that defines a function, not the files of what it calls.
# A stamp of every compiled source in the cache's file names keeps stale code from being loaded.
_STAMP = _stamp()

COMPILED = not numba.config.DISABLE_JIT


def kernel(function: _Function) -> _Function:
    """Compile a loop that Python calls. It releases the GIL, and is cached where that can be.

    Kernels allocate nothing: callers pass every array. That lets them run without Numba's
    reference counting, which would cost more than the arithmetic.
    """
    return _cached(function, nogil=True, _nrt=False)


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` that may add in any order, so that its sums can use vector instructions."""
    return _cached(function, nogil=True, _nrt=False, fastmath={"reassoc"})


def brief_kernel(function: _Function) -> _Function:
    """A `kernel` whose work is too short to be worth releasing the GIL for. It may make arrays."""
    return _cached(function, nogil=False)


def _cached(function: _Function, **options: Any) -> _Function:
    if not COMPILED:
        return _as_python(function)
    function.__qualname__ += f"_{_STAMP}"
    compiled: Any = numba.njit(error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # no cache folder is writable
        compiled._cache = CodeCache(function)
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Compile a function into each kernel that calls it.

    It gets no compiled entry point, which saves compile time. A call from Python runs its source.
    """
    if not COMPILED:
        return _as_python(function)
    options: dict[str, Any] = {
        "error_model": "numpy",
        "_nrt": False,
        "forceinline": True,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    compiled: Any = numba.njit(**options)(function)
    compiled.__class__ = _Inlined
    return cast(_Function, compiled)


def pasted(function: _Function) -> _Function:
    """Like `inlined`, but pasted into its callers' source, which is quicker for small glue."""
    return cast(_Function, numba.njit(inline="always")(function))


def _as_python(function: _Function) -> _Function:
    """Like compiled code, it overflows in silence."""
    return np.errstate(all="ignore")(function)


class _Inlined(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any) -> Any:
        return self._in_python(*arguments)

    @cached_property
    def _in_python(self) -> Any:
        return _as_python(self.py_func)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile it anew for each constant argument, which inlining makes needless."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


def source_of(function: _Function) -> _Function:
    """A compiled function as plain Python, for work too small to be worth compiling or loading."""
    return cast(_Function, getattr(function, "py_func", function))
