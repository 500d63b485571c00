"""Compiled cutting and reading of plain text. What it cannot take is left to Python."""

import math

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel
from cusumx.table.batch import Texts

Bytes = NDArray[np.uint8]

_LINE_FEED, _QUOTE, _SPACE, _TAB, _PLUS, _MINUS, _ZERO, _E = b'\n" \t+-0e'
_POWERS = 10.0 ** np.arange(23)  # those that a float holds exactly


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


def compared(first: Texts, second: Texts) -> NDArray[np.int8]:
    """For each pair of texts: -1 if the first sorts before the second, 1 if after, otherwise 0."""
    size, signs = max(first.dtype, second.dtype), np.empty(len(first), np.int8)
    _compare(_cells(first.astype(size, copy=False)), _cells(second.astype(size, copy=False)), signs)
    return signs


def _cells(texts: Texts) -> Bytes:
    return np.require(texts, requirements=["C", "W"]).view(np.uint8).reshape(len(texts), -1)


def floats(texts: Texts, decimal: str) -> tuple[Floats, Ints]:
    """The numbers, exactly as ``float`` gives them, and the places of the cells not read."""
    cells, values = _cells(texts), np.empty(len(texts))
    _floats(cells, ord(decimal), values)
    return values, np.flatnonzero(np.isnan(values) & (cells[:, 0] != 0))


@kernel
def _cut(data: Bytes, delimiter: int, width: int, ends: Ints) -> bool:
    """Quotes may only surround a whole cell that has no quote and no line break inside."""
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


@kernel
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
        for i in range(len(cell)):
            copy[i] = cell[i]


@kernel
def _compare(first: Bytes, second: Bytes, signs: NDArray[np.int8]) -> None:
    for row in range(len(first)):
        a, b, sign = first[row], second[row], 0
        for i in range(len(a)):
            if a[i] != b[i]:
                sign = 1 if a[i] > b[i] else -1
                break
        signs[row] = sign


@kernel
def _floats(cells: Bytes, decimal: int, out: Floats) -> None:
    for row in range(len(cells)):
        out[row] = _float(cells[row], decimal)


@inlined
def _float(cell: Bytes, decimal: int) -> float:
    """NaN unless the cell is a plain number of up to 19 digits, with a modest exponent."""
    end = len(cell)
    while end and not cell[end - 1]:
        end -= 1
    i = np.int64(cell[0] == _MINUS or cell[0] == _PLUS)
    head, tail, tail_digits, digits, point = 0, 0, 0, 0, -1
    while i < end:
        digit = int(cell[i] - _ZERO)
        if 0 <= digit <= 9:
            digits += 1
            if head < 10**14:
                head = 10 * head + digit
            else:
                tail, tail_digits = 10 * tail + digit, tail_digits + 1
        elif cell[i] == decimal and point < 0:
            point = digits
        else:
            break
        i += 1
    exponent = 0
    if i < end:
        signed = np.int64(i + 1 < end and (cell[i + 1] == _MINUS or cell[i + 1] == _PLUS))
        if cell[i] | 32 != _E or not 1 <= end - i - 1 - signed <= 3:
            return math.nan
        for j in range(i + 1 + signed, end):
            if not _ZERO <= cell[j] <= _ZERO + 9:
                return math.nan
            exponent = 10 * exponent + int(cell[j] - _ZERO)
        exponent = -exponent if cell[i + 1] == _MINUS else exponent
    exponent -= digits - point if point >= 0 else 0
    if not digits or tail_digits > 4 or not -22 <= exponent <= (0 if tail_digits else 22):
        return math.nan
    if tail_digits:
        value = _quotient(float(head), _POWERS[tail_digits], float(tail), _POWERS[-exponent])
    else:  # both numbers are exact, so the one operation rounds correctly
        value = head / _POWERS[-exponent] if exponent < 0 else head * _POWERS[exponent]
    return -value if cell[0] == _MINUS else value


@inlined
def _quotient(head: float, shift: float, tail: float, divisor: float) -> float:
    """(head × shift + tail) / divisor, correctly rounded. NaN if that is too close to call."""
    high, low = _product(head, shift)
    rough = high / divisor
    back, error = _product(rough, divisor)
    rest = (high - back - error + (low + tail)) / divisor
    doubt = rough * 1e-25
    return rough + rest if rough + (rest - doubt) == rough + (rest + doubt) else math.nan


@inlined
def _product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and its exact error, by Dekker's splitting of each factor in two."""
    a_high, b_high = a * 134217729.0, b * 134217729.0
    a_high, b_high = a_high - (a_high - a), b_high - (b_high - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
