import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumx.errors import InputError

from support import read_table

VALUES = [1120.5, 963.0, np.nan, -12.25, 1234567.0]
DAYS = [f"2024-01-{day} 09:30" for day in range(11, 16)]
CELLS = ["1120.5", "963", "", "-12.25", "1234567"]


def table(cells=CELLS, row="{},{}", header=("Day", "Débit"), end="\n"):
    rows = [header] * bool(header) + list(zip(DAYS, cells, strict=True))
    return "".join(row.format(*pair) + end for pair in rows)


def read(path, content, **hints):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    batch, found = read_table(path, **hints)
    times = [] if batch.times is None else [time.decode() for time in batch.times]
    return batch.values[0], times, found


@pytest.fixture(params=["whole", "in chunks", "carefully", "carefully in chunks"])
def path(tmp_path, request, monkeypatch):
    if "chunks" in request.param:
        monkeypatch.setattr("cusumx.table.sources.source._CHUNK", 17)
        monkeypatch.setattr("cusumx.table.formats.delimited._SAMPLE_LINES", 12)
    if "carefully" in request.param:
        monkeypatch.setattr(
            "cusumx.table.formats.delimited.Delimited._cut_quickly", lambda *_: None
        )
    return tmp_path / "table.csv"


GERMAN = ["1.120,5", "963", "NA", "-12,25", "1.234.567"]
SAVED = {
    "clean": table(),
    "mark": table().encode("utf-8-sig"),
    "utf-16": table(row="{}\t{}", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-le"),
    "windows": table(end="\r\n").encode("cp1252") + b"\x1a",
    "old mac": table(end="\r"),
    "no last break": table()[:-1],
    "gzip": gzip.compress(table().encode()),
    "gzip in two": gzip.compress(table()[:30].encode()) + gzip.compress(table()[30:].encode()),
    "decimal comma": table([cell.replace(".", ",") for cell in CELLS], "{};{}"),
    "german": table(GERMAN, "{};{}"),
    "german with text": table(GERMAN, "{};a;b;c;{}"),
    "french": table(["1\u202f120,5", "963", "null", "−12,25", "1 234 567"], "{};{}"),
    "thousands": table(["1,120.5", "963", "NaN", "(12.25)", "$1,234,567"], '"{}","{}"'),
    "padded": table(row="  {} ,\t{}  "),
    "pipes": table(row="{} | {}"),
    "excel's sep": "sep=;\n" + table(row="{};{}"),
    "title": "River report, 2024\n\n" + table(),
    "padded title": "River report,\n,\n" + table(),
    "title with a number": "Station,1234\n" + table(),
    "empty rows": table(end="\n\n") + ",\n  \n",
    "trailing delimiter": table(row="{},{},"),
    "text over lines": table(row='{},"a, ""b""\nc",{}'),
    "gzip padded": gzip.compress(table().encode()) + bytes(700),
    "units under the names": table().replace("Débit\n", "Débit\n,m³/s\n"),
    "units in brackets": table().replace("Débit\n", "Débit\n[UTC],[NTU]\n"),
    "types under the names": table().replace("Débit\n", "Débit\nstring,double\n"),
    "a group above the names": ",River\n" + table(),
    "two levels": table().replace("Day,Débit\n", "Kind,Débit\nRiver,Seine\nDay,\n"),
    "comments": "# by gauge\n" + table().replace("963\n", "963\n# restarted\n"),
    "joined": table().replace("963\n", "963\n\ufeffDay,Débit\n"),
    "total at the top": table().replace("Débit\n", "Débit\nGesamt,7\n"),
    "total outside": table().replace("Débit\n", "Débit\n,7,Total général\n"),
    "totals at the foot": table() + "合計,7\nAverage,1.5\n",
    "dated total": table() + "Total 2024,7\n",
    "total in a label": table(row="{},a,{}") + ",Итого,7\n",
    "short row": table().replace("09:30,\n", "09:30\n"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(path, name):
    values, times, found = read(path, SAVED[name])
    np.testing.assert_array_equal(values, VALUES)
    assert (times, found.columns, found.time) == (DAYS, ["Débit"], "Day")


@pytest.mark.parametrize(
    ("content", "hints", "values", "time"),
    [
        (table(header=None), {}, VALUES, "1"),
        (table(), {"columns": (" DÉBIT",), "time": ""}, VALUES, ""),
        (table(row="{}\t{}").encode("cp1250"), {"encoding": "cp1250"}, VALUES, "Day"),
        ("1\n2.5\n\ninf\n-1e3\n", {}, [1, 2.5, np.inf, -1000], ""),
        ('x\n1\n""\nN/A\n2\n', {}, [1, np.nan, np.nan, 2], ""),
        ("ok\nTRUE\nfalse\n", {}, [1, 0], ""),
        ("x\n1,5\n2,25\n", {}, [1.5, 2.25], ""),
        ("1,5\n7,25\n", {"decimal": ","}, [1.5, 7.25], ""),
        ("1,5\n7,25\n", {"delimiter": ",", "columns": ("2",)}, [5, 25], ""),
        ("a;x\nb;1,120\nc;963\n", {"decimal": "."}, [1120, 963], ""),
        ("x\n1\n-999\nErr\n", {"missing": ("-999", "err")}, [1, np.nan, np.nan], ""),
        ("1871,1120\n1872,960\n1873,963\n", {}, [1120, 960, 963], "1"),
        (",0\n0,1.5\n1,0.5\n2,2.5\n", {}, [1.5, 0.5, 2.5], "1"),
        ("# t  x\n0.1  5\n0.2  7\n", {}, [5, 7], "t"),
        ("No,x\n1,7\n2,5\n3,6\n", {}, [7, 5, 6], "No"),
        ("date,response_time\n2024-01-01,5\n2024-01-02,7\n", {}, [5, 7], "date"),
        ("host,time\na,0.9\nb,0.2\nc,0.5\n", {}, [0.9, 0.2, 0.5], ""),
        ("x\n1\n-999.00\n-9.99e2\n", {"missing": ("-999",)}, [1, np.nan, np.nan], ""),
        ("time,5 min\n10:00,1\n10:05,2\n", {"columns": ("5 MIN",)}, [1, 2], "time"),
        ("Report,March\ntime,ms\n10:00,1\n10:05,2\n", {"columns": ("ms",)}, [1, 2], "time"),
        ("name,x\na,1\nb,2\nTotal,3\n", {}, [1, 2], ""),
        ("name,x\ntotal,1\nb,2\ntotal,3\n", {}, [1, 2, 3], ""),
        ("date,total\n2024-01-01,5\n2024-01-02,7\n", {}, [5, 7], "date"),
        ("date,n,x\n2024-01-01,0,5\n2024-01-02,1,7\n2024-01-03,2,6\n", {}, [5, 7, 6], "date"),
        ("date,sunrise,x\n2024-01-01,08:01,5\n2024-01-02,08:00,7\n", {}, [5, 7], "date"),
        ("p95\n936 ms\n1.2 s\n", {}, [936, 1200], ""),
        ("12 ok\n13 fail\n11 ok\n", {}, [12, 13, 11], ""),
        ('when,x\n"Jan 5, 2024",1\n"Jan 6, 2024",2\n', {}, [1, 2], "when"),
    ],
)
def test_other_shapes(path, content, hints, values, time):
    found, _, whole = read(path, content, **hints)
    np.testing.assert_array_equal(found, values)
    assert whole.time == time


@given(st.lists(st.floats(), min_size=1, max_size=20), st.sampled_from([",", ";", "\t"]))
def test_floats_round_trip(tmp_path, numbers, mark):
    cells = [repr(x).replace(".", "," if mark == ";" else ".") for x in numbers]
    content = f"date{mark}x\n" + "".join(f"2024-01-01{mark}{cell}\n" for cell in cells)
    values = read(tmp_path / "t", content, decimal="," if mark == ";" else None)[0]
    np.testing.assert_array_equal(values, numbers)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table().replace("963", "oops"), "line 3, column 'Débit': 'oops' is not a number"),
        (table().replace("1120.5", "oops"), "line 2, column 'Débit': 'oops'"),
        ("x\n\n1\n" + "2\n" * 300 + "12 ms\n", "line 304, column 'x': '12 ms'"),
        (table(row='{},"\n",{}').replace("963", "x"), "line 5, column"),
        (table().replace("963\n", "963\nconnection lost\n"), "line 4 is 'connection lost'"),
        (table().replace("1120.5", "1,120.5"), "line 2 has 3 cells"),
        (table() + '2024,"5\n', "line 7 opens a quote"),
        (
            table(row="{},{},a").replace("963,a", '963,"a').replace("25,a", '25,3" a'),
            "line 3 opens",
        ),
        (table().replace("Day", '"Day'), "line 1 opens a quote that never closes"),
        ("x\n5 ms\n6 MB\n", "'6 MB' cannot be compared with the earlier values, which are in 'ms'"),
        ("x\n5 ms\n4 ms\n6\n", "line 4, column 'x': '6' cannot be compared"),
        ("x\n$5\n€6\n", "cannot be compared"),
        ("a;x\nb;1,120\nc;963\n", "--decimal"),
        ("a;x\nb;1,5\nc;2.5\n", "'2.5' is not a number when the decimal mark is ','"),
        ("1,5\n7,25\n", "--delimiter"),
        ("date,a,b\n2024-01-01,1,2\n", "several columns of numbers: 'a', 'b'"),
        ("some\nwords\n" * 9, "no numbers"),
        (b"PK\x03\x04rest", "workbook"),
        (bytes(range(256)), "binary"),
        (gzip.compress(table().encode(), mtime=0)[:-9], "cut short"),
        (b"\x1f\x8b" + b"junk" * 9, "damaged"),
    ],
)
def test_refusals(path, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(path, content)


@pytest.mark.parametrize("end", ["", "\n3\n"])
def test_a_line_over_1_mb_is_refused(tmp_path, end):
    with pytest.raises(InputError, match="line 3 is over 1 MB"):
        read(tmp_path / "t", gzip.compress(("1\n2\n" + "3" * 1_000_001 + end).encode()))


@pytest.mark.parametrize("start", ["", "x\n" + "1\n" * 300])
def test_millions_of_empty_lines_are_refused(tmp_path, start):
    with pytest.raises(InputError, match="empty lines"):
        read(tmp_path / "t", gzip.compress((start + "\n" * 5_000_000).encode(), 1))


def test_two_stray_quotes_that_make_a_proper_cell_draw_a_warning(path):
    content = table(row="{},{},a").replace("963,a", '963,"a').replace("25,a", '25,a"')
    values, _, found = read(path, content)
    assert len(values) == 3
    assert "line 3 opens a quote that takes in what look like rows" in found.remarks[0]


@pytest.mark.parametrize("top", [False, True])
def test_a_total_without_a_word_is_known_by_its_sum(tmp_path, top):
    rows = [f"2024-01-{day:02},{day * 7 % 11}\n" for day in range(1, 23)]
    rows.insert(0 if top else len(rows), ",110\n")
    values, _, found = read(tmp_path / "t", "day,x\n" + "".join(rows))
    assert (len(values), list(found.remarks)) == (
        22,
        [f"Note: left out line {2 if top else 24}, a total."],
    )


@pytest.mark.parametrize("content", ["", "\n\n\n"])
def test_a_file_with_nothing_in_it_is_refused(here, content):
    (here / "empty.csv").write_text(content)
    with pytest.raises(InputError, match="it has no rows of numbers"):
        read_table("empty.csv")
