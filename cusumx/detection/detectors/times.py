"""Converting a caller's times to the seconds that a stream takes, just as a table's are read."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, counted, quoted
from cusumx.table.cells.kinds import as_texts
from cusumx.table.cells.time_grammar import DATED, EMPTY
from cusumx.table.cells.times import Clock
from cusumx.table.formats.frame import as_cells

_EPOCH = datetime(1970, 1, 1)


def as_seconds(times: Any, count: int) -> Floats:
    """`count` times as seconds since 1970 by the clock on the wall, with NaN for a missing one."""
    if isinstance(times, str | bytes) or not isinstance(times, Iterable):
        raise InputError("times must be a sequence, with one time for each value")
    if isinstance(times, list) and len(times) == count == 1 and type(times[0]) is datetime:
        return np.array([(times[0].replace(tzinfo=None) - _EPOCH).total_seconds()])  # the quick way
    times = times if hasattr(times, "__array__") else np.array(list(times), object)
    if len(times) != count:
        raise InputError(
            f"there are {counted(count, 'value')} but {counted(len(times), 'time')}; "
            "give one for each"
        )
    texts = as_texts(as_cells(times))
    _, wall, kinds = Clock().read(texts)
    if len(undated := np.flatnonzero((kinds != DATED) & (kinds != EMPTY))):
        raise InputError(
            f"{quoted(texts[undated[0]].decode(errors='replace'))} is not a time with a date; "
            "give a datetime, text such as '2025-03-03 09:00', or seconds since 1970"
        )
    return wall
