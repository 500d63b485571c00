"""A stream as flat arrays with names, and back. The names are those of the state's format."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cusumx.core import rank_tree
from cusumx.monitor import autoregression, loop
from cusumx.monitor.echoes import REMEMBERED, Event
from cusumx.monitor.header import damaged
from cusumx.monitor.stream import Stream

Parts = dict[str, NDArray[Any]]

# Fields that follow from the settings, or that mean nothing once a value has been judged.
_UNSAVED = {"threshold", "arl", "seed_key", "sr", "pooled", "auto", "statistic", "winner"}
_UNSAVED |= {"contrast", "sign", "size", "limit"}
_SIGNED = {"last_key", "trend", "learn_from", "judge_from", "first", "tick"}


def parts_of(stream: Stream) -> Parts:
    """Everything that the stream remembers."""
    parts = {name: field.ravel() for name, field in _fields(stream)}
    parts["history.values"], parts["history.counts"] = rank_tree.contents(stream.tree)
    places = _recent_places(stream)
    parts["recent.indices"] = stream.recent["index"][places]
    parts["recent.values"] = stream.recent["value"][places]
    parts["events"] = np.array(stream.events, float).ravel()
    return parts


def restore(stream: Stream, parts: Parts) -> None:
    """Fill a new stream, taking its arrays out of `parts`. Compiled code trusts what passes."""

    def take(name: str, kind: str, size: int | None = None) -> NDArray[Any]:
        part = parts.pop(name, None)
        if part is None or part.dtype.kind != kind or size not in (None, len(part)):
            raise damaged()
        sound: object
        if kind == "f":
            sound = name.startswith(("bins", "phase")) or not np.isnan(part).any()
        else:
            sound = name.rpartition(".")[2] in _SIGNED or ((part >= 0) & (part < 1 << 53)).all()
        if not sound:
            raise damaged()
        return part

    for name, field in _fields(stream):
        field[...] = take(name, field.dtype.kind, field.size).reshape(field.shape)
    values, events, tally = take("history.values", "f"), take("events", "f"), stream.tally
    counts, places = take("history.counts", "i", len(values)), _recent_places(stream)
    indices = stream.recent["index"][places] = take("recent.indices", "i", len(places))
    stream.recent["value"][places] = take("recent.values", "f", len(places))
    if not (
        (values[1:] > values[:-1]).all()
        and (counts > 0).all()
        and counts.sum(dtype=float) <= min(tally["ranked"], loop.HISTORY)
        and (np.diff(indices, append=tally["seen"]) > 0).all()
        and tally["regime"] <= tally["last_alarm"] <= tally["kept"]
        and max(tally["kept"], tally["ranked"]) <= tally["seen"] - tally["missing"]
        and tally["turns"] <= 2 * tally["triples"]
        and min(tally["squares"], tally["pooled_values"]) >= 0
        and (np.abs(stream.bets[-1]) <= tally["seen"]).all()
        and len(events) in range(0, 3 * REMEMBERED + 1, 3)
        and (np.abs(events.reshape(-1, 3)[:, :2]) < 1 << 53).all()
        and (stream.settings.transform != "ar" or stream.memory["held"] <= autoregression.SORTED)
    ):
        raise damaged()
    stream.tree = rank_tree.tree_of(values, counts)
    stream.events = [Event(int(at), int(sign), shift) for at, sign, shift in events.reshape(-1, 3)]


def _recent_places(stream: Stream) -> NDArray[np.int64]:
    kept = int(stream.tally["kept"])
    return np.arange(max(stream.tally["regime"], kept - loop.RECENT), kept) % loop.RECENT


def _fields(stream: Stream) -> Iterator[tuple[str, NDArray[Any]]]:
    """Views of the parts whose sizes follow from the settings."""
    yield "bets", stream.bets[1:]  # the weights are the plan's
    holders = {"tally": stream.tally, "memory": stream.memory}
    if stream.settings.method == "auto":
        holders["steps"] = stream.steps
    if stream.settings.period:
        holders |= {"phase": stream.phase, "bins": stream.bins}
    for name, holder in holders.items():
        yield from _flattened(name, holder if holder.ndim else holder.base)


def _flattened(name: str, array: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    if array.dtype.names is None:
        yield name, array
    for field in array.dtype.names or ():
        if field not in _UNSAVED:
            yield from _flattened(f"{name}.{field}", array[field])
