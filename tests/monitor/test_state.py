"""Saved state: its keys, the released files, and that whatever can be reached can be loaded."""

import json
import pickle
import shutil

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cusumx

import pinned
from support import ROOT, cli, detected

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring values")

RELEASED = ROOT / "tests" / "released"
SETTINGS = {"auto": {}, "period": {"period": 7, "only": "increase"}}
SETTINGS |= {name: {"transform": name} for name in ("ar", "diff")}

# These are the format. To change one, raise `state.FORMAT` and add a migration.
KEYS = {
    "": "seen missing",
    "regime": "values indices since_alarm",
    "diff": "begun last",
    "ar": "fitted since level lags spreads errors mean_error mean_square_error unit tied drawn "
    "held sorted",
    "cycle": "first tick sum values cycle total filled turned latest offsets "
    "factor factors level signed noise",
    "joint": "dealt ranked sizes bets names flags roles reference training rows",
    "auto": "rate_cusum",
    "breakout": "earlier extremes run side run_extremes gap last",
    "conformal": "bets ranked last_key trend triples turns raised upheld values counts correlation",
    "multiscale": "levels jumps earlier_jump entries elder younger elder_blocks younger_blocks "
    "current pending typical_jump wild_jump grid learn_from judge_from shifts",
}


def test_the_keys_are_those_of_the_format(tmp_path):
    found = set()
    for detector in (cusumx.JointDetector(), *(cusumx.Detector(**s) for s in SETTINGS.values())):
        detector.save(tmp_path / "state")
        version, _, header, _ = (tmp_path / "state").read_bytes().split(b"\n", 3)
        found |= {array["name"] for array in json.loads(header)["arrays"]}
        assert version == b"cusumx state 3"
    assert found == {f"{part}.{key}".lstrip(".") for part in KEYS for key in KEYS[part].split()}


@pytest.mark.parametrize(
    "line",
    (RELEASED / "conformal-alarms.jsonl").read_text().splitlines(),
    ids=lambda line: line[:25],
)
def test_the_conformal_method_raises_the_released_alarms(line):
    name, noise, expected = json.loads(line)
    found = pinned.alarms(pinned.stream(noise), pinned.SETTINGS[name])
    assert found == [pytest.approx(alarm) for alarm in expected]


@pytest.mark.parametrize("name", [f"{name}.state" for name in SETTINGS] + ["auto.pickle"])
def test_format_2_opens_whole(name):
    path, values = RELEASED / f"detector-2-{name}", pinned.stream("correlated", 5, 1200)
    old = pickle.loads(path.read_bytes()) if "pickle" in name else cusumx.Detector.load(path)
    alarms = old.update_many(values[590:])
    assert (old.n_seen, old.n_missing) == (1200, 3)
    assert (alarms[0].index, alarms[0].change_index) == (
        (604, 602) if "diff" in name else (601, 600)
    )
    if old.transform:
        new = cusumx.Detector(2000, 1, transform=old.transform)
        assert alarms == [alarm for alarm in new.update_many(values) if alarm.index >= 590]


def test_format_2_of_many_series_resumes(here):
    log = ROOT / "tests/exports/long-hosts.csv"
    shutil.copy(RELEASED / "detect-2-long-hosts.state", "state")
    assert detected(log, "--state", "state") == detected(log) != []
    assert "0 new observations" in cli("detect", log, "--state", "state").stdout


def test_the_state_of_an_outage_opens():
    assert cusumx.Detector.load(RELEASED / "detector-2-outage.state").n_seen == 300


EXTREMES = [np.inf, -np.inf, np.nan, 1e308, -1e308, 1e149, 5e-324, -5e-324, 0.0, 1.0, 2.0]
RUNS = st.tuples(st.lists(st.sampled_from(EXTREMES), min_size=1, max_size=4), st.integers(1, 100))


@pytest.mark.parametrize("name", SETTINGS)
@settings(max_examples=150)
@given(runs=st.lists(RUNS, min_size=1, max_size=6), arl=st.sampled_from([10, 10_000]))
@example(runs=[([1, np.inf], 100), ([np.inf], 100)], arl=10_000)
def test_every_state_that_can_be_reached_loads_and_goes_on(name, runs, arl):
    values = [x for run, times in runs for x in run * times]
    (detector := cusumx.Detector(arl, **SETTINGS[name])).update_many(values)
    twin, rest = pickle.loads(pickle.dumps(detector)), [*pinned.stream("tied"), *values]
    assert repr(twin.update_many(rest)) == repr(detector.update_many(rest))
