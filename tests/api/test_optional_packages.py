"""Results are the same whether or not river, pandas and polars are installed."""

import pickle
import subprocess
import sys

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import river.base

import cusumx

# An import hook hides the packages, since pyarrow fails on a None in `sys.modules`.
WITHOUT_THE_PACKAGES = """
import pickle, runpy, sys

class Hider:
    def find_spec(self, name, *_):
        if name.partition(".")[0] in ("river", "pandas", "polars"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Hider())
import cusumx
assert not any(base.__module__.startswith("river") for base in cusumx.Detector.__mro__)
observe = runpy.run_path("observe.py")["observe"]
sys.stdout.buffer.write(pickle.dumps(observe(pickle.load(sys.stdin.buffer))))
"""

# The same script runs with the packages and without them.
OBSERVE = """
import copy, pickle
import numpy as np, pyarrow.parquet
import cusumx

def outcome(call):
    try:
        return repr(call())
    except Exception as error:
        return repr(error)

def of_a_detector(detector, later):
    seen = {
        "names": [name for name in dir(detector) if not name.startswith("_")],
        "text": (str(detector), repr(detector)),
        "parameters": detector._get_params(),
        "clone": repr(detector.clone({"seed": 4})),
        "mutate": [outcome(lambda: detector.mutate(new)) for new in ({}, {"arl": 50}, {"x": 1})],
        "pickles": [pickle.dumps(detector, protocol) for protocol in (0, 2, 5)],
    }
    twins = copy.copy(detector), copy.deepcopy(detector), detector.clone(include_attributes=True)
    seen["alarms"] = [twin.update_many(later) for twin in (*twins, detector)]
    return seen

def observe(given):
    rows, table = given["rows"], pyarrow.parquet.read_table("times.parquet")
    single, joint = pickle.loads(given["detectors"])
    times = [name for name in table.column_names if name != "value"]
    return {
        "single": of_a_detector(single, rows[:, 0]),
        "joint": of_a_detector(joint, rows),
        "segment": repr(cusumx.segment(rows[:, 0])),
        "times": {t: repr(cusumx.detect(table, time=t, columns="value")) for t in times},
        "to_frame": outcome(lambda: len(cusumx.detect(rows[:, 0]).to_frame())),
    }
"""


def table_of_nanoseconds(values):
    """The `values` beside a column of each kind for which pyarrow would turn to pandas."""
    counts = 123_456_789 + 60 * 10**9 * np.arange(len(values))
    stamp = pyarrow.timestamp("ns")
    kinds = {
        "naive": stamp,
        "zoned": pyarrow.timestamp("ns", "+02:00"),
        "duration": pyarrow.duration("ns"),
        "clock": pyarrow.time64("ns"),
    }
    columns = {name: pyarrow.array(counts).cast(kind) for name, kind in kinds.items()}
    columns["listed"] = pyarrow.array(counts[:, None].tolist(), pyarrow.list_(stamp))
    return pyarrow.table(columns | {"value": values})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_results_and_pickles_are_the_same_without_river_pandas_and_polars(here):
    rng = np.random.default_rng(0)
    usual, rows = rng.normal(size=(2, 60, 2))
    rows[40:] += 20
    single, joint = cusumx.Detector(), cusumx.JointDetector(reference=usual)
    assert isinstance(single, river.base.Base)
    single.update_many(usual[:, 0])
    pyarrow.parquet.write_table(table_of_nanoseconds(rows[:, 0]), "times.parquet")
    (here / "observe.py").write_text(OBSERVE)
    given = {"rows": rows, "detectors": pickle.dumps((single, joint))}

    command = [sys.executable, "-c", WITHOUT_THE_PACKAGES]
    child = subprocess.run(command, input=pickle.dumps(given), capture_output=True, check=False)
    assert child.returncode == 0, child.stderr.decode()
    without = pickle.loads(child.stdout)
    exec(OBSERVE, script := {})
    with_them = script["observe"](given)

    assert "run: pip install pandas" in without.pop("to_frame")
    assert with_them.pop("to_frame") == "1"
    assert without == with_them
    assert (
        "change_time=datetime.datetime(1970, 1, 1, 0, 40, 0, 123456)" in without["times"]["naive"]
    )
    for name, later in (("single", rows[:, 0]), ("joint", rows)):
        for content in without[name]["pickles"]:
            (alarm,) = pickle.loads(content).update_many(later)
            assert [alarm] == without[name]["alarms"][0]
