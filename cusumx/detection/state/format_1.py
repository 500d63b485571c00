"""Opening what the first release saved: states of format 1, and pickled detectors.

Format 1 begins as the later ones do. Its header lists each stream's counts and bets, and its body
is each stream's distinct values and then their counts, in 8 little-endian bytes each. Its streams
go on with the conformal method.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from cusumx.core import rank_tree
from cusumx.core.arrays import Floats, Ints
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.state.header import Count, Entries, Header
from cusumx.detection.stateful import damaged, require
from cusumx.detection.univariate.regime import RECENT
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.detection.univariate.transforms import transform_for
from cusumx.detection.univariate.tuning import CONFORMAL

_COUNTERS = "ranked", "trend", "triples", "turns", "last_key"  # in a pickle's order
_ROWS = "statistics", "log_shares", "runs", "starts"  # of the bets, after their weights
_MEMORY_SIZES = {"none": 0, "diff": 2, "ar": 10}


class Plan:
    """A holder for the attributes of a `CalibratedModel`, as the first release pickled them."""


class Stream:
    """A holder for the attributes of a `UnivariateStream`, as the first release pickled them."""


class _FirstStream(Entries):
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

    streams: Annotated[list[_FirstStream], Field(min_length=1)]


def streams_of(header: FirstHeader, body: memoryview) -> list[UnivariateStream]:
    """The streams of a state."""
    if len(body) != 16 * sum(saved.distinct for saved in header.streams):
        raise damaged("its length is wrong")
    model, settings = header.model(), Settings(header.arl, header.seed, header.transform)
    streams, offset = [], 0
    for saved in header.streams:
        values = np.frombuffer(body, "<f8", saved.distinct, offset)
        counts = np.frombuffer(body, "<i8", saved.distinct, offset + 8 * saved.distinct)
        offset += 16 * saved.distinct
        require(
            {len(getattr(saved, name)) for name in _ROWS} == {len(model.kinds)},
            len(saved.memory) == _MEMORY_SIZES[header.transform],
            (counts > 0).all() and counts.sum(dtype=float) <= saved.ranked,
        )
        streams.append(_migrated(UnivariateStream(model, settings), dict(saved), values, counts))
    return streams


def from_pickle(old: dict[str, Any]) -> UnivariateStream:
    """A stream from the attributes of one that the first release pickled."""
    plan, settings = old["plan"], Settings(**vars(old["settings"]))
    stream = UnivariateStream(
        CalibratedModel.rebuilt(plan.source, plan.threshold, plan.arl), settings
    )
    entries = {"missing": old["missing"], "memory": old["memory"]}
    entries |= dict(zip(("seen", *_COUNTERS), old["tally"], strict=False))
    entries |= dict(zip(_ROWS, old["state"][1:], strict=True))
    return _migrated(stream, entries, *rank_tree.contents(old["tree"]))


def recall(stream: UnivariateStream, indices: Ints, values: Floats) -> None:
    """Give a stream the recent values that ``detect`` kept beside it."""
    if stream.transform.shown:
        values = transform_for(stream.settings).apply(values, 0, np.empty(0))
    known = np.flatnonzero(~np.isnan(values))[-RECENT:]
    stream.regime.begin_with(values[known], indices[known], len(known))


def _migrated(
    stream: UnivariateStream, entries: dict[str, Any], values: Floats, counts: Ints
) -> UnivariateStream:
    arrays, memory = stream.saved(), entries["memory"]
    arrays |= {name: np.array([entries[name]]) for name in ("seen", "missing")}
    arrays |= {f"conformal.{name}": np.array([entries[name]]) for name in _COUNTERS}
    arrays["conformal.bets"] = np.array([entries[name] for name in _ROWS], float)
    if "diff.last" in arrays:
        arrays["diff.begun"][0], arrays["diff.last"][0] = bool(memory[0]), memory[1]
    if "ar.level" in arrays:
        arrays["ar.fitted"][0], arrays["ar.since"][0], arrays["ar.level"][0] = memory[:3]
        arrays["ar.lags"][0], arrays["ar.spreads"][0] = memory[3:6], memory[6:]
    if (size := counts.sum()) > CONFORMAL.history:  # that release's history had no bound
        share_kept = CONFORMAL.history / 2 / size
        counts = np.random.default_rng(stream.settings.seed).binomial(counts, share_kept)
    arrays |= {"conformal.values": values[counts > 0], "conformal.counts": counts[counts > 0]}
    stream.restore({key: array.flatten() for key, array in arrays.items()})
    return stream
