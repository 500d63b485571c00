"""A Dask cluster as a place to run simulations."""

import logging
import pickle
import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from functools import partial
from importlib import import_module
from threading import Thread
from typing import Any

import cloudpickle

from cusumx.errors import InputError
from cusumx.version import __version__

_CONNECT_SECONDS = 3
_FIRST_WORKER_SECONDS = 5
_ANSWER_SECONDS = 15  # for the scheduler to answer any question
_LOST_WORKER_SECONDS = 60  # time for a cluster that has lost every worker to get one back
_LOST_RESULT_SECONDS = 30  # time for a result to arrive, when no worker is computing it
_ATTEMPTS = 3  # at computing a result that keeps being lost
_POLL_SECONDS = 2
_CLOSE_SECONDS = 2

_SAME_BYTES = ("numpy", "scipy")  # other versions may draw or round differently


class Cluster:
    """The workers of a scheduler.

    Dask reruns the jobs of a worker that dies. If a result fails to arrive all the same, it is
    computed again, which gives the same bytes.
    """

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask, which is in the extra 'cluster'; to install it, run "
                "pip install distributed, or in a clone of cusumx, pip install '.[cluster]'"
            ) from None
        for name in list(logging.root.manager.loggerDict):  # we report their failures, once
            if name.startswith(("distributed", "tornado", "asyncio")):
                logging.getLogger(name).setLevel(logging.CRITICAL)
        warnings.filterwarnings("ignore", category=distributed.versions.VersionMismatchWarning)
        self._address = address
        self._failures = (OSError, distributed.CancelledError, distributed.KilledWorker)
        connect = partial(
            distributed.Client, address, timeout=_CONNECT_SECONDS, set_as_default=False
        )
        try:
            self._client = _begun(connect).result(_ANSWER_SECONDS)
        except Exception as error:  # each transport and kind of typo has its own exception
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({str(error) or 'no answer'}); "
                "start one with 'dask scheduler', and pass the address that it prints"
            ) from None
        self._complaint, self._call = _worker_functions(_versions())
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        self._await_workers(_FIRST_WORKER_SECONDS)
        complaints = self._ask(self._client.run, self._complaint, on_error="ignore")
        for worker, complaint in complaints.items():
            if complaint:
                raise InputError(f"the Dask worker {worker} {complaint}")

    def width(self) -> int:
        return max(1, sum(self._ask(self._client.nthreads).values()))

    def start(self, job: Callable[[Any], Any]) -> Callable[[Any], Callable[[], Any]]:
        # The job travels once, as bytes that the scheduler need not understand. It is a task
        # rather than scattered data, so that it survives the worker that holds it.
        submit = partial(self._ask, self._client.submit, pure=False)
        try:
            pickled = cloudpickle.dumps(job)
        except Exception as error:  # an object's own methods may raise anything
            raise InputError(
                f"your code cannot be sent to the Dask workers ({error}); let it make such "
                "objects in __init__, or run it without --scheduler"
            ) from None
        shared = submit(bytes, pickled)

        def begin(argument: Any) -> Callable[[], Any]:
            future = submit(self._call, shared, argument)
            # A second attempt brings its own copy of the job, in case that is what was lost.
            submit_again = partial(submit, self._call, pickled, argument)
            return partial(self._result, future, submit_again, partial(job, argument))

        return begin

    def for_python(self) -> "Cluster":
        return self

    def close(self) -> None:
        with suppress(Exception):  # a scheduler that is gone cannot be told
            _begun(partial(self._client.close, timeout=_CLOSE_SECONDS)).result(_CLOSE_SECONDS)

    def _result(
        self, future: Any, submit_again: Callable[[], Any], run_here: Callable[[], Any]
    ) -> Any:
        fetches = [_begun(future.result)]
        while not (arrived := self._await_any(fetches, future.key)):
            if len(fetches) == _ATTEMPTS:
                raise InputError(
                    f"the Dask cluster at {self._address} lost a result {_ATTEMPTS} times; "
                    "restart its scheduler and workers, and try again"
                )
            future = submit_again()
            fetches.append(_begun(future.result))
        complaint, result = self._ask(arrived.result)
        if complaint:
            raise InputError(f"a Dask worker that joined {self._address} {complaint}")
        if isinstance(result, str):
            run_here()  # a fault of the job itself now raises its own exception and traceback
            raise InputError(
                f"a Dask worker could not run code that runs here ({result}); "
                "install the same packages on the workers"
            )
        return pickle.loads(result)

    def _await_any(self, fetches: list[Future[Any]], key: str) -> Future[Any] | None:
        """The first of the `fetches` to end, or None if the task with this `key` seems lost."""
        deadline = time.monotonic() + _LOST_RESULT_SECONDS
        while time.monotonic() < deadline:
            if done := wait(fetches, _POLL_SECONDS, FIRST_COMPLETED).done:
                return done.pop()
            self._await_workers(_LOST_WORKER_SECONDS)
            if self._ask(self._client.run_on_scheduler, _progress_check(key)):
                deadline = time.monotonic() + _LOST_RESULT_SECONDS
        return None

    def _await_workers(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._ask(self._client.nthreads):
            if time.monotonic() > deadline:
                raise InputError(
                    f"the Dask scheduler at {self._address} has no workers; "
                    f"start some with 'dask worker {self._address}'"
                )
            time.sleep(0.1)

    def _ask(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Make a `call` to Dask in such a way that it can neither hang nor end in a traceback."""
        try:
            return _begun(partial(call, *arguments, **options)).result(_ANSWER_SECONDS)
        except Exception as error:
            if not isinstance(error, self._failures) and self._client.status == "running":
                raise
            fault = f"failed ({type(error).__name__})"
            if isinstance(error, TimeoutError):
                fault = f"has not answered for {_ANSWER_SECONDS} seconds"
            raise InputError(
                f"the Dask cluster at {self._address} {fault}; "
                "check that its scheduler and workers are running, and try again"
            ) from None


def _begun(call: Callable[[], Any]) -> Future[Any]:
    """Begin a `call` in a thread that can be abandoned, as most of Dask's would wait for ever."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    Thread(target=work, daemon=True).start()
    return outcome


def _progress_check(key: str) -> Callable[..., bool]:
    """What the scheduler runs, to tell whether a task is still on its way. It travels by value."""

    def is_under_way(dask_scheduler: Any) -> bool:
        task = dask_scheduler.tasks.get(key)
        is_due = task is not None and task.state in ("waiting", "queued", "processing")
        return is_due and any(worker.executing for worker in dask_scheduler.workers.values())

    return is_under_way


def _versions() -> dict[str, str]:
    return {"cusumx": __version__} | {name: import_module(name).__version__ for name in _SAME_BYTES}


def _worker_functions(versions: dict[str, str]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """What workers run. Nested functions travel by value, so they work where cusumx is missing."""

    def complaint() -> str:
        for name, version in versions.items():
            try:
                found = import_module(name).__version__
            except ImportError:
                return f"does not have {name}; install {name} {version} there"
            if found != version:
                return f"has {name} {found}; install {name} {version} there"
        return ""

    def call(job: bytes, argument: Any) -> tuple[str, bytes | str]:
        """Any complaint, and then the pickled result or the words of the job's exception."""
        if found := complaint():
            return found, b""
        try:
            return "", pickle.dumps(pickle.loads(job)(argument))
        except Exception as error:
            return "", f"{type(error).__name__}: {error}"

    return complaint, call
