"""How a detector passes for one of river's own, with no need for river to be installed."""

import sys
from collections.abc import Iterable
from functools import cache
from typing import Any, cast


class RiverMember:
    """Makes ``isinstance(self, river.base.Base)`` true once river has been imported.

    A river model clones only those of its parts that pass that test. It deep-copies the others,
    so a clone of the model would begin with a detector that had already seen data.
    """

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        own, base = cast(Any, type(self)), getattr(sys.modules.get("river.base"), "Base", None)
        return own if base is None or issubclass(own, base) else _joined(own, base)

    # Python's own versions of these two would go by `__class__`.

    def __dir__(self) -> Iterable[str]:
        return {*dir(type(self)), *vars(self)}

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), self.__getstate__()


@cache
def _joined(own: type, base: type) -> type:
    return type(own.__name__, (own, base), {"__module__": own.__module__})
