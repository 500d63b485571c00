"""The labels that tell a table's series apart, each with a number."""

import unicodedata
from collections.abc import Hashable
from typing import Self

import numpy as np

from cusumx.core.arrays import Ints
from cusumx.core.jit import kernel
from cusumx.errors import InputError, listed, option
from cusumx.table.batch import Label
from cusumx.table.cells.floats import Bytes, as_bytes
from cusumx.table.cells.kinds import Cells, as_string, as_strings

MAX_SERIES = 50_000
_STRAY = " .,;:'\"`"


class TooManyLabels(InputError):
    """The refusal of a column such as a request's ID."""

    @classmethod
    def among(cls, by: list[str], most: int) -> Self:
        """The refusal for a table that is split `by` these columns."""
        return cls(
            f"{option('by')} {listed(by)} gives over {most:,} series, "
            "too many labels to be what was meant; "
            "split by a column with fewer, such as the host"
        )


class Labels(dict[Hashable, int]):
    """Maps cells, however a reader has them, to places in `names`."""

    def __init__(self) -> None:
        self.names: list[Label] = []
        self._places: dict[Label, int] = {}

    def of(self, columns: list[Cells], rows: int) -> Ints:
        """The label of each row. With no columns, all rows have the same."""
        if not columns:
            return np.full(rows, self[()])
        texts = [
            cells for cells in columns if not isinstance(cells, list) and cells.dtype.kind == "S"
        ]
        if len(texts) < len(columns):
            return self._looked_up(columns, rows)
        # Labels repeat, so only the first row of each is worth a look in the dictionary.
        firsts, slots = np.empty(rows, np.int64), np.full(2 << rows.bit_length(), -1)
        _find_firsts(np.hstack(list(map(as_bytes, texts))), slots, firsts)
        distinct, labels = np.flatnonzero(firsts == np.arange(rows)), np.empty(rows, np.int64)
        labels[distinct] = self._looked_up([cells[distinct] for cells in texts], len(distinct))
        return labels[firsts]

    def _looked_up(self, columns: list[Cells], rows: int) -> Ints:
        lists = [
            as_strings(cells)
            if isinstance(cells, list) or cells.dtype.kind in "fM"
            else cells.tolist()
            for cells in columns
        ]
        keys = lists[0] if len(lists) == 1 else zip(*lists, strict=True)
        return np.fromiter(map(self.__getitem__, keys), np.int64, rows)

    def __missing__(self, key: Hashable) -> int:
        cells = key if isinstance(key, tuple) else (key,)
        texts = (c.decode(errors="replace") if isinstance(c, bytes) else c for c in cells)
        label = tuple(as_string(text).strip() for text in texts)
        normal = tuple(unicodedata.normalize("NFC", text) for text in label)
        if normal not in self._places:
            self._places[normal] = len(self.names)
            self.names.append(label)
        self[key] = self._places[normal]
        return self[key]

    def lookalikes(self) -> list[tuple[Label, Label]]:
        """Pairs of labels that differ only in case, or in punctuation at their ends."""
        firsts: dict[Label, Label] = {}
        pairs = []
        for label in self.names:
            folded = tuple(text.casefold().strip(_STRAY) for text in label)
            if firsts.setdefault(folded, label) != label:
                pairs.append((firsts[folded], label))
        return pairs


@kernel(per="rows", microseconds=0.4)
def _find_firsts(rows: Bytes, slots: Ints, firsts: Ints) -> None:
    """For each row, the place of the first that equals it. `slots` is an empty hash table."""
    mask = len(slots) - 1
    for i in range(len(rows)):
        row = rows[i]
        slot = 0
        for k in range(len(row)):
            slot = (slot + int(row[k])) * 1_000_003 & 0xFFFF_FFFF
        slot = (slot ^ slot >> 15) & mask
        differs = True
        while differs:
            if slots[slot] < 0:
                slots[slot] = i
            firsts[i] = slots[slot]
            first = rows[slots[slot]]
            differs = False
            for k in range(len(row)):
                differs |= row[k] != first[k]
            slot = (slot + 1) & mask
