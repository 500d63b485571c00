"""Compiled reading of plain numbers. What it cannot take is left to Python."""

import math

import numpy as np
from numpy.typing import NDArray

from cusumx.core.arrays import Floats, Ints
from cusumx.core.jit import inlined, kernel
from cusumx.table.batch import Texts

Bytes = NDArray[np.uint8]

_PLUS, _MINUS, _ZERO, _E = b"+-0e"
_POWERS = 10.0 ** np.arange(23)  # those that a float holds exactly


def as_bytes(texts: Texts) -> Bytes:
    """A row for each text, padded with zeros."""
    return (
        np.require(texts, requirements=["C", "W"])
        .view(np.uint8)
        .reshape(len(texts), texts.itemsize)
    )


def floats(texts: Texts, decimal: str) -> tuple[Floats, Ints]:
    """The numbers, exactly as ``float`` gives them, and the places of the cells not read."""
    cells, values = as_bytes(texts), np.empty(len(texts))
    _floats(cells, ord(decimal), values)
    return values, np.flatnonzero(np.isnan(values) & (cells[:, 0] != 0))


@kernel(per="cells", microseconds=0.6)
def _floats(cells: Bytes, decimal: int, out: Floats) -> None:
    for row in range(len(cells)):
        out[row] = float_in(cells[row], decimal)


@inlined
def float_in(cell: Bytes, decimal: int) -> float:
    """The number in a cell, or NaN unless it is plain: up to 19 digits, and a modest exponent."""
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
