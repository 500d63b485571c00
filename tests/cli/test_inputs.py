"""Kinds of file that a few general mechanisms read, in `detect` and `segment` alike."""

import json
import random
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import cusumx
from cusumx.table.batch import Hints
from cusumx.table.inputs import Files
from cusumx.table.table import Table

from support import INPUTS, cli, read_table, refusal

VALUES = (
    (np.random.default_rng(0).normal(size=240) + 20 + 30 * (np.arange(240) >= 120))
    .round(2)
    .tolist()
)
TIMES = pd.date_range("2026-01-05", periods=240, freq="h").astype(str).tolist()
RECORDS = [{"time": t, "ms": x} for t, x in zip(TIMES, VALUES, strict=True)]


def changes(command, *arguments, stdin=None):
    result = cli(
        command, *arguments, "--json", *["--arl", 10**6] * (command == "detect"), stdin=stdin
    )
    assert "Warning" not in result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("command", ["detect", "segment"])
@pytest.mark.parametrize(
    ("arguments", "label", "when"),
    [
        ("shuffled-times.json", None, "2025-03-01T10:00:00+00:00"),
        ("two-tables.json", "west", "2026-01-10 00:00:00"),
        ("nested-arrays.json", None, "2025-03-01T10:00:00+00:00"),
        ("bench-history.js", "parse", "1746489600000"),
        ("dates-across.csv --min-change 20%", "sitead", "5/6/25"),
        ("years-across.csv", "Site 3", "1985"),
        ("merged-cells.xlsx", "b", "2026-01-10 00:00:00"),
        ("sizes.csv", None, 121),
        ("below-one.csv", None, 121),
        ("unavailable-state.csv --missing unknown --missing unavailable", None, 121),
        ("percent-comments.txt --column 3", None, "2011-01"),
        ("hash-comments.txt --column 4", None, 121),
        ("prose-preamble.txt --column high", None, "2011-01"),
        ("vmstat-t.log --column us", None, "2025-01-06 09:02:00"),
        ("ping.log --pattern time=(?P<ms>[0-9.]+)", None, 121),
        ("year-and-day.txt", None, "2025 029"),
        ("commit-hashes.csv --time commit", None, 121),
        ("twelve-hour-clock.csv --period 1d", None, 501),
        ("midnight-as-24.csv --period 1d", None, 501),
    ],
)
def test_one_series_rises_once(command, arguments, label, when, monkeypatch):
    monkeypatch.chdir(INPUTS)
    (found,) = changes(command, *arguments.split())
    assert (found["kind"], *(found["group"] or {"": None}).values()) == ("increase", label)
    assert found["change_row" if isinstance(when, int) else "change_time"] == when


def test_refusals_name_the_cure():
    assert "--missing 'unavailable' --missing 'unknown'" in refusal(
        "detect", INPUTS / "unavailable-state.csv"
    )
    assert "--pattern" in refusal("detect", INPUTS / "ping.log")
    assert "named group" in refusal("detect", INPUTS / "ping.log", "--pattern", "time")
    assert "matches none" in refusal("detect", INPUTS / "ping.log", "--pattern", "(?P<x>zz)")
    assert "line 3" in refusal(
        "detect", "-", "--period", "1d", stdin="time,x\n2026-01-05,1\n0000-00-00,2\n2026-01-07,1\n"
    )


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([None, *VALUES[1:]]),
        json.dumps([x * 1e-7 for x in VALUES]),
        "\n".join(map(json.dumps, zip(TIMES, VALUES, strict=True))),
        f"const data = {json.dumps(RECORDS)};\n",
        json.dumps({"pages": [{"page": n, "items": RECORDS[60 * n :][:60]} for n in range(4)]}),
        json.dumps({"series": dict(zip(TIMES, VALUES, strict=True))}),
        json.dumps({"series": {t: {"ms": x} for t, x in zip(TIMES, VALUES, strict=True)}}),
        pd.DataFrame(RECORDS).to_json(),
        pd.DataFrame(RECORDS).to_json(orient="split"),
        json.dumps(
            [{"target": "ms", "datapoints": [[1_700_000_000 + n, x] for n, x in enumerate(VALUES)]}]
        ),
        pd.DataFrame([VALUES, [5.5] * 240], ["a", "b"], range(1781, 2021)).to_csv(),
        "// made by hand\n// time ms\n"
        + "".join(f"{n} {x}{'*' * (n % 9 == 0)}\n" for n, x in enumerate(VALUES)),
    ],
    ids=range(12),
)
def test_other_shapes_of_the_same_series(here, text):
    (here / "f").write_text(text)
    assert [found["change_row"] for found in changes("segment", "f")] == [121]


def test_json_says_what_it_leaves_out_and_positions_still_name_columns(here):
    (here / "f").write_text(
        json.dumps({"rows": RECORDS, "days": [{"total": n % 7} for n in range(10)]})
    )
    assert "left out 'days'" in cli("detect", "f").stderr
    assert len(read_table("f", columns=("total",))[0]) == 10
    (here / "f").write_text(
        "\n".join(json.dumps({"ms": x, "disks": [{"used": 1}, {"used": x}]}) for x in VALUES)
    )
    for name in ("ms", "disks.2.used"):
        assert read_table("f", columns=(name,))[0].values[0].tolist() == VALUES


def test_skip_overrides_the_guess(here):
    (here / "f").write_text("1,2\n3,4\nt,x\n" + "".join(f"{n},{x}\n" for n, x in enumerate(VALUES)))
    batch, table = read_table("f", skip=2)
    assert (table.names, batch.values[0].tolist()) == (["t", "x"], VALUES)


