import gzip
import io
import json
import re
import sys
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from cusumx.errors import InputError

from support import cli, detected, read_table, stepped

VALUES = stepped().tolist()
VALUES[5] = None
MOMENTS = [datetime(2024, 1, 1) + timedelta(hours=at) for at in range(len(VALUES))]
ROWS = list(zip(MOMENTS, VALUES, strict=True))
RECORDS = [{"at": str(moment), "ok": True, "http": {"ms": x}} for moment, x in ROWS]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def open_document(rows):
    """An ods workbook of one sheet, with no more parts than a reader needs."""

    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if isinstance(value, datetime):
            kind = f'office:value-type="date" office:date-value="{value.isoformat()}"'
        elif isinstance(value, str):
            kind = 'office:value-type="string"'
        else:
            kind = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    cells = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    namespaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {namespaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {namespaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{cells}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def parquet(**columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), file := io.BytesIO(), row_group_size=200)
    return file.getvalue()


def prometheus(*series, kind="matrix"):
    result = [{"metric": labels, "values": values} for labels, values in series]
    return json.dumps({"status": "success", "data": {"resultType": kind, "result": result}})


SHEET = [["Report"], [], ["at", "http.ms"], [None, "ms"], *ROWS, ["Summe", 7]]
SAMPLES = [[1_700_000_000 + at, str(x or "NaN")] for at, x in enumerate(VALUES)]
FORMATS = {
    "lines": LINES,
    "lines, as Windows saves them": ("\n" + LINES).replace("\n", "\r\n").encode("utf-16"),
    "lines, gzipped": gzip.compress(LINES.encode()),
    "lines with a key left out": LINES.replace(', "http": {"ms": null}', ""),
    "array": json.dumps(RECORDS),
    "array, indented": json.dumps(RECORDS, indent=1),
    "array in an object": json.dumps({"count": 9, "data": {"items": RECORDS}}) + "\n",
    "prometheus": prometheus(({"__name__": "http.ms"}, SAMPLES)),
    "workbook": workbook(notes=[["version", 2]], data=SHEET),
    "workbook, ods": open_document(SHEET),
    "parquet": parquet(at=MOMENTS, http=[{"ms": x} for x in VALUES]),
    "parquet, zoned": parquet(
        at=pyarrow.array(MOMENTS, pyarrow.timestamp("s", "+01:00")), **{"http.ms": VALUES}
    ),
}


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_series_from_a_file_or_a_pipe(tmp_path, name):
    path = saved(tmp_path / "misnamed.csv", FORMATS[name])
    batch, table = read_table(path)
    np.testing.assert_array_equal(batch.values[0], np.array(VALUES, float))
    assert (table.columns, len(set(batch.times))) == (["http.ms"], len(VALUES))
    assert not any("Warning" in remark for remark in table.remarks)
    assert detected("-", stdin=path.read_bytes()) == detected(path) != []


def test_a_sheet_is_chosen_by_name_or_position(tmp_path):
    path = saved(tmp_path / "t", workbook(a=[["x"], [1], [2]], Größe=[["x"], [3], [4]]))
    found = [read_table(path, sheet=sheet)[0].values[0][0] for sheet in (None, "größe", "2")]
    assert found == [1, 3, 3]
    assert "--sheet chooses among 'Größe'" in read_table(path)[1].remarks[0]
    with pytest.raises(InputError, match="did you mean 'Größe'"):
        read_table(path, sheet="Gröse")


def test_prometheus_labels_part_the_series_whatever_they_are_called(tmp_path):
    labels = {"__name__": "a", "time": "x"}, {"__name__": "b", "job": "y"}
    path = saved(tmp_path / "t", prometheus(*((own, SAMPLES[:3]) for own in labels)))
    batch, table = read_table(path)
    assert (table.labels, batch.labels.tolist()) == (
        [("a", "x", ""), ("b", "", "y")],
        [0] * 3 + [1] * 3,
    )


def test_files_of_any_formats_are_one_table_with_columns_matched_by_name(tmp_path):
    first = saved(tmp_path / "a", "day,x\n2024-01-01,1\n")
    second = saved(tmp_path / "b", '{"X": 2, "day": "2024-01-02"}')
    third, empty = saved(tmp_path / "c", "2024-01-03;3,5\n"), saved(tmp_path / "d", "day,x\n")
    batch, _ = read_table(first, empty, second, third)
    assert (batch.values[0].tolist(), batch.rows.tolist()) == ([1, 2, 3.5], [1, 2, 3])
    with pytest.raises(InputError, match=r"c: it has no column 'x', only 'day', 'y'"):
        read_table(first, saved(third, "day,y\n2024-01-03,3\n"))


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.xml", content)
    return file.getvalue()


REFUSED = {
    "line 3, character 8, is not valid JSON": '{"x": 1}\n\n{"x": 2\n',
    "line 2 is '[5]', not a record": '{"x": 1}\n[5]\n',
    "line 3, column 'x': 'slow'": '{"x": 1}\n{"x": 2}\n{"x": "slow"}\n',
    "record 3, column 'x': 'slow'": '[{"x": 1}, {"x": 2}, {"x": "slow"}]',
    "nested over 32 deep": '{"a":' * 40 + "1" + "}" * 40,
    "is nested over": "[" * 100_000,
    "over 20,000 columns": json.dumps({str(key): 1 for key in range(21_000)}) + "\n{}\n",
    "holds no records": '{\n"a": 1\n}',
    "matched no series": prometheus(),
    "is a 'scalar'": prometheus(kind="scalar"),
    "does not hold plain series": prometheus(({}, [[1, {"count": 2}]])),
    "refused the query: 'bad'": '{"status":"error","errorType":"bad_data","error":"bad"}',
    "not a workbook": zipped(document="text"),
    "damaged or has a password": FORMATS["workbook"][:-200],
    "spans over 30,000,000 cells": zipped(sheet='<c r="A1"/><c r="XFD1048576"/>'),
    "Parquet file is damaged": FORMATS["parquet"][:-20],
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(tmp_path, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_table(saved(tmp_path / "t", REFUSED[message]))


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("array", "sources.source.MAX_WHOLE"),
        ("prometheus", "sources.source.MAX_WHOLE"),
        ("workbook", "formats.workbook.MAX_UNZIPPED"),
        ("parquet", "formats.parquet.MAX_GROUP"),
    ],
)
def test_each_format_that_is_held_in_memory_has_a_limit(tmp_path, monkeypatch, name, limit):
    monkeypatch.setattr(f"cusumx.table.{limit}", 1000)
    content = saved(tmp_path / "t", FORMATS[name]).read_bytes()
    for form in (content, gzip.compress(content)):
        with pytest.raises(InputError, match=r"over \d+ [MG]B"):
            read_table(saved(tmp_path / "t", form))


def test_parquet_without_pyarrow_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"run: pip install pyarrow$"):
        read_table(saved(tmp_path / "t", FORMATS["parquet"]))


