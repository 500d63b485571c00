"""Rows that sum up the others."""

import re

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.table.batch import Texts
from cusumx.table.cells import Cells, as_strings

_TOTAL = re.compile(
    r"\W*(?:(?:grand|sub|sous)[- ]?)?(?:totals?|totale?s?|totaa?l|totalt|totaux|sum|summary|summe"
    r"|summa|suma|soma|somme|somma|gesamt\w*|insgesamt|ergebnis|eindtotaal|i alt|yhteensä|razem"
    r"|ogółem|celkem|spolu|ukupno|összesen|(?:genel )?toplam|jumlah|tổng|σύνολο|итого?|всего"
    r"|общий итог|разом|всього|المجموع|الإجمالي|סה.כ|कुल|รวม|[合总總小共累][计計]|总和|합계|총계"
    r"|average|mean|overall|durchschnitt|mittelwert|moyenne|promedio|média|平均值?)(?![^\W\d])",
    re.IGNORECASE,
)
_FOOT = 3  # rows


def is_total(cell: str) -> bool:
    """Whether a cell begins with a word for a total, in one of the common languages."""
    return bool(_TOTAL.match(cell[:40]))


def without_a_time(times: Texts) -> Ints:
    """The places of the rows that may be totals, since their times are empty or are words."""
    initials = np.ascontiguousarray(times).view(np.uint8)[:: times.itemsize]
    places = np.flatnonzero((initials < ord("0")) | (initials > ord("9")))
    pairs = zip(places.tolist(), as_strings(times[places]), strict=True)
    return np.array([p for p, time in pairs if not time or is_total(time)], np.int64)


def at_the_edges(words: Cells, is_first: bool) -> list[int]:
    """In a table without times: the first row or the last few, if they alone say "total"."""
    edges = {0} if is_first else set()
    edges.update(range(len(words))[-_FOOT:])
    found = [p for p in sorted(edges) if is_total(as_strings(words[p : p + 1])[0])]
    strings = as_strings(words) if found else []
    return [place for place in found if strings.count(strings[place]) == 1]


class Sums:
    """Knows a total that has no word, by its having no time and being the sum of the others."""

    def __init__(self) -> None:
        self._sum, self._count = 0.0, 0

    def totals(self, values: Floats, timeless: Ints) -> list[int]:
        """Which of the `timeless` places among the next `values` hold totals."""
        finite = np.where(np.abs(values) < 1e290, values, 0.0)
        found, whole = [], float(finite.sum())
        if len(timeless) and self._count + len(values) > 10:
            first, last = finite[0], finite[-1]
            # The first row is judged before the end of a long table is known.
            at_least_the_rest = first >= 0.999 * (whole - first) > 0 and finite.min() >= 0
            if timeless[0] == 0 == self._count and at_least_the_rest:
                found.append(0)
            others = self._sum + whole - last - first * bool(found)
            if timeless[-1] == len(values) - 1 and last and abs(last - others) < 1e-3 * abs(last):
                found.append(len(values) - 1)
        self._sum += whole - float(finite[found].sum())
        self._count += len(values)
        return found
