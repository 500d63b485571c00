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
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from cusumx.core.user_code import numbering_streams, seeded_globals
from cusumx.simulation.workers import Workers

_Result = TypeVar("_Result")

Task = Callable[[np.random.Generator, int], _Result]
"""Given a generator and a number of simulations, runs them. It must pickle."""

ProgressBar = Callable[[str, int], AbstractContextManager[Callable[[int], object]]]
"""Given a label and a total, gives a function to call with each amount done."""

# The observations in a block. A large block is enough work that threads seldom meet at the GIL,
# and that sending it to a worker costs little. A small one stays in the processor's cache, and
# lets even a short study of slow code use every core.
LARGE_BLOCK, SMALL_BLOCK = 1 << 19, 1 << 16

_CURRENT: ContextVar["Runner | None"] = ContextVar("runner", default=None)


class Backend(Protocol):
    """Somewhere to run jobs."""

    def width(self) -> int:
        """How many jobs run at once."""

    def start(self, job: Callable[[Any], Any]) -> Callable[[Any], Callable[[], Any]]:
        """A function that begins `job` on an argument, and returns a way to wait for its result."""

    def for_python(self) -> "Backend":
        """Where to run jobs that spend their time in a user's Python code."""

    def close(self) -> None:
        """Abandon what has not begun, and release everything."""


class Threads:
    """This machine's cores. The compiled loops and NumPy release the GIL."""

    def __init__(self, jobs: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._width = jobs or cores or 1
        self._pool = ThreadPoolExecutor(self._width)
        self._workers = Workers(self._width)

    def width(self) -> int:
        return self._width

    def start(self, job: Callable[[Any], Any]) -> Callable[[Any], Callable[[], Any]]:
        return lambda argument: self._pool.submit(job, argument).result

    def for_python(self) -> Backend:
        return self._workers

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._workers.close()


def no_progress(label: str, total: int) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda done: None)


class Runner:
    """Runs a task many times. Use it in a ``with`` block."""

    def __init__(self, backend: Backend | None = None, progress: ProgressBar = no_progress) -> None:
        self._backend = backend or Threads(None)
        self._progress = progress
        self._outer: Runner | None = None  # the one whose ``with`` block is around this one's

    def map(
        self,
        task: Task[_Result],
        sims: int,
        length: float,
        seed: tuple[int, ...],
        label: str,
        *,
        block: int = LARGE_BLOCK,
        in_python: bool = False,
    ) -> Iterator[_Result]:
        """The results of `sims` simulations of about `length` observations, a block at a time.

        `seed` is the user's seed, followed by numbers that tell the parts of a study apart. The
        size of a `block` decides what is drawn. Whether the task runs a user's code `in_python`
        decides only where it runs.
        """
        division = _Division(seed, label, size=max(1, int(block / length)), in_python=in_python)
        backend = self._backend.for_python() if in_python else self._backend
        job_size = division.size if in_python else division.size * (LARGE_BLOCK // block)
        ahead = 2 * backend.width()
        begin = backend.start(partial(_run_blocks, task, division))
        pending: deque[tuple[range, Callable[[], list[_Result]]]] = deque()
        with self._progress(label, sims) as advance:
            for first in range(0, sims, job_size):
                runs = range(first, min(first + job_size, sims))
                pending.append((runs, begin(runs)))
                while len(pending) > (ahead if runs.stop < sims else 0):
                    done, results = pending.popleft()
                    yield from results()
                    advance(len(done))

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


class _Division(NamedTuple):
    """How one part of a study is divided. Each block has `size` simulations, but for the last."""

    seed: tuple[int, ...]
    label: str
    size: int
    in_python: bool


def _run_blocks(task: Task[_Result], division: _Division, runs: range) -> list[_Result]:
    # Once it has freed a large array, glibc keeps the pages of smaller ones for reuse. Otherwise
    # every block would fault them in afresh, which takes a third of the time.
    np.empty(31 << 20, np.uint8)
    results = []
    for first in runs[:: division.size]:
        numbers = range(first + 1, min(first + division.size, runs.stop) + 1)
        spawn_key = (*division.seed[1:], first // division.size)
        sequence = np.random.SeedSequence(division.seed[0], spawn_key=spawn_key)
        seeding = seeded_globals(sequence) if division.in_python else nullcontext()
        with numbering_streams(division.label, numbers), seeding:
            results.append(task(np.random.default_rng(sequence), len(numbers)))
    return results