def test_a_prometheus_reply_may_have_its_keys_in_any_order(tmp_path):
    series = {"values": [[1, "2.5"], [2, "3.5"]], "metric": {"job": "a"}}
    (tmp_path / "t").write_text(json.dumps({"data": {"result": [series], "resultType": "matrix"}}))
    assert read_table(tmp_path / "t")[0].values[0].tolist() == [2.5, 3.5]


ROWS = [(f"10:{minute:02}:00", minute % 7 + 0.5) for minute in range(30)]


@pytest.mark.parametrize(
    ("head", "row", "foot"),
    [
        (" at | load\n----+-----\n", " {} | {}\n", "(30 rows)\n\n"),
        ("+--+---+\n| at | load |\n+--+---+\n", "| {} | {} |\n", "+--+---+\n30 rows in set\n"),
        ("| at | load |\n|---|--:|\n", "| {} | {} |\n", ""),
        ("Linux 6.1 (host)\n\n09:59:00 CPU load idle\n", "{} all {} 2.5\n", "Average: all 3 2.5\n"),
        (
            json.dumps({"hourly": dict(zip(("at", "load"), zip(*ROWS, strict=True), strict=True))}),
            "",
            "",
        ),
    ],
    ids=["psql", "mysql", "Markdown", "sar", "JSON columns"],
)
def test_tables_as_other_tools_print_them(tmp_path, head, row, foot):
    (tmp_path / "t").write_text(head + "".join(row.format(*cells) for cells in ROWS) + foot)
    batch, _ = read_table(tmp_path / "t", columns=("load",))
    assert list(zip(batch.times.astype(str), batch.values[0], strict=True)) == ROWS


def test_native_histograms_and_infos_are_named_and_not_dropped_in_silence(tmp_path):
    histograms = {"metric": {"job": "h"}, "histograms": [[1, {"count": "2", "sum": "3"}]]}
    reply = json.loads(prometheus(({"job": "a"}, SAMPLES))) | {"infos": ["not a counter"]}
    reply["data"]["result"].insert(0, histograms)
    rows, table = read_table(saved(tmp_path / "t", json.dumps(reply)))
    assert len(rows) == len(SAMPLES)
    assert table.remarks[0] == "Note: Prometheus says 'not a counter'."
    assert "histograms in 1 series are left out" in table.remarks[1]
    reply["data"]["result"].pop()
    with pytest.raises(InputError, match="only native histograms"):
        read_table(saved(tmp_path / "t", json.dumps(reply)))


@pytest.mark.parametrize(
    "text",
    [
        '{"date": "2025-03-01", "runs": [\n{"v":40.1},\n{"v":15.2}]}',
        '{"runs": [\r\n\r\n{"v":40.1}\r\n,{"v":15.2}\r\n]}',
        '{"runs": [{"v":40.1},\n{"v":15.2}\n]}',
        '{"runs": [\n{\n"v":40.1\n},\n{\n"v":15.2\n}]}',
        '{"all":\n{"runs": [{"v":40.1}, {"v":15.2}]}\n}',
        '{"date": "2025-03-01",\n"runs": [{"v":40.1}, {"v":15.2}]}',
    ],
)
def test_a_json_document_may_break_its_lines_anywhere(here, text):
    (here / "f").write_bytes(text.encode())
    assert read_table("f")[0].values[0].tolist() == [40.1, 15.2]
    assert "in 2 observations" in cli("detect", "f", "--state", "state").stdout


@pytest.mark.parametrize("cut", ['{"v":', '{"v": 1,', '{"v": ['])
def test_json_lines_whose_first_record_is_cut_short_are_no_document(cut):
    said = cli("detect", "-", stdin=cut + '\n{"v": 2}\n{"v": 3}\n{"v": 1}\n').stdout
    assert "in 3 observations" in said and "Skipped 1 " in said


@pytest.mark.parametrize(
    ("name", "times", "hints"),
    [
        ("year", range(2015, 2025), {}),
        ("week", range(1, 11), {}),
        ("build", range(100, 200, 10), {"time": "build"}),
    ],
)
def test_an_array_of_numbered_times_goes_with_the_nested_arrays(here, name, times, hints):
    north, south = stepped(size=20).reshape(2, 10).tolist()
    content = {name: list(times), "north": {"orders": north}, "south": {"orders": south}}
    (here / "f").write_text(json.dumps(content))
    batch, table = read_table("f", **hints)
    assert (table.time, table.columns, table.by) == (name, ["orders"], ["key"])
    assert sorted(batch.values[0]) == sorted(north + south)
