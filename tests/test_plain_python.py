"""Plain Python and compiled code give the same results, and a small first run compiles nothing."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cusumx
from benchmarks.false_alarms import ROWS
from cusumx.core.jit import forced
from cusumx.core.medians import median, middle_of_six
from cusumx.core.uniforms import uniform

import pinned
from support import INPUTS, ROOT, read_table

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring", "ignore:validity does not use")

SETTINGS = [{}, {"period": 7}, {"transform": "ar"}, {"transform": "diff"}, {"spec": "gauss-mean"}]
EXTREMES = [np.inf, -np.inf, np.nan, 1e308, -1e308, 1e149, 5e-324, -5e-324, 0.0, 1.0, 2.0, 1e-200]
RUNS = st.tuples(st.lists(st.sampled_from(EXTREMES), min_size=1, max_size=4), st.integers(1, 60))
EXAMPLES = int(os.environ.get("EXAMPLES", 25))


def both_ways(work):
    """What `work` gives as plain Python, and what it gives compiled."""
    results = []
    for compiled in (False, True):
        with forced(compiled):
            results.append(work())
    return results


@pytest.mark.parametrize("chosen", SETTINGS, ids=str)
@pytest.mark.parametrize("noise", ["correlated", "tied"])
def test_alarms_are_the_same_to_the_last_digit(chosen, noise):
    plain, compiled = both_ways(lambda: pinned.alarms(pinned.stream(noise), chosen))
    assert repr(plain) == repr(compiled) != "[]"


@pytest.mark.parametrize("chosen", SETTINGS[:4], ids=str)
@settings(max_examples=EXAMPLES)
@given(runs=st.lists(RUNS, min_size=1, max_size=6), arl=st.sampled_from([10, 10_000]))
def test_extreme_values_give_the_same_alarms_and_the_same_state(chosen, runs, arl):
    values = [x for run, times in runs for x in run * times]

    def work():
        detector = cusumx.Detector(arl, **chosen)
        alarms = detector.update_many(values)
        state = {key: array.tolist() for key, array in detector._stream.saved().items()}
        return repr((alarms, state))

    plain, compiled = both_ways(work)
    assert plain == compiled


@pytest.mark.parametrize("kind", ROWS)
def test_a_joint_state_is_the_same_and_is_carried_from_one_to_the_other(kind):
    rows = ROWS[kind](np.random.default_rng(0), 500)
    rows[400:, 0] += 3

    def begun():
        detector = cusumx.JointDetector(100, reference=rows[:30])
        return detector.update_many(rows[30:300]), pickle.dumps(detector)

    plain, compiled = both_ways(begun)
    assert plain == compiled
    plain, compiled = both_ways(lambda: pickle.loads(plain[1]).update_many(rows[300:]))
    assert plain == compiled != []


@settings(max_examples=EXAMPLES // 2)
@given(runs=st.lists(RUNS, min_size=2, max_size=6))
def test_extreme_rows_give_the_same_alarms(runs):
    cells = np.resize([x for run, times in runs for x in run * times], (130, 2))
    plain, compiled = both_ways(lambda: repr(cusumx.JointDetector(20).update_many(cells)))
    assert plain == compiled


@pytest.mark.parametrize(
    "path",
    [
        *(ROOT / "tests/exports" / name for name in ("long-hosts.csv", "date-and-time.csv")),
        *(INPUTS / name for name in ("twelve-hour-clock.csv", "year-and-day.txt", "sizes.csv")),
    ],
    ids=lambda path: path.name,
)
def test_tables_are_read_the_same(path):
    plain, compiled = both_ways(lambda: read_table(path, all_columns=True)[0])
    for name in ("values", "labels", "instants", "times"):
        np.testing.assert_array_equal(getattr(plain, name), getattr(compiled, name))


@pytest.mark.parametrize("name", ["bernoulli", "gauss-mean", "two-sided"])
def test_a_study_is_the_same_to_the_last_digit(name):
    spec = cusumx.load_spec(name).replace(threshold=20, n0=150, n1=50, bets=["jumper", "histogram"])
    if name == "two-sided":
        spec = spec.replace(combine="martingales")
    plain, compiled = both_ways(lambda: (cusumx.run(spec), cusumx.validity(spec, 2)))
    for found, expected in zip(plain, compiled, strict=True):
        np.testing.assert_equal(found.table, expected.table)
    np.testing.assert_equal(plain[0].alarms, compiled[0].alarms)


@pytest.mark.parametrize("command", ["detect", "segment", "detect --joint"])
def test_a_first_run_on_a_small_file_does_not_even_import_numba(here, command):
    times = pd.date_range("2025-01-01", periods=300, freq="h")
    pd.DataFrame({"time": times, "x": pinned.stream("gaussian")[100:400]}).to_csv("f", index=False)
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cusumx", *command.split(), "f"],
        env=os.environ | {"NUMBA_CACHE_DIR": "empty"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "(row 51)" in done.stdout or "(row 201)" in done.stdout
    assert "numpy" in done.stderr and "numba" not in done.stderr


def test_precompile_reaches_every_kernel():
    code = """
import gc, importlib, pkgutil, cusumx, cusumx.precompile
from cusumx.core.jit import Kernel
for module in pkgutil.walk_packages(cusumx.__path__, "cusumx."):
    if "__main__" not in module.name:
        importlib.import_module(module.name)
cusumx.precompile.main()
kernels = [each for each in gc.get_objects() if type(each) is Kernel]
print(len(kernels), [f"{k.__module__}.{k.__name__}" for k in kernels if not k._compiled])
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    count, missed = printed.splitlines()[-1].split(" ", 1)
    assert int(count) > 30 and missed == "[]"


def test_python_can_call_an_inlined_function():
    with np.errstate(over="ignore"):
        assert uniform(0, 1) == (0xE220A8397B1DCDAF >> 11) / 2**53  # SplitMix64's first output
    for six in np.random.default_rng(0).integers(5, size=(300, 6)) * 1.0:
        assert middle_of_six(six) == (np.sort(six)[1], np.median(six), np.sort(six)[4])
        assert median(six[:5]) == np.median(six[:5])
