"""The plain data of a spec: from Python's own objects, and with some keys changed."""

import copy
import numbers
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from cusumx.bets import NAMED
from cusumx.errors import InputError, quoted
from cusumx.models.from_scipy import from_frozen
from cusumx.spec.syntax import MAX_DEPTH

# Setting one key of such a set takes out the others.
_RIVAL_KEYS = [{"threshold", "c", "arl"}, {"mean", "loc"}, {"sd", "scale"}] + [
    {field.name, field.metadata["parameter"].letter.casefold()}
    for bet in NAMED
    for field in fields(bet)  # type: ignore[arg-type]
]


def plain_data(value: Any, depth: int = 0) -> Any:
    """What a YAML file would give for `value`. A frozen SciPy distribution becomes its entry."""
    if depth > MAX_DEPTH:
        raise InputError(f"nested over {MAX_DEPTH} deep; a spec needs 4 levels at most")
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain_data(item, depth + 1) for item in value]
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return plain_data(from_frozen(value).as_spec(), depth + 1)
    if value is None or isinstance(value, str | numbers.Number):
        return value if value is None else str(value)
    cure = "; pass functions to a study, as bets= or score=" if callable(value) else ""
    raise InputError(f"a spec holds only numbers, words and lists, not {quoted(value)}{cure}")


def edited(entries: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`entries` with the `changes`, whose keys may be paths such as ``post.mean``.

    None takes a key out. A part of ``data`` that is not there begins as the soft model's.
    """
    entries, paths = copy.deepcopy(entries), {key: key.strip().split(".") for key in changes}
    for path in paths.values():
        path[0] = path[0].casefold()
    given = {tuple(path) for key, path in paths.items() if changes[key] is not None}
    for key, path in sorted(paths.items(), key=lambda item: (item[1][0] == "data", len(item[1]))):
        *parents, last = path
        if not parents and last in ("weights", "combine") and isinstance(entries.get("post"), dict):
            parents = ["post"]
        node = entries
        for depth, parent in enumerate(parents):
            inherits = depth == 1 and parents[0] == "data" and parent in ("pre", "post")
            start = copy.deepcopy(entries.get(parent, {})) if inherits else {}
            if not isinstance(node := node.setdefault(parent, start), dict):
                raise InputError(f"{key}: {parent} has no keys inside it")
        if changes[key] is None:
            node.pop(last, None)
            continue
        rivals = next((keys for keys in _RIVAL_KEYS if last.casefold() in keys), {last.casefold()})
        for rival in rivals if last not in node else ():
            if (*parents, rival) not in given:
                node.pop(rival, None)
        node[last] = plain_data(changes[key])
    return entries
