"""Splitting a table's batches into the rows of each series, for ``detect`` and ``segment``."""

from collections.abc import Generator, Iterator
from contextvars import copy_context
from queue import Empty, Queue
from threading import Event, Thread

import numpy as np

from cusumx.errors import InputError
from cusumx.table.batch import Batch
from cusumx.table.table import Table
from cusumx.table.tidy.labels import TooManyLabels

_ROWS_A_LABEL, _MOST_ROWS = 1000, 1 << 20
_MANY_LABELS = 1000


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
    """Read `batches` on another thread while the caller works. Close the result when done."""
    queue: Queue[Batch | BaseException | None] = Queue(2)
    stopped = Event()

    def read() -> None:
        try:
            while not stopped.is_set() and (batch := next(batches, None)) is not None:
                queue.put(batch)
            queue.put(None)
        except BaseException as fault:
            queue.put(fault)

    reader = Thread(target=copy_context().run, args=[read], daemon=True)
    reader.start()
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
