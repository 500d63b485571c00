"""Giving each series its share of a batch."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import NamedTuple

from cusumx.core.arrays import Floats
from cusumx.detection.pipeline.series import Hit, Series
from cusumx.table.batch import Batch

_WORTH_A_THREAD = 50_000  # values


class Share(NamedTuple):
    """A series, with the arguments for its `take`."""

    series: Series
    values: Floats
    batch: Batch
    trace: Floats


def fed(shares: list[Share]) -> list[Hit]:
    """Feed each series its share, on two threads, as the compiled loops release the GIL."""
    if len(shares) < 2 or sum(share.values.size for share in shares) < _WORTH_A_THREAD:
        return _feed(shares)
    half = len(shares) // 2
    with ThreadPoolExecutor(1) as helper:
        later = helper.submit(copy_context().run, _feed, shares[half:])
        return _feed(shares[:half]) + later.result()


def _feed(shares: list[Share]) -> list[Hit]:
    hits = []
    for share in shares:
        hits += share.series.take(share.values, share.batch, share.trace)
    return hits
