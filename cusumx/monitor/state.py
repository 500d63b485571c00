"""Saved state: a file of plain data that holds one or more streams.

    cusumx state 1              the format's version
    <64 hex digits>             the SHA-256 of the rest
    <one line of JSON>          the header
    <8 bytes a number>          each stream's distinct values, then their counts, little-endian

The header holds the bets and the threshold, so a state goes on as it began whatever the built-in
bank has since become.
"""

import hashlib
import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from cusumx.core import rank_tree
from cusumx.core.bank import LOG_SHARES, STATISTICS
from cusumx.errors import InputError, about
from cusumx.files import Transaction
from cusumx.monitor import loop
from cusumx.monitor.plans import Plan
from cusumx.monitor.stream import Settings, Stream

FORMAT = 1

Count = Annotated[int, Field(ge=0, lt=1 << 53)]
_Size = Annotated[float, Field(ge=1e-6, le=1e6)]
_Bet = tuple[
    Annotated[float, Field(ge=-30, le=30)], Annotated[float, Field(ge=0.01, le=100)], _Size
]

_TALLIES = {"seen": loop.SEEN, "ranked": loop.RANKED, "trend": loop.TREND}
_TALLIES |= {"triples": loop.TRIPLES, "turns": loop.TURNS, "last_key": loop.LAST_KEY}
_ROWS = {"statistics": STATISTICS, "log_shares": LOG_SHARES}
_ROWS |= {"runs": loop.RUNS, "starts": loop.STARTS}


class Record(BaseModel, extra="forbid"):
    """A part of the header."""


class _Stream(Record):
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


class _Header(Record):
    arl: Annotated[float, Field(gt=1, allow_inf_nan=False)]
    seed: Annotated[int, Field(ge=0)]
    transform: Literal["none", "diff", "ar"]
    bets: Annotated[list[_Bet], Field(min_length=1, max_length=64)] | None = None
    spec: dict[str, Any] | None = None
    threshold: Annotated[float, Field(gt=1, allow_inf_nan=False)]
    obtained_arl: Annotated[float, Field(gt=1, allow_inf_nan=False)]
    streams: Annotated[list[_Stream], Field(min_length=1)]
    table: dict[str, Any] | None = None


def save(path: Path, streams: list[Stream], table: dict[str, Any] | None = None) -> None:
    """Replace the file at `path` in one step. `table` is what ``detect`` knows of its input."""
    plan, held = streams[0].plan, [rank_tree.contents(stream.tree) for stream in streams]
    header = {
        **vars(streams[0].settings),
        **plan.source,
        "threshold": plan.threshold,
        "obtained_arl": plan.arl,
        "streams": [_entries(s, len(values)) for s, (values, _) in zip(streams, held, strict=True)],
        "table": table,
    }
    parts = [json.dumps(header).encode() + b"\n"]
    for values, counts in held:
        parts += [values.astype("<f8").tobytes(), counts.astype("<i8").tobytes()]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    with Transaction() as transaction, transaction.open(path) as file:
        file.writelines([f"cusumx state {FORMAT}\n{digest.hexdigest()}\n".encode(), *parts])


def load(path: Path) -> tuple[list[Stream], dict[str, Any] | None]:
    """What `save` wrote."""
    with about(path):
        try:
            with path.open("rb") as file:
                _check_version(file.readline(40))
                digest, line, body = file.readline(80), file.readline(), file.read()
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); give a saved state") from None
        found = hashlib.sha256(line)
        found.update(body)
        if digest != f"{found.hexdigest()}\n".encode():
            raise damaged("its checksum does not match")
        try:
            header = _Header.model_validate(json.loads(line))
        except (ValidationError, ValueError, RecursionError):
            raise damaged("its header is not valid") from None
        return _streams(header, body), header.table


def damaged(cause: str) -> InputError:
    """The refusal of a state that no cusumx wrote."""
    return InputError(
        f"the state is damaged ({cause}); restore it, or move it away to start afresh"
    )


def _check_version(line: bytes) -> None:
    found = re.fullmatch(rb"cusumx state (\d+)\n", line)
    if not found:
        raise InputError("not a cusumx state, or a damaged one; move it away, or give another path")
    if int(found[1]) != FORMAT:
        raise InputError(f"the state has format {int(found[1])}, from a later cusumx; upgrade")


def _entries(stream: Stream, distinct: int) -> dict[str, Any]:
    entries = {name: int(stream.tally[place]) for name, place in _TALLIES.items()}
    rows = {name: stream.state[row].tolist() for name, row in _ROWS.items()}
    memory = stream.memory.tolist()
    return {**entries, **rows, "missing": stream.missing, "memory": memory, "distinct": distinct}


def _streams(header: _Header, body: bytes) -> list[Stream]:
    if len(body) != 16 * sum(saved.distinct for saved in header.streams):
        raise damaged("its length is wrong")
    source = {"bets": header.bets} if header.bets else {"spec": header.spec}
    plan = Plan.rebuilt(source, header.threshold, header.obtained_arl)
    streams, offset = [], 0
    for saved in header.streams:
        stream = Stream(plan, Settings(header.arl, header.seed, header.transform))
        values = np.frombuffer(body, "<f8", saved.distinct, offset)
        counts = np.frombuffer(body, "<i8", saved.distinct, offset + 8 * saved.distinct)
        offset += 16 * saved.distinct
        if not (
            {len(getattr(saved, name)) for name in _ROWS} == {len(plan.kinds)}
            and len(saved.memory) == len(stream.memory)
            and (values[1:] > values[:-1]).all()
            and not np.isnan(values).any()
            and (counts > 0).all()
            and counts.sum(dtype=float) <= saved.ranked <= saved.seen - saved.missing
            and max(saved.starts) <= saved.seen
            and saved.turns <= 2 * saved.triples
        ):
            raise damaged("its parts do not agree")
        for name, place in _TALLIES.items():
            stream.tally[place] = getattr(saved, name)
        for name, row in _ROWS.items():
            stream.state[row] = getattr(saved, name)
        stream.memory[:], stream.missing = saved.memory, saved.missing
        stream.tree = rank_tree.tree_of(values, counts)
        streams.append(stream)
    return streams
