"""Jobs that run again and again: overlapping windows, series that come and go, and rotation."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import NILE, ROOT, cli, detected, refusal, stepped

TIMES = pd.date_range("2026-01-05", periods=450, freq="min").repeat(2)
FRAME = pd.DataFrame(
    {"time": TIMES, "host": ["a", "b"] * 450, "ms": np.c_[stepped(1, 450), stepped(2, 450)].ravel()}
)
STATE = "--state", "state"


def prometheus(frame, path, **more):
    series = [
        {
            "metric": {"__name__": "ms", "host": host} | ({"zone": "x"} if host == "c" else {}),
            "values": [[t.timestamp(), str(x)] for t, x in zip(own.time, own.ms, strict=True)],
        }
        for host, own in frame.groupby("host")
    ]
    path.write_text(
        json.dumps({"status": "success", "data": {"resultType": "matrix", "result": series}} | more)
    )


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "american": lambda frame, path: frame.to_csv(
        path, index=False, date_format="%m/%d/%Y %I:%M %p"
    ),
    "lines": lambda frame, path: frame.to_json(
        path, orient="records", lines=True, date_format="iso"
    ),
    "json": lambda frame, path: frame.to_json(path, orient="records", date_format="iso"),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "workbook": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "prometheus": prometheus,
}


def essence(alarms):
    return sorted(
        (a["group"]["host"], a["kind"], a["log10_statistic"], a["before"]) for a in alarms
    )


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("mode", ["growing", "--append", "--newer"])
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(1, 5) | st.integers(1, 899), min_size=1, max_size=3).map(sorted))
def test_resuming_after_any_rows_equals_one_pass(tmp_path_factory, kind, mode, cuts):
    if (kind, mode) == ("prometheus", "growing"):
        mode = "--newer"  # its series are stacked, so a longer reply does not extend a shorter one
    folder, found = tmp_path_factory.mktemp("job"), []
    for start, end in zip([0, *cuts], [*cuts, 900], strict=True):
        start = {"growing": 0, "--append": start, "--newer": max(0, start - 101)}[mode]
        if start < end:
            WRITERS[kind](FRAME[start:end], folder / "f.xlsx")
            found += detected(
                folder / "f.xlsx", "--state", folder / "state", *[mode] * (mode != "growing")
            )
    WRITERS[kind](FRAME, folder / "f.xlsx")
    assert essence(found) == essence(detected(folder / "f.xlsx")) != []


def test_append_warns_of_an_overlap_and_newer_needs_times(here):
    for rows in (FRAME[:200], FRAME[200:400], FRAME[300:]):
        rows.to_csv("f", index=False)
        printed = cli("detect", "f", *STATE, "--append").stderr
        assert ("pass --newer" in printed) == (len(rows) == 600)
    assert "needs a time" in refusal(
        "detect", "-", "--state", "other", "--newer", stdin="1\n2\n3\n"
    )


def test_newer_goes_on_from_a_released_state(here):
    shutil.copy(ROOT / "tests/released/detect-2.state", "state")
    assert "65 new observations" in cli("detect", NILE, *STATE, "--newer").stdout


def test_series_come_and_go_with_other_keys_and_warnings_are_passed_on(here):
    frame = FRAME.assign(host=np.where((FRAME.host == "a") & (FRAME.index >= 200), "c", FRAME.host))
    found = []
    for rows in (frame[:150], frame[100:600], frame[500:700].query("host == 'b'"), frame[550:]):
        prometheus(rows, here / "f")
        found += detected("f", *STATE, "--newer")
    prometheus(frame, here / "f", warnings=["a store did not answer"])
    assert essence(found) == essence(detected("f")) != []
    assert "Warning: Prometheus says 'a store did not answer'" in cli("detect", "f").stderr


def test_rotation_twice_with_an_empty_file_and_with_half_a_line(here):
    header, *rows = FRAME.to_csv(index=False).splitlines(keepends=True)

    def call(*spans, flags=(), cut=None):
        for number, (start, end) in enumerate(spans):
            (here / f"log{number}").write_text((header + "".join(rows[start:end]))[:cut])
        return detected(*(f"log{number}" for number in range(len(spans))), *STATE, *flags)

    found = call((0, 100)) + call((0, 150), (150, 200)) + call((150, 250), (250, 250))
    found += call((250, 310)) + call((310, 310), flags=["--append"]) + call((310, 400))
    found += call((400, 500), flags=["--append"], cut=-1) + call((400, 900))
    (here / "all").write_text(header + "".join(rows))
    assert found == detected("all") != []
    call((0, 50), flags=["--append"], cut=-4)
    assert (
        "10 new observations"
        in cli("detect", "-", *STATE, stdin="".join([header, *rows[50:60]])).stdout
    )
    call((0, 50), flags=["--append"], cut=-4)
    call((0, 70))
    assert "0 new" in cli("detect", "log0", *STATE).stdout


def test_parquet_whose_times_first_show_milliseconds(here):
    frame = FRAME.assign(time=FRAME.time + pd.to_timedelta(250 * (FRAME.index >= 400), "ms"))
    found = []
    for end in (200, 900):
        frame[:end].to_parquet("f")
        found += detected("f", *STATE)
    assert essence(found) == essence(detected("f"))
