"""Numbers, words and keys as people type them."""

import math
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

from cusumx.errors import InputError, quoted, suggestion
from cusumx.spec.syntax import comma_advice


def number(value: Any) -> float:
    """A finite number: ``0.5``, ``1e3`` or ``10_000``."""
    if value is None:
        raise InputError("has no value; give it a number, or remove the key")
    if isinstance(value, dict | list):
        raise InputError("must be one number, not a list or a mapping")
    text = _cleaned(value)
    if re.search(r"\d,\d", text):
        raise InputError(comma_advice(text))
    try:
        result = float(re.sub(r"(?i)\.(nan|inf)", r"\1", text))
    except ValueError:
        raise InputError(f"{quoted(value)} is not a number; write one such as 0.5 or 1e3") from None
    if not math.isfinite(result):
        raise InputError(f"{quoted(value)} is not a finite number; give one that is")
    return result


def whole_number(value: Any) -> int:
    """A whole number that is not negative, read exactly."""
    if number(value) >= 0:
        exact = Decimal(_cleaned(value)) if number(value) else Decimal(0)
        if exact == int(exact):
            return int(exact)
    raise InputError(f"{quoted(value)} must be a whole number, 0 or more")


def above(limit: float, value: Any) -> float:
    """A number greater than `limit`."""
    if (result := number(value)) <= limit:
        raise InputError(f"must be greater than {limit:g}, not {result:g}")
    return result


def probability(value: Any) -> float:
    """A number strictly between 0 and 1."""
    if not 0 < (result := number(value)) < 1:
        raise InputError(f"a probability must lie strictly between 0 and 1, not {result:g}")
    return result


def word(value: Any, meanings: Mapping[str, str]) -> str:
    """The meaning of one of some words, in any letter case."""
    if value is None:
        raise InputError("has no value; give it one, or remove the key")
    if (folded := str(value).strip().casefold()) not in meanings:
        raise InputError(f"unknown value {quoted(value)}; {suggestion(folded, meanings)}")
    return meanings[folded]


def keyed(value: Any, keys: Collection[str], aliases: Mapping[str, str]) -> dict[str, Any]:
    """A mapping under its proper `keys`. Letter case matters only where keys differ by it."""
    if not isinstance(value, dict):
        raise InputError(f"must be 'key: value' pairs, with keys from {', '.join(keys)}")
    spellings = {key.casefold(): key for key in keys} | dict(aliases)
    result: dict[str, Any] = {}
    for typed, item in value.items():
        key = typed if typed in keys else spellings.get(typed.strip().casefold())
        if key is None:
            advice = "put a space after the colon" if ":" in typed else suggestion(typed, keys)
            raise InputError(f"unknown key {quoted(typed)}; {advice}")
        if key in result:
            raise InputError(f"the key {quoted(key)} is repeated, as {quoted(typed)}; keep one")
        result[key] = item
    return result


def _cleaned(value: Any) -> str:
    return str(value).strip().replace("−", "-")
