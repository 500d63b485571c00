"""A real scheduler and real workers, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import distributed
import numpy as np
import pytest

from cusumx import InputError
from cusumx.simulation.cluster import Cluster, _versions, _worker_functions
from cusumx.simulation.runner import Runner, Threads

from support import ROOT, cli, files_under, refusal, wait_until

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
# Dask would try a killed worker for 30 seconds.
IMPATIENT = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s"}
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(*arguments, folder):
    command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
    process = subprocess.Popen(command, cwd=folder, env=os.environ | IMPATIENT, **QUIET)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def scheduler(folder):
    file = folder / "scheduler.json"
    with dask("scheduler", "--port", "0", "--scheduler-file", file, folder=folder) as process:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield process, json.loads(file.read_text())["address"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with scheduler(tmp_path_factory.mktemp("dask")) as (_, address):
        yield address


@contextmanager
def workers(address, count, folder):
    arguments = "worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", folder
    with distributed.Client(address, set_as_default=False) as client:
        with ExitStack() as stack:
            started = [stack.enter_context(dask(*arguments, folder=folder)) for _ in range(count)]
            wait_until(lambda: len(client.nthreads()) == count)
            yield started
        wait_until(lambda: not client.nthreads())


def test_output_is_the_same_bytes_although_a_worker_is_killed(address, here):
    commands = [
        ("validity", "bernoulli-extreme", "--sims", 20_000, "--set", "bets=jumper"),
        ("efficiency", "bernoulli-extreme", "--sims", 3000, "--arl", 100),
        ("bound", "bernoulli-bound", "--sims", 200, "--set", "n1=5,10"),
    ]
    # The user's file is in no folder that the workers can import from.
    own = f"{ROOT}/examples/rivals/mann_whitney.py:MannWhitney"
    small = "--set", "n0=15", "--set", "n1=10", "--sims", 50, "--false-alarm", 0.5
    commands.append(("power", "gauss-mean", *small, "--detector", own))
    calibrate = "calibrate", "two-sided", "--arl", 100, "--sims", 500
    task = np.random.Generator.random, 60, 2**19, (1,), "test"
    with Runner(Threads(1)) as runner:
        expected = np.concatenate(list(runner.map(*task)))
    with workers(address, 2, here) as (victim, _):
        with Runner(Cluster(address)) as runner:
            blocks = runner.map(*task)
            found = [next(blocks) for _ in range(10)]
            time.sleep(0.2)  # so that it dies holding results that have not been fetched
            victim.kill()
            assert np.concatenate([*found, *blocks]).tolist() == expected.tolist()
        for command in commands:
            cli(*command, "--out", "cluster", "--scheduler", address)
            cli(*command, "--out", "threads", "--jobs", 3)
        assert cli(*calibrate, "--scheduler", address).stdout == cli(*calibrate).stdout
    assert files_under(here / "cluster") == files_under(here / "threads") != {}


def test_a_lost_result_is_computed_again_and_a_slow_one_is_not(address, here, monkeypatch):
    monkeypatch.setattr("cusumx.simulation.cluster._LOST_RESULT_SECONDS", 1.5)
    monkeypatch.setattr("cusumx.simulation.cluster._POLL_SECONDS", 0.1)
    fetch, fetched, losses = distributed.Future.result, [], []

    def lossy_fetch(future):
        fetched.append(future.key)
        if len(fetched) in losses:
            threading.Event().wait()
        return fetch(future)

    monkeypatch.setattr(distributed.Future, "result", lossy_fetch)
    with workers(address, 1, here), closing(Cluster(address)) as cluster:
        assert cluster.start(time.sleep)(3)() is None
        assert len(fetched) == 1
        losses[:] = [2]
        assert cluster.start(abs)(-7)() == 7
        assert len(set(fetched)) == 3
        monkeypatch.setattr("cusumx.simulation.cluster._LOST_RESULT_SECONDS", 0.3)
        losses[:] = [4, 5, 6]
        with pytest.raises(InputError, match="lost a result 3 times"):
            cluster.start(abs)(-7)()


@pytest.mark.parametrize(
    ("source", "message"),
    [("raise ImportError", "does not have cusumx"), ("__version__ = '9'", "has cusumx 9")],
)
def test_a_worker_without_this_cusumx_is_named(address, here, source, message):
    (here / "cusumx.py").write_text(source)  # in the worker's folder, so it hides the real one
    with workers(address, 1, here):
        assert message in refusal("validity", "--scheduler", address)


@pytest.mark.parametrize("name", ["numpy", "scipy"])
def test_workers_must_have_the_same_numerical_libraries(name, monkeypatch):
    complaint, _ = _worker_functions(_versions())
    assert not complaint()
    monkeypatch.setattr(f"{name}.__version__", "0.1")
    assert complaint().startswith(f"has {name} 0.1; install {name} ")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_stops_answering_gives_one_message(here, number):
    code = "from cusumx import cli; import cusumx.simulation.cluster as c; "
    code += "c._ANSWER_SECONDS = 4; cli.main()"
    with scheduler(here) as (victim, address), dask("worker", address, "--no-nanny", folder=here):
        with distributed.Client(address, set_as_default=False) as client:
            wait_until(client.nthreads)
        command = "validity", "gauss-mean", "--sims", "1e7", "--scheduler", address
        process = subprocess.Popen([sys.executable, "-c", code, *command], stderr=subprocess.PIPE)
        try:
            wait_until((here / "results").exists)
            time.sleep(0.5)
            victim.send_signal(number)
            errors = process.communicate(timeout=60)[1].decode()
        finally:
            process.kill()
    assert (process.returncode, errors.count("\n")) == (2, 1), errors
    assert f"the Dask cluster at {address}" in errors
    assert not (here / "results").exists()


def test_an_unreachable_scheduler_is_named(here, monkeypatch):
    monkeypatch.setattr("cusumx.simulation.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:  # bound, so that the port is ours, but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "cannot reach a Dask scheduler" in refusal("validity", "--scheduler", address)
    assert not (here / "results").exists()


def test_a_scheduler_without_workers_is_named(address, here, monkeypatch):
    monkeypatch.setattr("cusumx.simulation.cluster._FIRST_WORKER_SECONDS", 0.2)
    assert "has no workers" in refusal("validity", "--scheduler", address)


def test_a_missing_extra_is_named(address, here, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "'.[cluster]'" in refusal("validity", "--scheduler", address)
