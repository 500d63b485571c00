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
from support import ROOT, changes, cli, detected, sealed

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring values")

RELEASED = ROOT / "tests" / "released"
SETTINGS = {"auto": {}, "period": {"period": 7, "only": "increase"}}
SETTINGS |= {name: {"transform": name} for name in ("ar", "diff")}

# These are the format. To change one, raise `state.FORMAT` and add a migration.
KEYS = {
    "": "seen missing",
    "regime": "values indices since_alarm",
    "diff": "begun last",
    "ar": "fitted since level lags spreads errors mean_error mean_square_error unit tied key drawn "
    "held sorted",
    "seasonal": "has_begun first_value has_varied tick tick_sum tick_count reviewed_at wait "
    "bins_wanted reviews fitted_periods fits_owed misfit has_period has_week history_ticks "
    "history_means factors shifts observed observed_ticks",
    "ratio": "is_on taken count negatives last_observed grid zeros zero_run zero_odds overall_mean "
    "slow_level recent triples near_level peaks elder younger elder_blocks younger_blocks "
    "promote_at current pending",
    "slide": "usual ceiling block_length elder younger elder_blocks younger_blocks promote_at "
    "current pending",
    "incidents": "open ended remainder usual sign shift_size spread age last_depths deepest "
    "statistics runs",
    "joint": "names facts first_rows",
    "describer": "unreported",
    "batch": "times rows lots count",
    "samples": "masked counts ranges.count ranges.facts ranges.latest",
    "samples.reference": "rows known roles scores.roles scores.centres scores.spreads "
    "order.weights order.limits",
    "auto": "rate_cusum components",
    "breakout": "earlier extremes run side run_extremes gap last",
    "conformal": "bets ranked last_key trend triples turns raised upheld values counts correlation "
    "key postponed",
    "multiscale": "levels jumps earlier_jump entries elder younger elder_blocks younger_blocks "
    "promote_at current pending typical_jump wild_jump grid learn_from judge_from shifts",
}
for stride in (1, 8, 32, 256):
    for part in ("samples", "samples.reference"):
        KEYS[f"{part}.dependence.{stride}"] = "low high sums pooled means squares count"
    KEYS |= {
        f"samples.{stride}": "counts recent.rows recent.indices",
        f"samples.{stride}.betting": "ranked key postponed bets",
        f"samples.{stride}.history": "counts sizes roles training rows",
        f"samples.{stride}.variation": "begun varied last_row",
        f"samples.{stride}.alarm": "raised roles usual before after.rows after.indices",
    }


def test_the_keys_are_those_of_the_format(tmp_path):
    found = set()
    joint = cusumx.JointDetector(batch=10, columns=["x"])
    for detector in (joint, *(cusumx.Detector(**s) for s in SETTINGS.values())):
        detector.save(tmp_path / "state")
        version, _, header, _ = (tmp_path / "state").read_bytes().split(b"\n", 3)
        found |= {array["name"] for array in json.loads(header)["arrays"]}
        assert version == b"cusumx state 6"
    assert found == {f"{part}.{key}".lstrip(".") for part in KEYS for key in KEYS[part].split()}


@pytest.mark.parametrize(
    "line",
    (RELEASED / "conformal-alarms.jsonl").read_text().splitlines(),
    ids=lambda line: line[:25],
)
def test_the_conformal_method_raises_the_released_alarms(line):
    name, noise, expected = json.loads(line)
    values = pinned.stream(noise)
    found = pinned.alarms(values, pinned.SETTINGS[name])
    if noise == "tied":  # ties now stir the tie-breakers, so only the plain changes must agree
        assert [alarm[1:3] for alarm in found[:1]] == [alarm[1:3] for alarm in expected[:1]]
        return
    first_tie = len(values) - len(values) // 10 + 1
    found, expected = ([a for a in alarms if a[0] < first_tie] for alarms in (found, expected))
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
    assert changes(detected(log, "--state", "state")) == changes(detected(log)) != []
    assert "0 new observations" in cli("detect", log, "--state", "state").stdout


def released(name, kind):
    path = RELEASED / name
    return pickle.loads(path.read_bytes()) if name.endswith("pickle") else kind.load(path)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("auto.state", [(602, 600), (802, 800), (866, 821)]),
        ("auto.pickle", [(602, 600), (802, 800), (866, 821)]),
        ("ar.state", [(602, 600), (808, 800)]),
    ],
)
def test_format_3_goes_on_as_it_would_have(name, expected):
    detector = released(f"detector-3-{name}", cusumx.Detector)
    alarms = detector.update_many(pinned.stream("skewed", 5, 1200)[590:1080])
    assert [(alarm.index, alarm.change_index) for alarm in alarms] == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("auto.state", [(602, 600), (802, 800), (866, 821)]),
        ("auto.pickle", [(602, 600), (802, 800), (866, 821)]),
        ("period.state", [(601, 600)]),
        ("ar.state", [(602, 600), (808, 800)]),
        ("diff.state", [(611, 600), (699, 645), (829, 805)]),
    ],
)
def test_format_5_goes_on_as_it_would_have(name, expected):
    detector = released(f"detector-5-{name}", cusumx.Detector)
    alarms = detector.update_many(pinned.stream("skewed", 5, 1200)[590:1080])
    assert [(alarm.index, alarm.change_index) for alarm in alarms] == expected


