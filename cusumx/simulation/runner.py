"""Simulations in fixed blocks, each with its own generator, gathered in order.

What a block draws depends only on the seed and its position. So results are the same for any
number of threads or workers, and a block that is lost can be run again.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, Protocol, Self, TypeVar

import numpy as np

_Result = TypeVar("_Result")

Task = Callable[[np.random.Generator, int], _Result]
"""Given a generator and a number of simulations, runs them. It must pickle."""

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], object]]]
"""Given a label and a total, gives a function to call with each amount done."""

_BLOCK_OBSERVATIONS = 1 << 15  # a block's arrays then stay in a core's cache
_BLOCKS_A_JOB = 16  # enough that handing out a job costs little beside running it


class Backend(Protocol):
    """Somewhere to run jobs."""

    def width(self) -> int:
        """How many jobs run at once."""

    def start(self, job: Callable[[Any], Any]) -> Callable[[Any], Callable[[], Any]]:
        """A function that begins `job` on an argument, and returns a way to wait for its result."""

    def close(self) -> None:
        """Abandon what has not begun, and release everything."""


class Threads:
    """This machine's cores. The compiled loops and NumPy release the GIL."""

    def __init__(self, jobs: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._width = jobs or cores or 1
        self._pool = ThreadPoolExecutor(self._width)

    def width(self) -> int:
        return self._width

    def start(self, job: Callable[[Any], Any]) -> Callable[[Any], Callable[[], Any]]:
        return lambda argument: self._pool.submit(job, argument).result

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


def _no_progress(label: str, total: int) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda done: None)


class Runner:
    """Runs a task many times. Use it in a ``with`` block."""

    def __init__(self, backend: Backend | None = None, progress: Progress = _no_progress) -> None:
        self._backend, self._progress = backend or Threads(None), progress

    def map(
        self, task: Task[_Result], sims: int, length: float, seed: tuple[int, ...], label: str
    ) -> Iterator[_Result]:
        """The results of `sims` simulations of about `length` observations, a block at a time.

        `seed` is the user's seed, followed by numbers that tell the parts of a study apart.
        """
        size = max(1, int(_BLOCK_OBSERVATIONS / length))
        blocks = -(-sims // size)
        width = self._backend.width()
        share = int(_BLOCKS_A_JOB * _BLOCK_OBSERVATIONS / (size * length))
        share = max(1, min(share, blocks // (4 * width)))
        begin = self._backend.start(partial(_run_blocks, task, sims, size, seed))
        pending: deque[Callable[[], list[tuple[int, _Result]]]] = deque()
        with self._progress(label, sims) as advance:
            for first in range(0, blocks, share):
                pending.append(begin(range(first, min(first + share, blocks))))
                while len(pending) > (3 * width if first + share < blocks else 0):
                    for count, result in pending.popleft()():
                        advance(count)
                        yield result

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._backend.close()


def _run_blocks(
    task: Task[_Result], sims: int, size: int, seed: tuple[int, ...], blocks: range
) -> list[tuple[int, _Result]]:
    results = []
    for block in blocks:
        rng = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], block)))
        count = min(size, sims - block * size)
        results.append((count, task(rng, count)))
    return results
