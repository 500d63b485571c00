"""Which columns of a model's inputs are watched, and river's clones."""

import json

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
