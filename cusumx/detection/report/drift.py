"""The drift of one feature, in words."""

import math

from cusumx.detection.changes.record import Drift
from cusumx.wording import digits_to_tell_apart, figure


def column_name(name: str) -> str:
    """A column's name, or what to call one that has only a number."""
    return f"column {name}" if name.isdecimal() else name


def short_size_of(drift: Drift) -> str:
    """How far a feature drifted, in a word or two."""
    sign = "+" if drift.after > drift.before else "−"
    if drift.measure.startswith("share"):
        return f"{sign}{figure(100 * drift.size, 2)} points"
    size = f"{sign}{figure(drift.size, 2)} sd"
    if math.isinf(drift.size):  # it was constant
        size = f"{sign}{figure(abs(drift.after - drift.before), 3)}"
    return f"spread {size}" if drift.measure == "spread" else size


def drift_in_words(drift: Drift) -> str:
    """The measure on both sides, with digits enough to tell them apart, and the size."""
    is_share = drift.measure.startswith("share")
    sides = (100 * drift.before, 100 * drift.after) if is_share else (drift.before, drift.after)
    digits = digits_to_tell_apart(*sides, fewest=3)
    before, after = (figure(side, digits) for side in sides)
    if is_share:
        return f"{drift.measure} {before}% to {after}%"
    text = f"{drift.measure} {before} to {after}"
    if math.isinf(drift.size):  # it was constant
        return text
    return f"{text} ({'+' if drift.after > drift.before else '-'}{figure(drift.size, 2)} sd)"
