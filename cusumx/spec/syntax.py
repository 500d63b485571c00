"""YAML text to plain data, within fixed limits.

Every scalar stays text, for the schema to read: YAML's own guesses would make ``1e3`` a string,
``010`` eight and ``no`` false. The tree is built from the parser's events, so that limits apply
before any work is done, and no tag can construct an object.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from cusumx.errors import InputError, quoted

MAX_DEPTH = 20
MAX_VALUES = 20_000

_TOO_DEEP = f"nested over {MAX_DEPTH} deep; a spec needs 4 levels at most"
_NULLS = {"", "~", "null", "Null", "NULL"}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Node(NamedTuple):
    value: Any
    size: int
    depth: int


def parse(text: str) -> Any:
    """Nested dicts and lists of text, or None for an empty file."""
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text)
    text = text.replace("\xa0", " ").rstrip("\x1a")
    try:
        return _Builder(yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f"line {mark.line + 1}: " if mark else ""
        if "nesting depth" in str(error.problem):  # the scanner looks ahead, and has its own limit
            raise InputError(where + _TOO_DEEP) from None
        raise InputError(
            f"{where}not valid YAML ({error.problem}); "
            "check the indentation, the brackets and the space after each colon"
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError("not valid YAML: it holds control characters; save it as UTF-8") from None


def _refusal(event: Any, message: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {message}")


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, _Node] = {}
        self._size = 0

    def document(self) -> Any:
        value = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                self._size += 1
                if (found := self._node(next(self._events), 1, "").value) is None:
                    continue
                if value is not None:
                    raise _refusal(event, "a second document begins; keep one spec a file")
                value = found
        return value

    def _node(self, event: Any, level: int, key: str) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _refusal(event, f"the alias {quoted(event.anchor)} has no anchor before it")
            node = self._anchors[event.anchor]
            self._count(event, node.size, level + node.depth - 1)
            return node
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", event.tag):
            raise _refusal(event, f"the tag {quoted(event.tag)} is not supported; remove it")
        before, scalar = self._size, isinstance(event, yaml.ScalarEvent)
        self._count(event, 1, level - scalar)
        if scalar:
            node = _Node(None if not event.style and event.value in _NULLS else event.value, 1, 0)
        else:
            read = self._list if isinstance(event, yaml.SequenceStartEvent) else self._mapping
            value, depth = read(level + 1, key)
            node = _Node(value, self._size - before, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _count(self, event: Any, size: int, depth: int) -> None:
        self._size += size
        if depth > MAX_DEPTH:
            raise _refusal(event, _TOO_DEEP)
        if self._size > MAX_VALUES:
            raise _refusal(event, f"over {MAX_VALUES:,} values, with aliases expanded; shorten it")

    def _list(self, level: int, key: str) -> tuple[list[Any], int]:
        items: list[_Node] = []
        previous, glued, spaced = None, None, False
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, level, key))
            if number := _split_number(previous, event):
                glued = glued or _comma_refusal(event, key, number)
            else:
                spaced = previous is not None
            previous = event
        if glued and spaced:  # [0,5, 1,5]; but [1,2,3] is three numbers
            raise glued
        return [item.value for item in items], max((item.depth for item in items), default=0)

    def _mapping(self, level: int, parent: str) -> tuple[dict[str, Any], int]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        previous, path, depth = None, parent, 0
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if number := _split_number(previous, event):  # {p: 0,5} has the keys p and 5
                raise _comma_refusal(event, path, number)
            key = self._node(event, level, parent).value
            if not isinstance(key, str):
                raise _refusal(event, "a key must be a word, as in 'n0: 1000'")
            if key in own:
                raise _refusal(event, f"the key {quoted(key)} is repeated; keep one")
            path = f"{parent}.{key[:40]}".lstrip(".")
            node = self._node(previous := next(self._events), level, path)
            depth = max(depth, node.depth)
            if key == "<<" and isinstance(node.value, dict):
                merged |= node.value
            else:
                own[key] = node.value
        return merged | own, depth


def _split_number(first: Any, second: Any) -> str | None:
    """The number that a comma without a space has cut into these two events, if one has."""
    if not (isinstance(first, yaml.ScalarEvent) and isinstance(second, yaml.ScalarEvent)):
        return None
    end: Any = first.end_mark
    start: Any = second.start_mark
    text = f"{first.value},{second.value}"
    glued = (start.line, start.column) == (end.line, end.column + 1)
    return text if glued and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", text) else None


def comma_advice(text: str) -> str:
    """What to say about a number that holds a comma."""
    return (
        f"{quoted(text)} has a decimal comma or a thousands separator; "
        "write decimals with a point (0.5) and thousands plain (10000 or 10_000)"
    )


def _comma_refusal(event: Any, key: str, number: str) -> InputError:
    return _refusal(event, f"{key}: {comma_advice(number)}")
