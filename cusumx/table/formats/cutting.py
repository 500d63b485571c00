"""Compiled cutting of plain lines into cells. What it cannot take is left to Python."""

import numpy as np

from cusumx.core.arrays import Ints
from cusumx.core.jit import each, kernel
from cusumx.table.batch import Texts
from cusumx.table.cells.floats import Bytes

_LINE_FEED, _QUOTE, _SPACE, _TAB = b'\n" \t'


def cut(data: Bytes, delimiter: str, lines: int, width: int) -> Ints | None:
    """Where each cell ends, after a first -1. None unless each line is a plain, full row."""
    if lines * width > len(data):
        return None
    ends = np.empty(lines * width + 1, np.int64)
    return ends if _cut(data, ord(delimiter), width, ends) else None


def gather(data: Bytes, ends: Ints, place: int, width: int, widest: int) -> Texts | None:
    """One column of what `cut` found, or None if a cell is too wide."""
    size = max(1, int((ends[place + 1 :: width] - ends[place:-1:width]).max()) - 1)
    if size > widest:
        return None
    out = np.zeros((len(ends) // width - (width == 1), size), np.uint8)
    _gather(data, ends[place:], width, out)
    return out.view(f"S{size}").ravel()


@kernel(per="data", microseconds=0.1)
def _cut(data: Bytes, delimiter: int, width: int, ends: Ints) -> bool:
    """Find where each cell ends, and return whether every line is a plain, full row.

    Quotes may only surround a whole cell that has no quote and no line break inside.
    """
    ends[0], count, column, quoted, filled = -1, 1, 0, False, False
    for i in range(len(data)):
        byte = data[i]
        if _QUOTE < byte < 128 and byte != delimiter:  # the commonest case comes first, for speed
            filled = True
        elif byte == _QUOTE:
            closes = quoted and (data[i + 1] == delimiter or data[i + 1] == _LINE_FEED)
            if not (closes or (not quoted and i == ends[count - 1] + 1)):
                return False
            quoted = not quoted
        elif byte == _LINE_FEED:
            if quoted or not filled or column != width - 1:
                return False
            ends[count], count, column, filled = i, count + 1, 0, False
        elif byte == delimiter and not quoted:
            if column == width - 1 or (byte == _SPACE and i == ends[count - 1] + 1):
                return False
            ends[count], count, column = i, count + 1, column + 1
        else:
            filled |= _SPACE < byte < 128
    return True


@kernel(per="out", microseconds=0.15)
def _gather(data: Bytes, ends: Ints, width: int, out: Bytes) -> None:
    for row in range(len(out)):
        start, end = ends[row * width] + 1, ends[row * width + 1]
        if data[start] == _QUOTE:
            start, end = start + 1, end - 1
        while start < end and (data[start] == _SPACE or data[start] == _TAB):
            start += 1
        while start < end and (data[end - 1] == _SPACE or data[end - 1] == _TAB):
            end -= 1
        cell, copy = data[start:end], out[row]
        for i in each(len(cell)):
            copy[i] = cell[i]
