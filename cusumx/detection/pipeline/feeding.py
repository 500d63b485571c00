"""Feeding each series its chunk of a batch, on two threads if the batch is large."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import NamedTuple

from cusumx.core.arrays import Floats
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.table.batch import Batch

_WORTH_A_THREAD = 50_000  # values


class SeriesChunk(NamedTuple):
    """The rows of one batch that belong to one series, and room for the statistic after each."""

    series: Series
    values: Floats
    batch: Batch
    trace: Floats


def fed(chunks: list[SeriesChunk]) -> list[LocatedChange]:
    """Feed each series its chunk, and return the alarms. The compiled loops release the GIL."""
    if len(chunks) < 2 or sum(chunk.values.size for chunk in chunks) < _WORTH_A_THREAD:
        return _feed(chunks)
    half = len(chunks) // 2
    with ThreadPoolExecutor(1) as helper:
        later = helper.submit(copy_context().run, _feed, chunks[half:])
        return _feed(chunks[:half]) + later.result()


def _feed(chunks: list[SeriesChunk]) -> list[LocatedChange]:
    hits = []
    for chunk in chunks:
        hits += chunk.series.take(chunk.values, chunk.batch, chunk.trace)
    return hits
