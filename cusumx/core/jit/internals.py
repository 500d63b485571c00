"""Every private name of Numba's that cusumx uses.

Any release of Numba may change them. So each function here has an answer for when it fails, with
which the work is slower, and its results the same.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba


@cache
def reference_counts(wanted: bool) -> dict[str, bool]:
    """The option for Numba's reference counts, which would cost a kernel more than its work."""
    return _if_known("_nrt", wanted)


@cache
def always_inline() -> dict[str, bool]:
    """The option that has a function compiled into each of its callers."""
    return _if_known("forceinline", True)


def entry_point(dispatcher: Any, signature: str | tuple[Any, ...]) -> Callable[..., Any]:
    """A way to call one version that skips the look at the arguments' types, or else the usual."""
    with suppress(AttributeError, TypeError):
        if callable(found := dispatcher.compile(signature)):
            return found
    return dispatcher


def count_versions(dispatcher: Any) -> int:
    """How many versions have been compiled. The public list takes as long to make as a row does."""
    try:
        return len(dispatcher.overloads)
    except (AttributeError, TypeError):
        return len(dispatcher.signatures)


def processor(dispatcher: Any) -> str | None:
    """The processor that code is compiled for, with its features."""
    with suppress(Exception):
        return repr(dispatcher.targetctx.codegen().magic_tuple())
    return None


def version_of(dispatcher: Any, signature: Any) -> bytes | None:
    """The code for one `signature`, as bytes that another process can use."""
    with suppress(Exception):
        from numba.core import serialize

        result = dispatcher.overloads[signature]
        if not result.library.has_dynamic_globals:  # which would be addresses in this process
            return serialize.dumps(result._reduce())
    return None


def add_version(dispatcher: Any, version: bytes) -> bool:
    """Give a `dispatcher` what `version_of` gave. Returns whether that worked.

    Unlike Numba's own cache, this does not first load all of the compiler.
    """
    with suppress(Exception):
        from numba.core.compiler import CompileResult
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.runtime import rtsys

        with global_compiler_lock:
            rtsys.initialize(dispatcher.targetctx)
            result = CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(version))
            dispatcher.add_overload(result)
        return True
    return False


def _if_known(option: str, value: bool) -> dict[str, bool]:
    """Numba would refuse to compile with an option that it does not know."""
    with suppress(Exception):
        if hasattr(numba.njit(lambda: None).targetdescr.options, option):
            return {option: value}
    return {}
