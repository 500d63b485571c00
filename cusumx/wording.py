"""Numbers, names and tables as a person reads them."""

import math
from collections.abc import Iterable, Sequence


def figure(value: float, digits: int = 4) -> str:
    """A number to about `digits` significant digits, without an exponent where that is readable."""
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def with_error(value: float, se: float) -> str:
    """An estimate and its standard error, rounded to the error's two leading digits."""
    if math.isnan(value):
        return "-"
    if not se > 0:
        return figure(value)
    places = min(max(0, 1 - math.floor(math.log10(se))), 9)
    return f"{value:,.{places}f} ± {se:,.{places}f}"


def digits_to_tell_apart(one: float, other: float, fewest: int) -> int:
    """The `fewest` digits at which two figures read differently, or that many if none up to 12."""
    for digits in range(fewest, 13):
        if figure(one, digits) != figure(other, digits):
            return digits
    return fewest


def signed(value: float, digits: int) -> str:
    """A `figure` with a plus sign if it is positive."""
    return f"+{figure(value, digits)}" if value > 0 else figure(value, digits)


def columns(rows: Iterable[Sequence[str]], align: str) -> str:
    """Rows as an indented table; `align` has a ``<`` or a ``>`` for each column."""
    rows = list(rows)
    widths = [max(map(width_of, column)) for column in zip(*rows, strict=True)]
    return "\n".join(line(row, align, widths) for row in rows)


def line(cells: Sequence[str], align: str, widths: Sequence[int]) -> str:
    """One row of a table."""
    text = ""
    for cell, side, width in zip(cells, align, widths, strict=True):
        padding = " " * (width - width_of(cell))
        text += f"  {cell}{padding}" if side == "<" else f"  {padding}{cell}"
    return text.rstrip()


def width_of(text: str) -> int:
    """How many cells of a terminal it takes. Chinese characters and emoji take two."""
    if text.isascii():
        return len(text)

    from wcwidth import wcswidth

    return max(0, wcswidth(text))
