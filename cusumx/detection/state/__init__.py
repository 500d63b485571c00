"""Saved state: a file of plain data that holds any number of streams.

    cusumx state 6              the format's version
    <64 hex digits>             the SHA-256 of the rest
    <one line of JSON>          the header
    <arrays>                    little-endian, in the order of the header's `arrays`

Each entry of `arrays` has a key, a NumPy type, and its length for each stream. Each part of a
stream names its own keys. The other files here open the earlier formats.
"""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from cusumx.detection.changes.filter import Filter
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.names import Kind, MethodName
from cusumx.detection.online.duration import Duration
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import LONGEST_ARL, SHORTEST_ARL, Settings
from cusumx.detection.online.stream import OnlineStream
from cusumx.detection.state import format_1, format_2, format_3, format_4, format_5
from cusumx.detection.state.header import AboveOne, Count, Entries, Header
from cusumx.detection.stateful import Arrays, damaged, require
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.errors import InputError, about
from cusumx.files import Transaction

FORMAT = 6


@dataclass(frozen=True)
class Saved:
    """Streams with the same settings, but for their ARLs if those were converted from a time.

    ``detect`` adds `table`, and `extras` for each stream.
    """

    streams: Sequence[OnlineStream]
    wanted: Filter = field(default_factory=Filter)
    table: dict[str, Any] | None = None
    extras: list[Arrays] = field(default_factory=list)
    format: int = FORMAT


class _Array(Entries):
    name: str
    type: Annotated[str, Field(pattern=r"^(<f8|<i8|\|S[1-9][0-9]{0,3})$")]
    lengths: Annotated[list[Count], Field(min_length=1)]


class _OwnArl(Entries):
    arl: Annotated[float, Field(ge=SHORTEST_ARL, le=LONGEST_ARL)]
    threshold: AboveOne
    obtained_arl: AboveOne


class _LaterHeader(Header):
    method: MethodName | Literal["joint"]
    period: int | str | None
    batch: int | str | None = None
    arl_time: str | None = None
    own_arls: tuple[_OwnArl, ...] = ()  # of each stream, if there is an `arl_time`
    min_change: float | str | None
    only: list[Kind | Literal["recovery"]]
    arrays: Annotated[list[_Array], Field(min_length=1)]


def save(path: Path, saved: Saved) -> None:
    """Replace the file at `path` in one step."""
    chunks = encode(saved)
    with Transaction() as transaction, transaction.open(path) as file:
        file.writelines(chunks)


def load(path: Path) -> Saved:
    """What `save` wrote, in this or an earlier release."""
    with about(path):
        try:
            with path.open("rb") as file:
                _version(first := file.readline(40))  # before a huge file of another kind is read
                return decode(first + file.read())
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); give a saved state") from None


def encode(saved: Saved) -> list[bytes]:
    """The file's content, in chunks."""
    extras = saved.extras or [{}] * len(saved.streams)
    every = [stream.saved() | more for stream, more in zip(saved.streams, extras, strict=True)]
    arrays, chunks = [], []
    for name in every[0]:
        joined = np.concatenate([parts[name].ravel() for parts in every])
        joined = joined.astype(joined.dtype.newbyteorder("<"), copy=False)
        lengths = [parts[name].size for parts in every]
        arrays.append({"name": name, "type": joined.dtype.str, "lengths": lengths})
        chunks.append(joined.tobytes())
    model = saved.streams[0].model
    header = vars(saved.streams[0].settings) | vars(saved.wanted) | model.source
    header |= {"threshold": model.threshold, "obtained_arl": model.arl}
    if header["arl_time"]:
        header["own_arls"] = [
            {
                "arl": own.settings.arl,
                "threshold": own.model.threshold,
                "obtained_arl": own.model.arl,
            }
            for own in saved.streams
        ]
    else:
        del header["arl_time"]
    chunks.insert(0, json.dumps(header | {"table": saved.table, "arrays": arrays}).encode() + b"\n")
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return [f"cusumx state {FORMAT}\n{digest.hexdigest()}\n".encode(), *chunks]


