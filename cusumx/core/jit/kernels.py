"""The rule for when a loop is compiled.

Compiling takes seconds, and loading compiled code a fraction of one. So a kernel keeps count of
the time that it has cost as plain Python, and adds an estimate for the call in hand. Past
`_WORTH_LOADING` it uses any code that is cached, and past its `patience` it compiles.
"""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

import numpy as np

from cusumx.core.jit import cache
from cusumx.notices import say_once

if TYPE_CHECKING:
    from cusumx.core.jit.compiler import Compiled

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_WORTH_LOADING = 0.02  # seconds

# The patience, in seconds, for a loop that compiles in under a second, and for a slower one.
SHORT, LONG = 0.15, 2.0

_COMPILING = "Compiling, which takes a few seconds. Later runs will not need to."

_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
_forced: bool | None = False if _DISABLED else None  # whether to compile, if that is not the rule's
_lock = threading.Lock()


@contextmanager
def forced(compiled: bool) -> Iterator[None]:
    """Inside the block, every kernel runs `compiled`, or every kernel as plain Python."""
    global _forced
    earlier, _forced = _forced, compiled and not _DISABLED
    try:
        yield
    finally:
        _forced = earlier


class Kernel(Generic[_Arguments, _Result]):
    """A loop that Python calls, with positional arguments. `kernel` describes the options."""

    def __init__(
        self,
        function: Callable[_Arguments, _Result],
        per: str | None,
        microseconds: float,
        patience: float,
        options: dict[str, bool],
    ) -> None:
        update_wrapper(self, function)
        self._function = function
        self._place = None if per is None else function.__code__.co_varnames.index(per)
        self._seconds_an_item = microseconds / 1e6
        self._patience = patience
        self._options = options
        self._spent = 0.0  # seconds as plain Python
        self._has_looked_in_cache = False
        self._compiled: Compiled | None = None

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
        compiled = self._compiled
        if compiled is None or _forced is not None:
            items = 1 if self._place is None else np.size(arguments[self._place])  # type: ignore[arg-type]
            compiled = self._compiled_if_worth(items * self._seconds_an_item)
        if compiled is not None:
            return compiled(*arguments)
        began = time.thread_time()
        with np.errstate(all="ignore"):  # compiled code overflows in silence too
            result = self._function(*map(_for_python, arguments))  # type: ignore[call-arg]
        if _forced is None:
            self._spent += time.thread_time() - began
        return result

    def entry_point(self, signature: str) -> Callable[..., _Result] | None:
        """The compiled code, to be called with no check of the arguments' types.

        Until that pays, this gives None, and counts the cost of one item done in another way.
        """
        if compiled := self._compiled_if_worth(0.0):
            return compiled.entry_point(signature)
        self._spent += self._seconds_an_item
        return None

    def _compiled_if_worth(self, estimate: float) -> "Compiled | None":
        if _forced is False:
            return None
        cost = math.inf if _forced else self._spent + estimate
        with _lock:
            if self._compiled is None and cost > _WORTH_LOADING and not self._has_looked_in_cache:
                self._has_looked_in_cache = True
                self._compiled = self._from_cache()
            if self._compiled is None and cost > self._patience:
                self._compiled = self._from_cache()  # another process may have filled it since
            if self._compiled is None and cost > self._patience:
                say_once(_COMPILING, only_on_a_terminal=True)
                self._compiled = self._new_compiled()
        return self._compiled

    def _from_cache(self) -> "Compiled | None":
        if cache.may_hold(self._function) and (loaded := self._new_compiled()).load():
            return loaded
        return None

    def _new_compiled(self) -> "Compiled":
        from cusumx.core.jit.compiler import Compiled

        return Compiled(self._function, **self._options)


def kernel(
    per: str | None = None,
    microseconds: float = math.inf,
    *,
    patience: float = SHORT,
    any_order: bool = False,
    holds_gil: bool = False,
    same_types: bool = False,
) -> Callable[[Callable[_Arguments, _Result]], Kernel[_Arguments, _Result]]:
    """Mark a loop that Python calls. It must allocate nothing: callers pass every array.

    Parameters
    ----------
    per, microseconds
        Its rough cost as plain Python: so many microseconds for each item of the argument `per`,
        or else for each call. With no cost given, it is always compiled.
    patience
        The seconds that it may cost as plain Python: `SHORT`, or `LONG` if it is slow to compile.
    any_order
        Whether it may add in any order, so as to use vector instructions. Its last digits would
        then differ from Python's, so give it no cost.
    holds_gil
        For work too brief to be worth releasing the GIL for.
    same_types
        Whether its callers promise the same types in every call, down to each array's layout. Only
        the first is then checked, as checking many arrays takes longer than one row does.
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
        options = {"any_order": any_order, "holds_gil": holds_gil, "same_types": same_types}
        return Kernel(function, per, microseconds, patience, options)

    return decorate


def _for_python(argument: Any) -> Any:
    """Arrays of bytes as memory views, whose items are Python's integers and so cannot overflow."""
    if not (isinstance(argument, np.ndarray) and argument.dtype == np.uint8):
        return argument
    return argument.data if argument.ndim == 1 else [row.data for row in argument]
