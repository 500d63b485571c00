"""Numba's cache of compiled code, made unable to stop the work, and quicker to read."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize
from numba.core.runtime import rtsys

from cusumx.notices import say_once

_COMPILING = "Compiling, which takes a few seconds. Later runs will not need to."


class CodeCache(caching.FunctionCache):  # type: ignore[misc]
    """Whatever goes wrong with its files, the function is simply compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _Checked(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own method first loads all of the compiler, which takes a quarter of a second.
        # Code that is already compiled needs only the runtime.
        try:
            rtsys.initialize(context)
            found = self._load_overload(signature, context)
        except Exception:
            found = None
            with suppress(Exception):  # a damaged index would also refuse the new code
                self.flush()
        if found is None:
            say_once(_COMPILING, only_on_a_terminal=True)
            context.refresh()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


class _Checked:
    """The cache's files, with a checksum: damaged machine code would crash, not raise an error."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, code: Any) -> None:
        content = serialize.dumps((key, code))
        self._files.save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = self._files.load(key) or (None, b"")
        if checksum != zlib.crc32(content):
            return None
        # Two processes that compile at once can leave the index pointing at each other's code.
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None