def decode(content: bytes) -> Saved:
    """What a file's content holds."""
    version, checked = _version(content), content.find(b"\n") + 66
    view, end = memoryview(content), content.find(b"\n", checked) + 1
    if view[checked - 65 : checked] != f"{hashlib.sha256(view[checked:]).hexdigest()}\n".encode():
        raise damaged("its checksum does not match")
    try:
        entries = json.loads(content[checked:end])
        header = (format_1.FirstHeader if version == 1 else _LaterHeader).model_validate(entries)
    except (ValidationError, ValueError, RecursionError):
        raise damaged("its header is not valid") from None
    if isinstance(header, format_1.FirstHeader):
        return Saved(format_1.streams_of(header, view[end:]), table=header.table, format=1)
    assert isinstance(header, _LaterHeader)
    return _saved(header, view[end:], version)


def _version(content: bytes) -> int:
    found = re.match(rb"cusumx state ([1-9]\d{0,8})\n", content)
    if not found:
        raise InputError("not a cusumx state, or a damaged one; move it away, or give another path")
    if int(found[1]) > FORMAT:
        raise InputError(f"the state has format {int(found[1])}, from a later cusumx; upgrade")
    return int(found[1])


def _settings(header: _LaterHeader) -> Settings:
    if header.method == "joint":
        return Settings.for_rows(header.arl, header.seed, header.batch)
    return Settings.checked(
        arl=header.arl,
        seed=header.seed,
        transform=header.transform,
        method=header.method,
        period=header.period,
        has_spec=not header.bets,
    )


def _saved(header: _LaterHeader, body: memoryview, version: int) -> Saved:
    sizes = [np.dtype(array.type).itemsize * sum(array.lengths) for array in header.arrays]
    if len(body) != sum(sizes) or len({len(array.lengths) for array in header.arrays}) > 1:
        raise damaged("its length is wrong")
    every: list[Arrays] = [{} for _ in header.arrays[0].lengths]
    for array, size in zip(header.arrays, sizes, strict=True):
        joined, body = np.frombuffer(body[:size], array.type), body[size:]
        if joined.dtype.kind == "f":  # a signalling NaN would make NumPy warn wherever it went
            joined = np.where(np.isnan(joined), np.nan, joined)
        for parts, part in zip(every, np.split(joined, np.cumsum(array.lengths)), strict=False):
            parts[array.name] = part
    try:
        settings = _settings(header)
        arl_time = header.arl_time and str(Duration.checked(header.arl_time, "arl"))
        wanted = Filter.checked(header.min_change, header.only)
    except InputError:
        raise damaged("its header is not valid") from None
    model = header.model()
    if not arl_time:
        streams = [_stream(parts, model, settings, version) for parts in every]
        return Saved(streams, wanted, header.table, every, version)
    require(len(header.own_arls) == len(every), not settings.is_joint)
    streams = []
    for parts, own in zip(every, header.own_arls, strict=True):
        own_model = replace(model, threshold=own.threshold, arl=own.obtained_arl)
        own_settings = replace(settings, arl=own.arl, arl_time=arl_time)
        streams.append(_stream(parts, own_model, own_settings, version))
    return Saved(streams, wanted, header.table, every, version)


def _stream(
    arrays: Arrays, model: CalibratedModel, settings: Settings, version: int
) -> OnlineStream:
    """The stream that some `arrays` hold. It takes its own keys out, and leaves the extras."""
    if settings.is_joint:
        rows = MultivariateStream(model, settings)
        if version < 5:
            format_4.restore_joint(rows, arrays)
        elif version == 5:
            format_5.restore_joint(rows, arrays)
        else:
            rows.restore(arrays)
        return rows
    stream = UnivariateStream(model, settings)
    if version == 2:
        migrated = format_2.migrated(dict(arrays), stream)
        arrays.clear()
        arrays |= migrated
    if version <= 3:
        arrays |= format_3.added(stream)
    if version <= 5:
        format_5.migrate(arrays, stream)
    stream.restore(arrays)
    return stream
