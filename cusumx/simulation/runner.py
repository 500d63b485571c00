"""Simulations in fixed blocks, each with its own generator, gathered in order.

What a block draws depends only on the seed and its position. So results are the same for any
number of threads or workers, and a block that is lost can be run again.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import Any, Protocol, Self, TypeVar

import numpy as np

_Result = TypeVar("_Result")

Task = Callable[[np.random.Generator, int], _Result]
"""Given a generator and a number of simulations, runs them. It must pickle."""

ProgressBar = Callable[[str, int], AbstractContextManager[Callable[[int], object]]]
"""Given a label and a total, gives a function to call with each amount done."""

# Enough that threads seldom meet at the GIL, and that sending a block to a worker costs little.
_BLOCK_OBSERVATIONS = 1 << 19

_CURRENT: ContextVar["Runner | None"] = ContextVar("runner", default=None)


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


def no_progress(label: str, total: int) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda done: None)


class Runner:
    """Runs a task many times. Use it in a ``with`` block."""

    def __init__(self, backend: Backend | None = None, progress: ProgressBar = no_progress) -> None:
        self._backend = backend or Threads(None)
        self._progress = progress
        self._outer: Runner | None = None  # the one whose ``with`` block is around this one's

    def map(
        self, task: Task[_Result], sims: int, length: float, seed: tuple[int, ...], label: str
    ) -> Iterator[_Result]:
        """The results of `sims` simulations of about `length` observations, a block at a time.

        `seed` is the user's seed, followed by numbers that tell the parts of a study apart.
        """
        size = max(1, int(_BLOCK_OBSERVATIONS / length))
        ahead = 2 * self._backend.width()
        begin = self._backend.start(partial(_run_block, task, seed))
        pending: deque[tuple[int, Callable[[], _Result]]] = deque()
        with self._progress(label, sims) as advance:
            for block, first in enumerate(range(0, sims, size)):
                count = min(size, sims - first)
                pending.append((count, begin((block, count))))
                while len(pending) > (ahead if first + size < sims else 0):
                    count, result = pending.popleft()
                    yield result()
                    advance(count)

    def __enter__(self) -> Self:
        self._outer = _CURRENT.get()
        _CURRENT.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _CURRENT.set(self._outer)
        self._backend.close()


def current_runner() -> AbstractContextManager[Runner]:
    """The runner of the ``with`` block around this call, or else one on every core."""
    runner = _CURRENT.get()
    return nullcontext(runner) if runner else Runner()


def _run_block(task: Task[_Result], seed: tuple[int, ...], block: tuple[int, int]) -> _Result:
    # Once it has freed a large array, glibc keeps the pages of smaller ones for reuse. Otherwise
    # every block would fault them in afresh, which takes a third of the time.
    np.empty(31 << 20, np.uint8)
    position, count = block
    sequence = np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], position))
    return task(np.random.default_rng(sequence), count)
