"""The reply to a Prometheus range query."""

import re
from collections.abc import Iterator
from typing import Any

from cusumx.errors import InputError, quoted
from cusumx.table.batch import Hints, Remark
from cusumx.table.formats.json_values import Flat, flat, names_of, parsed
from cusumx.table.formats.reader import Block, FileReader, NoData
from cusumx.table.layout.records import Record
from cusumx.table.source import Source

_SIGNS = re.compile(
    r'"data"\s*:\s*\{\s*("resultType"\s*:|"result"\s*:\s*\[\s*\{\s*("metric"|"values?"\s*:\s*\[))'
    r'|^\{\s*"status"\s*:\s*"error"\s*,\s*"errorType"'
)
_NAME = "__name__"


class Prometheus(FileReader):
    """Its series come one after another. The columns are the time, the value and the labels."""

    noun = "sample"

    @staticmethod
    def recognises(source: Source) -> bool:
        return source.opening.startswith("{") and bool(_SIGNS.search(source.opening[:2000]))

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        self._series = _series_in(parsed(source.whole_text("ask for fewer series at a time")))
        self._labels = names_of(labels for labels, _ in self._series)
        metrics = {labels.get(_NAME) for labels, _ in self._series}
        value = "value"
        if len(metrics) == 1 and _NAME in self._labels:
            self._labels.remove(_NAME)
            value = str(metrics.pop())
        self.names = ["time", value, *self._labels]
        # By position, since a label may be called "time" or "value" too.
        by = [n if self.names.count(n) == 1 else str(p) for p, n in enumerate(self._labels, 3)]
        self.defaults = Hints(columns=("2",), time="1", by=tuple(by))

    def blocks(self) -> Iterator[Block]:
        rows: list[Record] = []
        count = 0
        for labels, samples in self._series:
            cells = [labels.get(name, "") for name in self._labels]
            rows += [(n, sample + cells) for n, sample in enumerate(samples, count + 1)]
            count += len(samples)
            if len(rows) * len(self.names) > 200_000:
                yield Block.of(rows)
                rows = []
        yield Block.of(rows)


def _series_in(reply: Any) -> list[tuple[Flat, list[list[str]]]]:
    """The labels and the samples of each."""
    if reply.get("status") == "error":
        raise InputError(f"Prometheus refused the query: {quoted(reply.get('error'))}")
    try:
        kind, result = reply["data"]["resultType"], reply["data"]["result"]
        if kind not in ("matrix", "vector"):
            raise InputError(f"this Prometheus reply is a {quoted(kind)}; give a range query")
        series = [(flat(dict(s["metric"])), s.get("values") or [s["value"]]) for s in result]
        shapes = {(type(s), *map(type, s)) for _, samples in series for s in samples}
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        shapes = {(type(None),)}
    if not shapes:
        raise NoData("the Prometheus query matched no series; check its labels and its range")
    if shapes != {(list, str, str)}:
        raise InputError("this Prometheus reply does not hold plain series; give a range query")
    return series
