"""A Dask cluster as a place to run simulations."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from cusumx.errors import InputError
from cusumx.version import __version__

_CONNECT_SECONDS = 3
_FIRST_WORKER_SECONDS = 5
_LOST_WORKER_SECONDS = 60  # time for a cluster that has lost every worker to get one back


class Cluster:
    """The workers of a scheduler. Dask reruns the jobs of a worker that dies."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask, which is in the extra 'cluster'; "
                "in a clone of cusumx, run: pip install '.[cluster]'"
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address = address
        self._failures = (OSError, distributed.CancelledError, distributed.KilledWorker)
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except Exception as error:  # each transport and kind of typo has its own exception
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); "
                "start one with 'dask scheduler', and pass the address that it prints"
            ) from None
        self._complaint, self._call = _worker_functions(__version__)
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        with self._explained():
            self._await_workers(_FIRST_WORKER_SECONDS)
            complaints = self._client.run(self._complaint, on_error="ignore")
        for worker, complaint in complaints.items():
            if complaint:
                raise InputError(f"the Dask worker {worker} {complaint}")

    def width(self) -> int:
        with self._explained():
            return max(1, sum(self._client.nthreads().values()))

    def start(self, job: Callable[[Any], Any]) -> Callable[[Any], Callable[[], Any]]:
        # The job travels once, as bytes that the scheduler need not understand. It is a task
        # rather than scattered data, so that it survives the worker that holds it.
        shared = self._client.submit(bytes, pickle.dumps(job), pure=False)

        def begin(argument: Any) -> Callable[[], Any]:
            with self._explained():
                future = self._client.submit(self._call, shared, argument, pure=False)
            return partial(self._result, future)

        return begin

    def close(self) -> None:
        self._client.close()

    def _result(self, future: Any) -> Any:
        with self._explained():
            while True:
                try:
                    complaint, result = future.result(timeout=2)
                    break
                except TimeoutError:
                    self._await_workers(_LOST_WORKER_SECONDS)
        if complaint:
            raise InputError(f"a Dask worker that joined {self._address} {complaint}")
        return pickle.loads(result)

    def _await_workers(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise InputError(
                    f"the Dask scheduler at {self._address} has no workers; "
                    f"start some with 'dask worker {self._address}'"
                )
            time.sleep(0.1)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not isinstance(error, self._failures) and self._client.status == "running":
                raise
            raise InputError(
                f"the Dask cluster at {self._address} failed ({type(error).__name__}); "
                "check that its scheduler and workers are running, and try again"
            ) from None


def _worker_functions(version: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """What workers run. Nested functions travel by value, so they work where cusumx is missing."""

    def complaint() -> str:
        try:
            found = import_module("cusumx").__version__
        except ImportError:
            return f"does not have cusumx; install cusumx {version} there"
        return "" if found == version else f"has cusumx {found}; install cusumx {version} there"

    def call(job: bytes, argument: Any) -> tuple[str, bytes]:
        if found := complaint():
            return found, b""
        return "", pickle.dumps(pickle.loads(job)(argument))

    return complaint, call
