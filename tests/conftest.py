import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from cusumx.simulation.runner import Runner

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run side by side

# A shell starts a background job with SIGINT ignored. The commands that the tests start would
# inherit that, and could not be interrupted.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that `make quick` leaves out. `make slow-tests` writes their list."""
    slow = set(Path(__file__).with_name("slow.txt").read_text().split())
    for item in items:
        if item.nodeid.partition("[")[0] in slow:
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector from walking all the imported libraries, again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def runner():
    with Runner() as runner:
        yield runner


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """Thresholds that earlier runs left in the user's cache would hide faults."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
