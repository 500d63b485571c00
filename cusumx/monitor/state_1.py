"""Opening what the first release saved: states of format 1, and pickled detectors.

Format 1 begins as format 2 does. Its header lists each stream's counts and bets, and its body is
each stream's distinct values and then their counts, in 8 little-endian bytes each. Its streams go
on with the conformal method.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from cusumx.core import rank_tree
from cusumx.core.arrays import Floats, Ints
from cusumx.monitor import loop
from cusumx.monitor.header import Count, Entries, Header, damaged
from cusumx.monitor.plans import Plan
from cusumx.monitor.settings import Settings
from cusumx.monitor.stream import Stream

_TALLIES = "seen", "ranked", "trend", "triples", "turns", "last_key"  # in a pickle's order
_ROWS = "statistics", "log_shares", "runs", "starts"  # of the bets, after their weights
_MEMORY_SIZES = {"none": 0, "diff": 2, "ar": 10}


class _Stream(Entries):
    seen: Count
    missing: Count
    ranked: Count
    trend: Literal[-1, 0, 1]
    triples: Count
    turns: Count
    last_key: Annotated[int, Field(ge=-(1 << 63), lt=1 << 63)]
    statistics: list[Annotated[float, Field(ge=0)]]
    log_shares: list[Annotated[float, Field(le=1, allow_inf_nan=False)]]
    runs: list[Annotated[float, Field(ge=0)]]
    starts: list[Count]
    memory: list[Annotated[float, Field(allow_inf_nan=False)]]
    distinct: Count


class FirstHeader(Header):
    """The header of format 1."""

    streams: Annotated[list[_Stream], Field(min_length=1)]


def streams_of(header: FirstHeader, body: memoryview) -> list[Stream]:
    """The streams of a state."""
    if len(body) != 16 * sum(saved.distinct for saved in header.streams):
        raise damaged("its length is wrong")
    plan, settings = header.plan(), Settings(header.arl, header.seed, header.transform)
    streams, offset = [], 0
    for saved in header.streams:
        values = np.frombuffer(body, "<f8", saved.distinct, offset)
        counts = np.frombuffer(body, "<i8", saved.distinct, offset + 8 * saved.distinct)
        offset += 16 * saved.distinct
        if not (
            {len(getattr(saved, name)) for name in _ROWS} == {len(plan.kinds)}
            and len(saved.memory) == _MEMORY_SIZES[header.transform]
            and (values[1:] > values[:-1]).all()
            and not np.isnan(values).any()
            and (counts > 0).all()
            and counts.sum(dtype=float) <= saved.ranked <= saved.seen - saved.missing
            and max(saved.starts) <= saved.seen
            and saved.turns <= 2 * saved.triples
        ):
            raise damaged()
        streams.append(_migrated(Stream(plan, settings), dict(saved), values, counts))
    return streams


def from_pickle(old: dict[str, Any]) -> Stream:
    """A stream from the attributes of one that the first release pickled."""
    plan, settings = old["plan"], Settings(**vars(old["settings"]))
    stream = Stream(Plan.rebuilt(plan.source, plan.threshold, plan.arl), settings)
    entries = {"missing": old["missing"], "memory": old["memory"]}
    entries |= dict(zip(_TALLIES, old["tally"], strict=False))
    entries |= dict(zip(_ROWS, old["state"][1:], strict=True))
    return _migrated(stream, entries, *rank_tree.contents(old["tree"]))


def _migrated(stream: Stream, entries: dict[str, Any], values: Floats, counts: Ints) -> Stream:
    for name in (*_TALLIES, "missing"):
        stream.tally[name] = entries[name]
    stream.bets[1:] = [entries[name] for name in _ROWS]
    memory = entries["memory"]
    if stream.settings.transform == "diff":
        stream.memory["begun"], stream.memory["last"] = bool(memory[0]), memory[1]
    elif stream.settings.transform == "ar":
        fit = stream.memory["of_values"]
        fit["fitted"], fit["since"], fit["level"] = memory[:3]
        fit["lags"], fit["spreads"] = memory[3:6], memory[6:]
    if (size := counts.sum()) > loop.HISTORY:  # that release's history had no bound
        counts = np.random.default_rng(stream.settings.seed).binomial(
            counts, loop.HISTORY / 2 / size
        )
    stream.tree = rank_tree.tree_of(values[counts > 0], counts[counts > 0])
    return stream
