"""Which columns of a model's inputs are watched, and river's clones."""

import json
import unicodedata

import numpy as np
import pandas as pd
import pytest

import cusumx

from support import INPUTS, cli


def test_a_column_by_which_the_reference_is_sorted_is_watched():
    flags = "--joint", "--json", "--reference", INPUTS / "sorted-reference.csv"
    printed = cli("detect", INPUTS / "income-in-cents.csv", *flags).stdout
    first = json.loads(printed.splitlines()[0])
    assert first["row"] <= 10
    assert first["columns"][0] == "income"


@pytest.mark.parametrize("seed", range(5))
def test_sorted_measurements_are_told_from_counters(seed):
    rng = np.random.default_rng(seed)
    reference = {
        "income": np.sort(rng.lognormal(10, 0.5, 1000).round()),
        "score": -np.sort(rng.normal(0, 1e5, 1000).round()),
        "year": rng.integers(1990, 2025, 1000),
        "number": np.arange(1000),
        "sent": rng.geometric(0.01, 1000).cumsum(),
    }
    assert cusumx.JointDetector(reference=pd.DataFrame(reference)).passed_over == ("number", "sent")


def test_a_feature_named_year_is_no_time():
    rng = np.random.default_rng(0)
    years = np.r_[rng.integers(1990, 2010, 400), rng.integers(2015, 2025, 100)]
    found = cusumx.detect({"year": years, "km": rng.normal(size=500)}, joint=True)
    assert (found[0].change_row, found[0].columns) == (401, ("year",))


@pytest.mark.parametrize(
    ("kind", "shape"), [(cusumx.Detector, 400), (cusumx.JointDetector, (400, 2))]
)
def test_a_clone_with_its_attributes_goes_on_as_the_original(kind, shape):
    values = np.random.default_rng(0).normal(size=shape)
    detector = kind()
    detector.update_many(values)
    twin = detector.clone(include_attributes=True)
    assert twin.update_many(values + 9) == detector.update_many(values + 9) != []
    with pytest.raises(ValueError, match="cannot change its settings"):
        detector.clone({"seed": 1}, include_attributes=True)


@pytest.mark.parametrize(("later", "alarms"), [(float(np.float32(0.1)), 0), (0.1001, 1)])
def test_a_constant_that_is_rounded_to_float32_is_no_change(later, alarms):
    noise = np.random.default_rng(0).normal(size=(2, 500))
    detector = cusumx.JointDetector(1e6, reference=np.c_[noise[0], np.full(500, 0.1)])
    assert len(detector.update_many(np.c_[noise[1], np.full(500, later)])) == alarms


def test_columns_that_are_named_are_watched_whatever_they_look_like():
    rng = np.random.default_rng(0)
    usual = pd.DataFrame({"x": rng.normal(size=500), "age": np.arange(500), "label": 1})
    rows = pd.DataFrame({"age": rng.integers(900, 999, 50), "x": rng.normal(size=50), "more": 2})
    assert cusumx.JointDetector(reference=usual).passed_over == ("age",)
    detector = cusumx.JointDetector(reference=usual, columns=["x", "age"])
    assert (detector.passed_over, detector.clone().columns) == ((), ("x", "age"))
    assert detector.clone().update_many(rows.to_dict("records"))[0].columns == ("age",)
    assert detector.update_many(rows)[0].columns == ("age",)
    found = cusumx.detect(rows, joint=True, reference=usual, columns=["x", "age"])
    assert found[0].columns == ("age",)


def test_columns_of_an_array_are_named_by_position():
    rows = np.random.default_rng(0).normal(size=(400, 4))
    rows[200:, 1] += 5
    rows[300:, 3] += 5
    (alarm,) = cusumx.JointDetector(columns=np.array([3, 0])).update_many(rows)
    assert (alarm.change_index, alarm.columns) == (300, (3,))
    with pytest.raises(cusumx.InputError, match="no column 4"):
        cusumx.JointDetector(columns=[4]).update_many(rows)
    for columns in ([], [-1], ["x", "x"]):
        with pytest.raises(cusumx.InputError, match="distinct names"):
            cusumx.JointDetector(columns=columns)


@pytest.mark.parametrize(
    "saved",
    [lambda text: unicodedata.normalize("NFD", text), lambda text: text.replace("\n", ",\n")],
    ids=["decomposed accents", "a trailing delimiter"],
)
def test_a_log_that_was_saved_unlike_its_reference_reads_the_same(here, saved):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.normal(size=600), "city": rng.choice(["Köln", "Oslo"], 600)})
    rows.loc[500:, "x"] += 4
    rows[:300].to_csv("usual.csv", index=False)
    text = rows[300:].to_csv(index=False)
    printed = []
    for content in (text, saved(text)):
        (here / "log.csv").write_text(content, encoding="utf-8")
        printed.append(cli("detect", "log.csv", "--joint", "--reference", "usual.csv").output)
    assert printed[0] == printed[1]
    assert "1 change found" in printed[0]
