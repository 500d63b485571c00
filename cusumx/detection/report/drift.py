"""The move of one column of a row, in words."""

import math

from cusumx.detection.changes.record import Moved
from cusumx.wording import figure


def column_name(name: str) -> str:
    """A column's name, or what to call one that has only a number."""
    return f"column {name}" if name.isdecimal() else name


def move_in_words(move: Moved) -> str:
    """The measure on both sides, with digits enough to tell them apart, and the size."""
    is_share = move.measure.startswith("share")
    sides = (100 * move.before, 100 * move.after) if is_share else (move.before, move.after)
    digits = next((d for d in range(3, 13) if len({figure(side, d) for side in sides}) == 2), 3)
    before, after = (figure(side, digits) for side in sides)
    if is_share:
        return f"{move.measure} {before}% to {after}%"
    text = f"{move.measure} {before} to {after}"
    if math.isinf(move.size):  # it was constant
        return text
    return f"{text} ({'+' if move.after > move.before else '-'}{figure(move.size, 2)} sd)"
