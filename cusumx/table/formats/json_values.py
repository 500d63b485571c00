"""What the JSON formats share: parsing within limits, and records as rows."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cusumx.errors import InputError
from cusumx.table.formats.reader import Block
from cusumx.table.layout.heading import check_width

MAX_DEPTH = 32

Flat = dict[str, str]
"""A record's cells, with nested keys as ``a.b``."""

# Numbers stay text, so that times are shown as the file has them and no integer is too long.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_WORDS = {None: "", True: "true", False: "false"}


def parsed(text: str, line: int = 1) -> Any:
    """The value of `text`, which begins on `line`."""
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        raise InputError(
            f"line {line + error.lineno - 1}, character {error.colno}, is not valid JSON "
            f"({cause}); correct it, or export it again"
        ) from None
    except RecursionError:
        raise _too_deep() from None


def flat(value: Any, name: str = "", depth: int = 0) -> Flat:
    """One record. The items of a list are named by their positions, from 1."""
    if not isinstance(value, dict | list):
        return {name or "value": value if isinstance(value, str) else _WORDS[value]}
    if depth >= MAX_DEPTH:
        raise _too_deep()
    cells, prefix = {}, f"{name}." if name else ""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
        if type(inner) is str:
            cells[f"{prefix}{key}"] = inner
        else:
            cells |= flat(inner, f"{prefix}{key}", depth + 1)
    return cells


def names_of(records: Iterable[Flat]) -> list[str]:
    """Every key, in the order of its first use."""
    names: Flat = {}
    for record in records:
        names |= record
        check_width(len(names))
    return list(names)


def block_of(records: Sequence[Flat], lines: Sequence[int], names: list[str]) -> Block:
    """A key that a record lacks is a missing value."""
    return Block(np.array(lines, np.int64), lambda at: [r.get(names[at], "") for r in records])


def _too_deep() -> InputError:
    return InputError(f"its JSON is nested over {MAX_DEPTH} deep; give flatter records")
