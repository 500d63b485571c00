"""``--set``: the keys that it changes, and the grid that their values make."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from cusumx.errors import InputError, about, quoted
from cusumx.spec.syntax import parse
from cusumx.spec.values import number, whole_number

MAX_POINTS = 10_000


class Point(NamedTuple):
    """One point of a sweep: each key's value as a spec takes it, and as a table shows it."""

    entries: dict[str, Any]
    cells: dict[str, Any]

    def __str__(self) -> str:
        return " ".join(f"--set {key}={cell}" for key, cell in self.cells.items())


class _Value(NamedTuple):
    entry: Any
    cell: Any


def points(settings: Sequence[str]) -> list[Point]:
    """Every combination of the values in `settings`, with the last key changing fastest."""
    axes: dict[str, list[_Value]] = {}
    for setting in settings:
        key, _, values = (part.strip() for part in setting.partition("="))
        with about(f"--set {quoted(setting)}"):
            if not (key and values):
                raise InputError("write KEY=VALUE, or KEY=V1,V2 for a sweep, as in n0=100,1000")
            if key.casefold() in map(str.casefold, axes):
                raise InputError("this key is set twice; give all its values at once, with commas")
            texts = _split(values)
            if not all(texts):
                raise InputError("a value is empty; remove the extra comma")
            if len(set(map(_cell, texts))) < len(texts):
                raise InputError("a value is listed twice; list it once")
            axes[key] = [_Value(entry=parse(text), cell=_cell(text)) for text in texts]
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"--set gives {count:,} points; keep a sweep to {MAX_POINTS:,}")
    return [_point(dict(zip(axes, values, strict=True))) for values in product(*axes.values())]


def _point(values: dict[str, _Value]) -> Point:
    return Point(
        entries={key: value.entry for key, value in values.items()},
        cells={key: value.cell for key, value in values.items()},
    )


def _split(values: str) -> list[str]:
    """Split the values of one ``--set`` at the commas that are not inside a list or a mapping."""
    texts, depth = [""], 0
    for piece in re.split(r"([][{},])", values):
        if piece in ("[", "{"):
            depth += 1
        elif piece in ("]", "}"):
            depth -= 1
        if piece == "," and not depth:
            texts.append("")
        else:
            texts[-1] += piece
    return [text.strip() for text in texts]


def _cell(text: str) -> Any:
    for read in (whole_number, number):
        with suppress(InputError):
            return read(text)
    return text
