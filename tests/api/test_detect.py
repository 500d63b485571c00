import runpy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client

import cusumx

from support import ROOT, detected, stepped

EXPORTS = ROOT / "tests" / "exports"
VALUES = stepped()
DAYS = pd.date_range("2024-01-01", periods=len(VALUES))


@pytest.mark.parametrize(
    "data",
    [
        VALUES,
        VALUES.tolist(),
        VALUES[:, None],
        np.ma.masked_invalid(VALUES),
        pd.Series(VALUES, name="time"),
        pd.Series(VALUES, DAYS, dtype="Float64"),
        pl.Series(VALUES),
        {"day": DAYS, "x": VALUES},
        pd.DataFrame({"x": VALUES}, DAYS.tz_localize("UTC")),
        pl.DataFrame({"day": DAYS.to_numpy(), "x": VALUES}).lazy(),
    ],
    ids=lambda data: type(data).__name__,
)
def test_any_container_gives_the_detectors_alarms(data):
    expected = cusumx.Detector(500, 3, only="increase").update_many(VALUES)
    found = cusumx.detect(data, arl=500, seed=3, only="increase")
    assert [(f.row - 1, f.change_row - 1, f.before) for f in found] == [
        (a.index, a.change_index, a.before) for a in expected
    ]


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize(
    ("file", "settings", "flags"),
    [
        ("long-hosts.csv", {}, []),
        (
            "load-test.csv",
            {"by": ["metric_name", "status"]},
            ["--by", "metric_name", "--by", "status"],
        ),
        ("wide.csv", {"columns": "all"}, ["--all-columns"]),
        ("newest-first.csv", {}, []),
        ("units.csv", {}, []),
    ],
)
def test_a_frame_gives_what_its_file_gives(library, file, settings, flags):
    found = cusumx.detect(library.read_csv(EXPORTS / file), **settings)
    frame, expected = found.to_frame(), detected(EXPORTS / file, *flags)
    assert isinstance(frame, library.DataFrame)
    for key in ("column", "row", "change_row", "kind", "after"):
        assert list(frame[key]) == [alarm[key] for alarm in expected] != []
    assert len(library.DataFrame(found)) == len(expected)


def test_times_and_labels_come_back_as_the_callers_own_objects():
    frame = pd.DataFrame({"id": 7, "x": VALUES}, DAYS.rename("day")).set_index("id", append=True)
    found = cusumx.detect(frame, by="id", period="1w", arl=1e5)[0]
    assert (found.change_time, found.group) == (DAYS[300], {"id": 7})


def test_no_change_is_an_empty_frame_with_its_columns():
    frame = cusumx.detect({"row": ["a"] * 300, "x": VALUES[:300]}, by="row").to_frame()
    assert (len(frame), list(frame)[:3]) == (0, ["group_row", "column", "row"])
    assert cusumx.detect([]) == []


def test_messages_name_the_arguments():
    with pytest.raises(cusumx.InputError, match="columns='all'"):
        cusumx.detect({"a": VALUES, "b": VALUES})
    with pytest.warns(UserWarning, match="pass by= with 'host'"):
        cusumx.detect({"host": ["a", "b"] * 150, "x": VALUES[:300] + [0, 5000] * 150})


def test_the_dask_example_finds_what_one_process_does():
    example = runpy.run_path(str(ROOT / "examples" / "many_series_on_dask.py"))
    frame = example["invented"](hosts=41, minutes=200)
    with Client(processes=False, n_workers=2, dashboard_address=None, protocol="inproc") as client:
        found = example["changes_on"](client, frame).sort_values("host", ignore_index=True)
    assert found.equals(example["changes_in"](frame).sort_values("host", ignore_index=True))
    assert list(found["host"]) == ["web-0", "web-20", "web-40"]
