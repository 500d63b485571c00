"""Worker processes on this machine, for a user's Python code, which threads cannot share out."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from cusumx.errors import InputError
from cusumx.notices import say_once

# Starting the workers takes about this long, so work stays here until it has cost as much.
_PATIENCE_SECONDS = 2.0


@dataclass(eq=False)
class _Call:
    """A job on one argument. It has a `future` once a worker has been asked to run it."""

    job: Callable[[Any], Any]
    argument: Any
    future: Future[bytes | None] | None = None


class Workers:
    """Runs jobs in the caller's thread, and moves them to `width` processes once that pays.

    This is a `Backend` of the runner. A job that fails in a worker is run again here. It depends on
    its argument alone, so a fault in the user's code then raises its own exception and traceback.
    """

    def __init__(self, width: int) -> None:
        self._width = width
        self._may_move = width > 1
        self._spent = 0.0  # seconds of work in this process
        self._waiting: list[_Call] = []
        self._pool: Any = None

    def width(self) -> int:
        return self._width

    def start(self, job: Callable[[Any], Any]) -> Callable[[Any], Callable[[], Any]]:
        def begin(argument: Any) -> Callable[[], Any]:
            call = _Call(job, argument)
            self._waiting.append(call)
            return partial(self._result, call)

        return begin

    def for_python(self) -> "Workers":
        return self

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
            self._pool = None

    def _result(self, call: _Call) -> Any:
        try:
            if self._may_move and self._spent > _PATIENCE_SECONDS:
                self._hand_out()
            pickled = call.future.result() if call.future else None
        except BrokenExecutor:
            raise InputError(
                "a worker process died, as one does when memory runs out or compiled code crashes; "
                "use fewer cores, such as with --jobs 1"
            ) from None
        if pickled is not None:
            return pickle.loads(pickled)
        if call.future is None:
            self._waiting.remove(call)
        began = time.monotonic()
        result = call.job(call.argument)
        self._spent += time.monotonic() - began
        if call.future is not None:
            self._stay_here("it failed there, although it runs here")
        return result

    def _hand_out(self) -> None:
        import cloudpickle
        import loky

        jobs = {call.job for call in self._waiting}
        try:
            pickled = {job: cloudpickle.dumps(job) for job in jobs}
        except Exception as error:  # an object's own methods may raise anything
            self._stay_here(str(error))
            return
        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(
                self._width, initializer=_tie_to_parent, initargs=(os.getpid(),)
            )
        for call in self._waiting:
            call.future = self._pool.submit(_attempt, pickled[call.job], call.argument)
        self._waiting.clear()

    def _stay_here(self, reason: str) -> None:
        self._may_move = False
        say_once(f"Note: your code runs on one core, since no other process can run it ({reason}).")


def _attempt(job: bytes, argument: Any) -> bytes | None:
    """In a worker, the pickled result of a pickled `job`, or None if that fails."""
    try:
        return pickle.dumps(_unpickled(job)(argument))
    except Exception:
        return None


@lru_cache(maxsize=1)
def _unpickled(job: bytes) -> Callable[[Any], Any]:
    return pickle.loads(job)


def _tie_to_parent(parent: int) -> None:
    """Leave Ctrl-C to the `parent` process, and end this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == parent:  # on Windows, a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
