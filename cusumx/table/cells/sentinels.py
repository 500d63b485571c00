"""Values such as -999 that stand for a missing one."""

import re

import numpy as np

from cusumx.core.arrays import Floats

_KEPT = 6  # distinct values at each end
_CODE = re.compile(r"-?(9{2,}(\.9+)?|8888|32767|32768|65535|1e\+\d\d)|-1")


class Extremes:
    """The smallest and the largest few values of a column, and how often each has come."""

    def __init__(self) -> None:
        self._counts: dict[float, tuple[int, int]] = {}  # in all, and in separate runs

    def add(self, values: Floats) -> None:
        """The column's next values."""
        ends, outer = sorted(self._counts), np.isfinite(values)
        if len(ends) == 2 * _KEPT:
            outer &= (values <= ends[_KEPT - 1]) | (values >= ends[_KEPT])
        places, values = np.flatnonzero(outer), values[outer]
        for value in _outermost(np.unique(values).tolist()):
            at = places[values == value]
            count, runs = self._counts.get(value, (0, 0))
            self._counts[value] = count + len(at), runs + 1 + int((np.diff(at) > 1).sum())
        self._counts = {value: self._counts[value] for value in _outermost(sorted(self._counts))}

    def suspects(self) -> list[tuple[str, int]]:
        """Each value that sits far from all the rest again and again, with its count."""
        ends, found = sorted(self._counts), []
        if len(ends) < 2 * _KEPT:
            return []
        for value, neighbour in ((ends[0], ends[1]), (ends[-1], ends[-2])):
            text, (count, runs) = repr(value).removesuffix(".0"), self._counts[value]
            widths = abs(value - neighbour) / (ends[-2] - ends[1])
            # One long run of an ordinary number is more likely a change.
            if (count >= 3 and widths > 1) if _CODE.fullmatch(text) else (runs >= 3 and widths > 3):
                found.append((text, count))
        return found


def _outermost(ordered: list[float]) -> list[float]:
    return ordered if len(ordered) <= 2 * _KEPT else ordered[:_KEPT] + ordered[-_KEPT:]
