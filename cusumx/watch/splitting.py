"""From batches of rows to the rows of each series."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from queue import Empty, Queue
from threading import Event, Thread
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError
from cusumx.table.batch import Batch
from cusumx.table.table import Table
from cusumx.table.tidy.labels import TooManyLabels
from cusumx.watch.series import Hit, Series

_ROWS_A_LABEL, _MOST_ROWS = 1000, 1 << 20
_MANY_LABELS = 1000
_WORTH_A_THREAD = 50_000  # values


class Share(NamedTuple):
    """A series, and the arguments for its `take`."""

    series: Series
    values: Floats
    batch: Batch
    trace: Floats


def fed(shares: list[Share]) -> list[Hit]:
    """Feed each series its share, on two threads, as the compiled loops release the GIL."""

    def feed(some: list[Share]) -> list[Hit]:
        return [hit for share in some for hit in share.series.take(*share[1:])]

    if len(shares) < 2 or sum(share.values.size for share in shares) < _WORTH_A_THREAD:
        return feed(shares)
    with ThreadPoolExecutor(1) as helper:
        later = helper.submit(copy_context().run, feed, shares[len(shares) // 2 :])
        return feed(shares[: len(shares) // 2]) + later.result()


def by_label(batch: Batch) -> Iterator[tuple[int, Batch]]:
    """Each label in the batch, with its rows in their order."""
    if not batch.labels.any():
        yield 0, batch
        return
    batch = batch[batch.labels.astype(np.uint16).argsort(kind="stable")]
    ends = (np.flatnonzero(np.diff(batch.labels, append=-1)) + 1).tolist()
    for start, end in zip([0, *ends], ends, strict=False):
        yield int(batch.labels[start]), batch[start:end]


def gathered(batches: Iterator[Batch], table: Table, is_whole: bool) -> Iterator[Batch]:
    """Join batches until each label has many rows, since each visit to a series has a cost.

    If the table `is_whole`, labels that hardly ever come twice are refused.
    """
    held: list[Batch] = []
    rows = 0
    try:
        for batch in batches:
            held.append(batch)
            rows += len(batch)
            if sum(map(len, held)) >= min(_ROWS_A_LABEL * len(table.labels), _MOST_ROWS):
                yield Batch.joined(held)
                held = []
    except InputError as fault:
        if held and not isinstance(fault, TooManyLabels):
            yield Batch.joined(held)
        raise
    if is_whole and len(table.labels) > max(_MANY_LABELS, rows / 2):
        raise TooManyLabels.among(table.by, _MANY_LABELS)
    if held:
        yield Batch.joined(held)


def read_ahead(batches: Iterator[Batch]) -> Generator[Batch]:
    """The same batches, read by another thread while the caller works. Close it when done."""
    queue: Queue[Batch | BaseException | None] = Queue(2)
    stopped = Event()

    def read() -> None:
        try:
            while not stopped.is_set() and (batch := next(batches, None)) is not None:
                queue.put(batch)
            queue.put(None)
        except BaseException as fault:
            queue.put(fault)

    (reader := Thread(target=copy_context().run, args=[read], daemon=True)).start()
    try:
        while (item := queue.get()) is not None:
            if isinstance(item, BaseException):
                raise item
            yield item
    finally:
        stopped.set()
        while reader.is_alive():  # make room, so that it can finish
            try:
                queue.get_nowait()
            except Empty:
                reader.join(0.01)
