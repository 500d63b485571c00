"""The reply to a Prometheus range query."""

import re
from collections.abc import Iterator
from typing import Any

from cusumx.errors import InputError, quoted
from cusumx.table.batch import Hints, Remark, Schema
from cusumx.table.formats.exploding import Flat, flat
from cusumx.table.formats.json import parsed
from cusumx.table.formats.layout.heading import check_width
from cusumx.table.formats.layout.records import Record
from cusumx.table.formats.reader import Block, FileReader, NoData
from cusumx.table.sources.source import Source

_SIGNS = re.compile(
    r'"data"\s*:\s*\{\s*("resultType"\s*:|"result"\s*:\s*\[\s*\{\s*("metric"|"(value|histogram)s?"\s*:\s*\[))'
    r'|^\{\s*"status"\s*:\s*"error"\s*,\s*"errorType"'
)
_NAME = "__name__"
_NOT_PLAIN = "this Prometheus reply does not hold plain series; give a range query"
_FOR_HISTOGRAMS = "query a number, such as histogram_quantile(0.99, ...) or histogram_avg(...)"


class Prometheus(FileReader):
    """A reply, series after series. The columns are the time, the value and the labels."""

    noun, has_open_labels = "sample", True

    @staticmethod
    def recognises(source: Source) -> bool:
        return source.opening.startswith("{") and bool(_SIGNS.search(source.opening[:2000]))

    def __init__(self, source: Source, hints: Hints, remark: Remark) -> None:
        reply = parsed(source.whole_text("ask for fewer series at a time"))
        schema = hints.schema or Schema()
        for key, heading in (("warnings", "Warning"), ("infos", "Note")):
            for text in list(flat(reply.get(key) or []).values())[:5]:
                remark(f"{heading}: Prometheus says {text[:300]!r}.")
        self._series = _series_in(reply, remark)
        # The values are named after the metric. Any other metric in the reply is told by its label.
        metrics = {labels.get(_NAME, "value") for labels, _ in self._series}
        value = (
            schema.header[1]
            if schema.header[1:]
            else metrics.pop()
            if len(metrics) == 1
            else "value"
        )
        for labels, _ in self._series:
            if labels.get(_NAME) == value:
                del labels[_NAME]
        keys = (key for labels, _ in self._series for key in labels)
        self._labels = list(dict.fromkeys([*schema.header[2:], *keys]))
        check_width(len(self._labels))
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


def _series_in(reply: Any, remark: Remark) -> list[tuple[Flat, list[list[str]]]]:
    """The labels and the samples of each series that has numbers."""
    if reply.get("status") == "error":
        raise InputError(f"Prometheus refused the query: {quoted(reply.get('error'))}")
    try:
        kind, result = reply["data"]["resultType"], reply["data"]["result"]
        if kind not in ("matrix", "vector"):
            raise InputError(f"this Prometheus reply is a {quoted(kind)}; give a range query")
        histograms = sum("histograms" in each or "histogram" in each for each in result)
        series = [
            (flat(dict(each["metric"])), each.get("values") or [each["value"]])
            for each in result
            if "values" in each or "value" in each or not each.keys() & {"histograms", "histogram"}
        ]
        shapes = {(type(s), *map(type, s)) for _, samples in series for s in samples}
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(_NOT_PLAIN) from None
    if histograms and not series:
        raise InputError(f"this Prometheus reply holds only native histograms; {_FOR_HISTOGRAMS}")
    if not shapes:
        raise NoData("the Prometheus query matched no series; check its labels and its range")
    if shapes != {(list, str, str)}:
        raise InputError(_NOT_PLAIN)
    if histograms:
        remark(
            f"Warning: the native histograms in {histograms:,} series are left out; "
            f"{_FOR_HISTOGRAMS}."
        )
    return series
