"""What users build on. Add to the lists here; never change or remove an entry."""

import dataclasses
import doctest
import inspect
import json
import pickle
import re
import shutil

import numpy as np
import pytest

import cusumx
from cusumx.cli import main

from support import NILE, ROOT, changes, cli, detected, rows_of

RELEASED = ROOT / "tests" / "released"
FLOWS = [float(row["volume"]) for row in rows_of(NILE)]

SIGNATURES = {
    "conformal_p_values": "(scores, tau)",
    "betting_function": "(pre, post)",
    "load_spec": "(path)",
    "run": "(spec, *, observations=None, bets=None, score=None, sample=None, seed=None, "
    "train=None)",
    "validity": "(spec, sims=10000, *, bets=None, score=None, sample=None, seed=None, train=None)",
    "efficiency": "(spec, sims=2000, *, arl=None, n0=None, bets=None, score=None, "
    "sample=None, seed=None, train=None, detectors=None, calibrate_on='model')",
    "power": "(spec, sims=2000, *, false_alarm=0.05, bets=None, score=None, sample=None, "
    "seed=None, train=None, detectors=None, calibrate_on='model', false_alarm_by='end')",
    "bound": "(spec, sims=10000, *, epsilon=0.05, seed=None)",
    "calibrate": "(spec, *, arl=None, threshold=None, sims=10000, seed=None)",
    "Spec.replace": "(self, **keys)",
    "Detector": "(arl=10000, seed=0, *, spec=None, transform=None, method=None, "
    "period=None, min_change=None, only=None)",
    "detect": "(data, *, by=None, columns=None, time=None, arl=10000, seed=0, spec=None, "
    "transform=None, method=None, period=None, min_change=None, only=None, joint=False, "
    "reference=None, batch=None, stale=None)",
    "JointDetector": "(arl=10000, seed=0, *, reference=None, batch=None, min_change=None, "
    "columns=None)",
    "segment": "(data, alpha=0.01, *, by=None, columns=None, time=None, period=None, "
    "min_change=None, only=None, last_runs=None, higher_is_better=None, lower_is_better=None)",
    "ChangePoints.to_frame": "(self)",
    "ChangePoints.figure": "(self)",
    "Findings.to_frame": "(self)",
    "Detector.clone": "(self, new_params=None, include_attributes=False)",
    "Detector.update": "(self, x, time=None)",
    "Detector.update_many": "(self, xs, times=None)",
    "Detector.save": "(self, path)",
    "Detector.load": "(path)",
}
FIELDS = {
    "Alarm": "index change_index kind log10_statistic guarantee before after recovers",
    "Finding": "column row time change_row change_time kind log10_statistic guarantee before "
    "after group file recovers",
    "ChangePoint": "column change_row change_time change_index earliest_row latest_row kind "
    "before after group file earliest_time latest_time strength worse",
    "JointAlarm": "index change_index log10_statistic guarantee columns measures before after "
    "sizes",
    "JointFinding": "row time change_row change_time index change_index log10_statistic guarantee "
    "columns measures before after group file sizes",
    "RunResult": "spec threshold paths alarms thresholds",
    "Spec": "name n0 n1 seed threshold arl procedure",
}
MACHINES = " --jobs --scheduler"
WORKLOAD = " --latex --set --seed --out --resume" + MACHINES
FLAGS = {
    "detect": "--column --time --arl --spec --seed --transform --state --append --json --plot "
    "--fail-on-alarm --delimiter --decimal --missing --encoding --all-columns --by --period "
    "--min-change --only --method --sheet --joint --reference --newer --skip --pattern "
    "--batch --stale",
    "segment": "--column --time --json --plot --delimiter --decimal --missing --encoding "
    "--all-columns --by --period --min-change --only --sheet --alpha --fail-on-change "
    "--skip --pattern --last --last-runs --markdown --higher-is-better --lower-is-better",
    "run": "--threshold --observations --column --time --delimiter --decimal --missing --encoding "
    "--sheet --skip --pattern --bet" + WORKLOAD,
    "validity": "--sims --bet" + WORKLOAD,
    "reproduce-paper": "--sims --out" + MACHINES,
    "calibrate": "--arl --threshold --json --sims" + WORKLOAD,
    "efficiency": "--sims --arl --n0 --bet --detector --calibrate-on" + WORKLOAD,
    "power": "--false-alarm --threshold --sims --bet --detector --calibrate-on --false-alarm-by"
    + WORKLOAD,
    "bound": "--epsilon --sims --json" + WORKLOAD,
}
COLUMNS = {
    "bernoulli/paths.csv": "n z tau p_value log10_lrm log10_ctm log10_cep "
    "log10_cusum_lrm log10_cusum_ctm log10_cusum_cep",
    "bernoulli/alarms.csv": "process k n false_alarm",
    "validity/bernoulli.csv": "sim log10_lrm log10_ctm log10_cep",
    "validity/summary.csv": "spec process q05 q25 q50 q75 q95 ks_distance ks_p_value against",
    "bernoulli/efficiency.csv": "process n0 target_arl threshold arl arl_se delay delay_se missed "
    "missed_se delay_q05 delay_q05_se delay_q50 delay_q50_se delay_q95 delay_q95_se "
    "calibrated_arl arl_is_lower_bound stopped median_run_length median_run_length_se "
    "false_alarm_rate false_alarm_rate_se matched_threshold matched_false_alarm_rate "
    "matched_false_alarm_rate_se matched_delay matched_delay_se matched_missed matched_missed_se",
}


