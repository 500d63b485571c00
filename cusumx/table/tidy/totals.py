"""Rows that sum up the others."""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.table.batch import Texts
from cusumx.table.cells.kinds import Cells, as_strings
from cusumx.table.cells.spelling import is_total

_FOOT = 3  # rows


def without_a_time(times: Texts) -> Ints:
    """The places of the rows that may be totals, since their times are empty or are words."""
    initials = np.ascontiguousarray(times).view(np.uint8)[:: times.itemsize]
    places = np.flatnonzero((initials < ord("0")) | (initials > ord("9")))
    pairs = zip(places.tolist(), as_strings(times[places]), strict=True)
    return np.array([p for p, time in pairs if not time or is_total(time)], np.int64)


def edges(rows: int) -> list[int]:
    """The places where a total may stand: the first and the last few."""
    return sorted({0, *range(rows)[-_FOOT:]})


def worded(words: Cells) -> list[int]:
    """The rows at the edges whose cell, alone in its column, is a word for a total."""
    found = [p for p in edges(len(words)) if is_total(as_strings(words[p : p + 1])[0])]
    strings = as_strings(words) if found else []
    return [place for place in found if strings.count(strings[place]) == 1]


class Sums:
    """A row is a total only if its number bears that out: it is the others' sum, or their mean."""

    def __init__(self) -> None:
        self._sum, self._count = 0.0, 0

    def totals(self, values: Floats, suspects: list[int], worded: bool) -> list[int]:
        """Which of the `suspects` among the next `values` are. Only `worded` ones may be means."""
        finite = np.where(np.abs(values) < 1e290, values, 0.0)
        rest = self._sum + float(finite.sum() - finite[suspects].sum())
        count = (
            self._count + np.count_nonzero(~np.isnan(np.delete(values, suspects)))
            if suspects
            else 0
        )

        def is_one(place: int) -> bool:
            value = float(finite[place])
            if place == self._count == 0 and value >= 0.999 * rest > 0 and finite.min() >= 0:
                return True  # it is judged before the end of a long table is known
            rounding = 0.51 * 10.0 ** -len(repr(value).removesuffix(".0").partition(".")[2])
            is_mean = worded and abs(value - rest / count) <= rounding
            return is_mean or abs(value - rest) < 1e-3 * abs(value)

        found = list(filter(is_one, suspects)) if count > (1 if worded else 9) else []
        self._sum += float(finite.sum() - finite[found].sum())
        self._count += int(np.count_nonzero(~np.isnan(values))) - len(found)
        return found