def released_rows():
    rows = np.random.default_rng(0).normal(size=(400, 3)).round(2)
    rows[300:, 1] += 5
    return rows


@pytest.mark.parametrize(
    ("name", "taken", "start"),
    [
        ("joint-3.state", 250, 200),
        ("joint-3.pickle", 250, 200),
        ("joint-4.state", 250, 200),
        ("joint-5.state", 250, 200),
        ("joint-5.pickle", 250, 200),
        ("joint-5-batches.state", 255, 200),
        ("joint-3-warming-up.state", 40, 300),
    ],
)
def test_joint_states_of_every_format_go_on(name, taken, start):
    detector = pickle.loads(pickle.dumps(released(name, cusumx.JointDetector)))
    (alarm,) = detector.update_many(released_rows()[taken:350])
    assert (alarm.change_index, alarm.columns) == (start, (1,))


@pytest.mark.filterwarnings("ignore:neighbouring rows")
def test_a_joint_state_of_format_5_keeps_its_masks():
    rows = released_rows()
    rows[:, 2] = rows[:, 2].cumsum()
    (alarm,) = released("joint-5-masked.state", cusumx.JointDetector).update_many(rows[255:350])
    assert (alarm.change_index, alarm.columns, alarm.guarantee) == (100, (1,), "approximate")


def test_decomposed_accents_in_a_state_of_format_3_are_still_the_same_category():
    detector = released("joint-3-accents.state", cusumx.JointDetector)
    cities = np.random.default_rng(1).choice(["Ko\u0308ln", "K\u00f6ln", "Oslo", "Oslo"], 200)
    assert detector.update_many({"city": cities}) == []
    (alarm,) = detector.update_many({"city": ["Ko\u0308ln"] * 60})
    assert alarm.index >= 200


def test_constant_streams_of_format_3_stay_silent_until_they_change():
    values = released("detector-3-constant.state", cusumx.Detector)
    assert [alarm.change_index for alarm in values.update_many([0] * 900 + [1] * 20)] == [1000]
    rows = released("joint-3-constant.state", cusumx.JointDetector)
    assert rows.update_many(np.ones((500, 2))) == []
    assert rows.update_many(np.zeros((20, 2))) != []


@pytest.mark.parametrize("version", [3, 5])
def test_commands_resume_from_a_released_state(here, version):
    log = ROOT / "tests/exports/long-hosts.csv"
    shutil.copy(RELEASED / f"detect-{version}-long-hosts.state", "state")
    assert changes(detected(log, "--state", "state")) == changes(detected(log)) != []
    shutil.copy(RELEASED / f"detect-{version}-joint.state", "rows.state")
    np.savetxt("rows.csv", released_rows()[:350], "%.2f", ",", header="x,y,z", comments="")
    (alarm,) = detected("rows.csv", "--joint", "--state", "rows.state")
    assert (alarm["change_row"], alarm["columns"]) == (301, ["y"])


@pytest.mark.parametrize("version", [3, 5])
def test_pickled_results_open(version):
    results = released(f"results-{version}.pickle", None)
    assert results["segment"].to_frame().change_time.tolist() == [1899]
    assert results["detect"].to_frame().row.tolist() == [43]
    assert results["joint"].to_frame()["columns"].tolist() == [("y",)]
    assert "change_index=300" in repr(results["joint alarms"])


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


def test_a_signalling_nan_in_a_state_is_an_ordinary_missing_value(tmp_path):
    rows = np.random.default_rng(0).normal(size=(300, 3))
    rows[::7, 1] = np.nan
    detector, path = cusumx.JointDetector(), tmp_path / "state"
    detector.update_many(rows)
    detector.save(path)
    sound = path.read_bytes()
    version, _, rest = sound.split(b"\n", 2)
    quiet, signalling = np.array([0x7FF8 << 48, 0x7FF4 << 48], "<u8")
    assert quiet.tobytes() in rest
    rest = rest.replace(quiet.tobytes(), signalling.tobytes())
    path.write_bytes(sealed(version, rest))
    cusumx.JointDetector.load(path).save(path)
    assert path.read_bytes().split(b"\n", 3)[3] == sound.split(b"\n", 3)[3]  # the arrays
