"""Categories as floats, so that a row of mixed cells is one array of numbers."""

import hashlib
import unicodedata

import numpy as np

from cusumx.core.arrays import Floats, Mask
from cusumx.table.cells.kinds import Cells, as_strings, number_in
from cusumx.table.cells.recognising import is_time

# Codes lie between this and twice this, where no measurement does.
_FIRST = 2.0**900
TIME = _FIRST  # the one code of every time
CODE_STEP = _FIRST / 2**48  # between neighbouring codes, each of which holds a hash of 48 bits

_MOST_NAMES = 1000
_MOST_NUMBERED = 20  # categories that are numbers, in a column where others are texts
_CELLS_A_NUMBER = 3  # on average, since a code comes again and again


class Categories:
    """Gives each category a code from its text alone, and keeps the latest `names` for messages."""

    def __init__(self, names: list[str] | None = None) -> None:
        self.names = {code_of(name): name for name in map(normal_form, names or ())}

    def read(self, cells: Cells) -> Floats:
        """The `cells` as floats: numbers as they are, NaN if missing, and a code for the rest."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return cells.astype(float)
        distinct = dict.fromkeys(texts := as_strings(cells))
        is_free_text = len(distinct) > 15 + len(texts) / 2
        values = {text: self.value(text, not is_free_text) for text in distinct}
        return np.fromiter(map(values.__getitem__, texts), float, len(texts))

    def value(self, text: str, keep_name: bool = True) -> float:
        """One cell as a float, as `read` gives it."""
        if len(text) < 1000 and (number := number_in(text)) is not None:
            return number
        if is_time(text):
            return TIME
        code = code_of(text := normal_form(text))
        if keep_name and len(text) <= 60:
            self.learn({code: text})
        return code

    def learn(self, names: dict[float, str]) -> None:
        """Keep these names, and forget those that have gone unused for longest."""
        for code, name in names.copy().items():
            self.names.pop(code, None)
            self.names[code] = name
        while len(self.names) > _MOST_NAMES:
            del self.names[next(iter(self.names))]


def is_code(values: Floats) -> Mask:
    """Which values stand for a category."""
    return (values >= _FIRST) & (values <= 2 * _FIRST)


def are_mixed_codes(values: Floats) -> bool:
    """Whether these values, as `Categories` reads them, are codes such as 1, 2, A and B.

    The numbers must be whole and few. One text alone is more likely a slip than a category.
    """
    is_text = is_code(values)
    numbers = values[~is_text & ~np.isnan(values)]
    most = min(_MOST_NUMBERED, len(numbers) / _CELLS_A_NUMBER)
    is_whole = (numbers == numbers.round()).all()
    return bool(is_text.sum() > 1 and is_whole and len(np.unique(numbers)) <= most)


def normal_form(text: str) -> str:
    """The one spelling of a category, whichever way its accents were saved."""
    return unicodedata.normalize("NFC", text.strip())


def code_of(text: str) -> float:
    """The code of this very spelling."""
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=6).digest()
    return _FIRST + CODE_STEP * (1 + int.from_bytes(digest))