def test_a_slip_that_comes_late_is_sorted_too_but_not_on_a_pipe(here, monkeypatch):
    monkeypatch.setattr("cusumx.table.sources.source._CHUNK", 500)
    monkeypatch.setattr("cusumx.table.table._JUDGED", 30)
    rows = [f"{t},{x}\n" for t, x in zip(TIMES, VALUES, strict=True)]
    late = rows[:110] + rows[170:] + random.Random(0).sample(rows[110:170], 60)
    (here / "f").write_text(text := "time,ms\n" + "".join(late))
    assert [found["change_time"] for found in changes("detect", "f", "--plot", "p.png")] == [
        TIMES[120]
    ]
    assert "sorted by time" in cli("detect", "f").stderr
    assert "Warning: line" in cli("detect", "-", stdin=text).stderr
    monkeypatch.setattr("cusumx.table.tidy.timeline.MAX_SORTED", 400)
    assert "too many to sort" in refusal("detect", "f")


@pytest.mark.parametrize(
    ("last", "rows"), [(57.0, 241), (sum(VALUES), 240), (round(np.mean(VALUES), 1), 240)]
)
def test_a_word_alone_does_not_make_a_total(here, last, rows):
    (here / "f").write_text(
        "path,ms\n" + "".join(f"/p{n},{x}\n" for n, x in enumerate(VALUES)) + f"/summary,{last}\n"
    )
    assert len(read_table("f")[0]) == rows


@pytest.mark.parametrize(
    ("cells", "values"),
    [("600B 5.0K", [600, 5000]), ("5.0K 600B", [5000, 600]), ("900M 1.2B", [9e8, 1.2e9])],
)
def test_the_numbers_say_whether_b_is_bytes_or_billions(here, cells, values):
    (here / "f").write_text(
        "n,size\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells.split()))
    )
    assert read_table("f", columns=("size",))[0].values[0].tolist() == values


def test_errors_in_a_sheet_of_one_column_are_missing_values(here):
    book = openpyxl.Workbook()
    for cell in ["ms", *VALUES[:50], "#N/A", *VALUES[51:]]:
        book.active.append([cell])
    book.save("f.xlsx")
    assert [found["change_row"] for found in changes("detect", "f.xlsx")] == [121]
    assert "1 missing" in cli("detect", "f.xlsx").stdout


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (pd.period_range("2010-01", periods=240, freq="M"), "2010-01"),
        (pd.period_range("2010-01", periods=240, freq="Q"), "2010Q1"),
        (pd.period_range("2010-01-06", periods=240, freq="W"), "2010-01-04"),
        (
            pd.date_range("2010-01-01 03:00", periods=240, freq="h", tz="+02:00"),
            "2010-01-01T03:00:00+02:00",
        ),
    ],
)
def test_parquet_shows_times_as_they_were_meant(here, times, first):
    pd.DataFrame({"date": times, "ms": VALUES}).to_parquet("f")
    assert read_table("f")[0].where(0) == (1, first)


def test_frames_of_any_types_and_a_leading_total():
    rows = {
        "time": [None, *np.repeat(TIMES, 2)],
        "host": ["Total", *"ab" * 240],
        "ms": [9e9, *np.c_[np.resize(VALUES[:120], 240), VALUES].ravel()],
    }
    (found,) = cusumx.detect(pd.DataFrame(rows), by="host", arl=1e6)
    assert (found.group, found.change_time, found.change_row) == ({"host": "b"}, TIMES[120], 243)
    frame = pl.DataFrame({"ms": VALUES, "tags": [{"a": 1, "b": 2}] * 240}).with_columns(
        big=pl.lit(1, pl.Int128),
        time=pl.Series(TIMES).str.to_datetime(time_zone="UTC").dt.convert_time_zone("Asia/Tokyo"),
    )
    assert [found.change_time.hour for found in cusumx.detect(frame, columns="ms", arl=1e6)] == [9]
    with pytest.raises(cusumx.InputError, match=r"'--by' is not a number.* NaN"):
        cusumx.detect({"x": [*VALUES, "--by"]})


def test_a_record_is_not_exploded_if_its_own_cells_are_the_values(here):
    (here / "f").write_text(json.dumps([record | {"bins": [*range(12)]} for record in RECORDS]))
    assert read_table("f", columns=("ms",))[0].values[0].tolist() == VALUES
    assert len(read_table("f", columns=("bins",), time="time")[0]) == 12 * 240


def test_reshaping_says_so():
    assert "each row is read as a series" in cli("detect", INPUTS / "years-across.csv").stderr


def test_a_file_that_is_in_order_streams_in_one_pass(here, monkeypatch):
    monkeypatch.setattr("cusumx.table.sources.source._CHUNK", 500)
    monkeypatch.setattr("cusumx.table.table._JUDGED", 30)
    pd.DataFrame(RECORDS).to_csv("f", index=False)
    with closing(Table(Files(["f"]), Hints())) as table:
        assert sum(map(len, table.batches(sorting="if seen early"))) == 240


@pytest.mark.parametrize(("name", "said"), [("year", "Note: line 4"), ("step", "Warning: line 4")])
def test_years_are_sorted_but_steps_that_begin_again_are_not(here, name, said):
    (here / "f").write_text(f"{name},x\n2001,1\n2003,3\n2002,2\n2004,4\n2005,5\n")
    assert read_table("f", time=name)[1].remarks[0].startswith(said)
