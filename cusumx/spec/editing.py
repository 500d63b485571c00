"""The plain data of a spec: from Python's own objects, and with some keys changed."""

import copy
import numbers
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from cusumx.bets import NAMED
from cusumx.errors import InputError, quoted
from cusumx.models.from_scipy import from_frozen
from cusumx.spec.bets import letters_of
from cusumx.spec.syntax import MAX_DEPTH

THRESHOLD_KEYS = ("threshold", "c", "arl")

# Setting one key of such a set takes out the others.
_RIVAL_KEYS = [
    set(THRESHOLD_KEYS),
    {"mean", "loc"},
    {"sd", "scale"},
    *({letter, name} for kind in NAMED for letter, name in letters_of(kind).items()),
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
    if value is None or isinstance(value, str | numbers.Number | PurePath):
        return value if value is None else str(value)
    cure = "; pass functions to a study, as bets= or score=" if callable(value) else ""
    raise InputError(f"a spec holds only numbers, words and lists, not {quoted(value)}{cure}")


def edited(entries: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`entries` with the `changes`, whose keys may be paths such as ``post.mean``.

    None takes a key out. A part of ``data`` that is not there begins as the soft model's.
    """
    entries = copy.deepcopy(entries)
    paths = {key: _path_of(key) for key in changes}
    given = {path for key, path in paths.items() if changes[key] is not None}
    # A part of data may copy the soft model's, so it comes after any change to that.
    for key, path in sorted(paths.items(), key=lambda item: (item[1][0] == "data", len(item[1]))):
        *parents, last = path
        if not parents and last in ("weights", "combine") and isinstance(entries.get("post"), dict):
            parents = ["post"]
        node = _node_at(entries, parents, key)
        if changes[key] is None:
            node.pop(last, None)
            continue
        if last not in node:
            for rival in _rivals_of(last):
                if (*parents, rival) not in given:
                    node.pop(rival, None)
        node[last] = plain_data(changes[key])
    return entries


def _path_of(key: str) -> tuple[str, ...]:
    first, *rest = key.strip().split(".")
    return first.casefold(), *rest


def _rivals_of(key: str) -> set[str]:
    return next((keys for keys in _RIVAL_KEYS if key.casefold() in keys), {key.casefold()})


def _node_at(entries: dict[str, Any], parents: list[str], key: str) -> dict[str, Any]:
    """The mapping that holds the last part of `key`. It is made if it is not there."""
    node: Any = entries
    for depth, parent in enumerate(parents):
        section = parents[0] if depth == 1 else None
        if section == "bets":
            node = _parameters_of(node, parent)
        elif section == "data" and parent in ("pre", "post"):
            node = node.setdefault(parent, copy.deepcopy(entries.get(parent, {})))
        else:
            node = node.setdefault(parent, {})
        is_list_of_bets = parents[: depth + 1] == ["bets"] and len(parents) > 1
        if not (isinstance(node, dict) or (is_list_of_bets and isinstance(node, list))):
            raise InputError(f"{key}: {parent} has no keys inside it")
    return node


def _parameters_of(bets: dict[str, Any] | list[Any], name: str) -> Any:
    """The parameters of the bet with this `name`, or of this kind. It is added if there is none."""
    items = bets if isinstance(bets, list) else [bets]
    pairs = [pair for item in items if isinstance(item, dict) for pair in item.items()]
    for kind, parameters in pairs:
        if isinstance(parameters, dict) and parameters.get("name", kind) == name:
            return parameters
    of_kind = [parameters for kind, parameters in pairs if kind == name]
    if len(of_kind) > 1:
        raise InputError(f"bets.{name}: there are several of this kind; give the name of one")
    if of_kind:
        return of_kind[0]
    added: dict[str, Any] = {}
    if isinstance(bets, list):
        bets.append({name: added})
    else:
        bets[name] = added
    return added
