"""Reading a pipe without waiting for a buffer to fill, in the same way on every system."""

import io
import os
import time
from collections.abc import Iterator
from functools import partial
from queue import Empty, Queue
from threading import Thread

PAUSE = 0.25  # seconds without input, after which a pipe is idle

_LULL = 0.005  # seconds; what comes closer together than this is taken together


def arrivals(pipe: io.BufferedReader, most: int) -> Iterator[bytes]:
    """What has arrived, at most `most` bytes at a time, and nothing at each pause."""
    queue: Queue[bytes | OSError] = Queue(32)
    size = min(most, 1 << 16)
    Thread(target=_pump, args=(pipe, size, queue), daemon=True).start()
    while True:
        gathered, wait, deadline = bytearray(), PAUSE, time.monotonic() + PAUSE
        while len(gathered) + size <= most and time.monotonic() < deadline:
            try:
                part = queue.get(timeout=wait)
            except Empty:
                break
            if isinstance(part, OSError):
                raise part
            if not part:
                if gathered:
                    yield bytes(gathered)
                return
            gathered, wait = gathered + part, _LULL
        yield bytes(gathered)


def _pump(pipe: io.BufferedReader, size: int, queue: Queue[bytes | OSError]) -> None:
    try:
        # A thread that waits inside the buffered file holds its lock, and Python then cannot exit.
        read = partial(os.read, pipe.fileno())
    except (OSError, ValueError):
        read = partial(pipe.read1)
    try:
        while part := read(size):
            queue.put(part)
        queue.put(b"")
    except OSError as error:
        queue.put(error)
    except ValueError:  # the reader has closed it
        pass