def public(name):
    found = cusumx
    for part in name.split("."):
        found = getattr(found, part)
    return found


def test_names():
    names = {name.partition(".")[0] for name in [*SIGNATURES, *FIELDS, "InputError"]}
    assert set(cusumx.__all__) == names
    members = "clone drift_detected load n_missing n_seen save update update_many warning_detected"
    members += (
        " arl seed spec transform method period min_change only mutate"  # river adds the last
    )
    assert {name for name in dir(cusumx.Detector()) if name[0] != "_"} == set(members.split())
    assert issubclass(cusumx.InputError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    parameters = inspect.signature(public(name)).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert str(bare) == SIGNATURES[name]


@pytest.mark.parametrize("name", FIELDS)
def test_fields(name):
    fields = [field.name for field in dataclasses.fields(public(name)) if field.repr]
    assert fields == FIELDS[name].split()


@pytest.mark.parametrize("name", sorted({*cusumx.__all__, *SIGNATURES}))
def test_each_public_name_has_an_example(name):
    assert doctest.DocTestParser().get_examples(public(name).__doc__)


def test_flags():
    found = {
        name: {flag for param in command.params for flag in param.opts if flag[0] == "-"}
        for name, command in main.commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_columns(here):
    cli("run", "bernoulli")
    cli("validity", "bernoulli", "--sims", 5)
    cli("efficiency", "bernoulli", "--sims", 5, "--arl", 100)
    for name, columns in COLUMNS.items():
        assert (here / "results" / name).read_text().split("\n")[0].split(",") == columns.split()


def test_json_keys(here):
    assert list(detected(NILE)[0]) == FIELDS["Finding"].split()
    found = json.loads(cli("calibrate", "two-sided", "--arl", 50, "--sims", 50, "--json").stdout)
    assert " ".join(found) == "procedure threshold arl delay method arl_interval delay_interval"
    found = json.loads(cli("bound", "bernoulli", "--sims", 5, "--json").stdout)
    results = "bound", "quantile", "quantile_se", "violation_rate", "violation_rate_se"
    anomalous = (f"anomalous_{key}" for key in results)
    added = ["exact_violation_rate", "theorem_holds", "corrected_bound"]
    added += [
        f"{pair}_gap{end}" for pair in ("lrm_ctm", "lrm_cep", "ctm_cep") for end in ("", "_se")
    ]
    assert list(found) == ["n0", "n1", "epsilon", "sims", *results, *anomalous, "note", *added]


def test_a_released_spec_opens():
    spec = cusumx.load_spec(RELEASED / "spec-1.yaml")
    assert dataclasses.astuple(spec)[:7] == ("every-key", 100, 50, 7, 20, None, "sr")
    assert (spec.model.weights.tolist(), spec.model.pooled) == ([0.75, 0.25], True)
    assert str(spec.data_post) == "t(df=3, loc=-200, scale=100)"


@pytest.mark.parametrize("stored", ["state", "pickle"])
@pytest.mark.parametrize(
    ("name", "seen", "expected"),
    [
        ("detector-1", 35, (42, 28, "decrease", 3.7107)),
        ("detector-spec-1", 25, (42, 28, "decrease", 1.654)),
    ],
)
def test_a_released_detector_goes_on_as_it_would_have(name, seen, expected, stored):
    path = RELEASED / f"{name}.{stored}"
    detector = cusumx.Detector.load(path) if stored == "state" else pickle.loads(path.read_bytes())
    detector = pickle.loads(pickle.dumps(detector))
    assert detector.method == "conformal"
    alarm = detector.update_many(FLOWS[seen:])[0]
    assert dataclasses.astuple(alarm)[:4] == pytest.approx(expected, abs=1e-4)


def test_a_pickle_names_no_class_but_the_detector():
    names = set(re.findall(rb"cusumx\.[a-z_.]+|river|numpy", pickle.dumps(cusumx.Detector())))
    assert names == {b"cusumx.detection.detectors.detector"}


def test_a_released_result_record_has_the_keys_of_a_new_one(here):
    cli("run", "bernoulli")
    old, new = (
        json.loads(path.read_text())
        for path in (RELEASED / "record-1.json", here / "results/bernoulli/run.json")
    )
    assert old | {"versions": list(old["versions"])} == new | {"versions": list(new["versions"])}


def test_the_released_results_of_the_studies_open_whole():
    results, tables = pickle.loads((RELEASED / "studies-5.pickle").read_bytes())
    for name, result in results.items():
        np.testing.assert_equal(
            {key: result.table[key].tolist() for key in tables[name]}, tables[name]
        )
        assert repr(result) and result.latex() and result.figure().axes
    assert results["power"].figure("trade-off").axes
    assert repr(cusumx.run(results["run"].spec)) == repr(results["run"])


def test_a_released_detect_state_resumes(here):
    shutil.copy(RELEASED / "detect-1.state", "state")
    printed = cli("detect", NILE, "--state", "state").stdout.splitlines()
    cells = " ".join(printed[1].split()[:10])
    assert cells == "volume decrease 1899 (row 29) 1913 (row 43) 1,130 833"
    assert "65 new observations" in printed[2]
    assert "0 new observations" in cli("detect", NILE, "--state", "state").stdout
    assert cusumx.Detector.load("state").method == "conformal"


@pytest.mark.parametrize(
    ("log", "flags"),
    [
        ("long-hosts.csv", []),
        ("footer-total.csv", []),
        ("sentinel.csv", ["--missing", "-999"]),
        ("newest-first.csv", []),
        ("logger.dat", ["--column", "Avg"]),
        ("counter-first.csv", []),
    ],
)
def test_a_released_state_resumes_on_a_log_that_is_now_read_otherwise(here, log, flags):
    shutil.copy(RELEASED / f"detect-1-{log.partition('.')[0]}.state", "state")
    for _ in range(2):
        printed = cli("detect", ROOT / "tests/exports" / log, "--state", "state", *flags).stdout
        assert printed.startswith("No change found in 0 new observations")


def test_the_files_of_format_2_go_on_as_they_would_have(here):
    saved = cusumx.Detector.load(RELEASED / "detector-2.state")
    for detector in (saved, pickle.loads((RELEASED / "detector-2.pickle").read_bytes())):
        (alarm,) = detector.update_many(FLOWS[35:])
        assert (alarm.index, alarm.change_index, alarm.before, alarm.after) == (42, 28, 1130, 833)
    shutil.copy(RELEASED / "detect-2.state", "state")
    assert changes(detected(NILE, "--state", "state")) == changes(detected(NILE)) != []
