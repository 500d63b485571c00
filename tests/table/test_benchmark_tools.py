"""The readers of benchmark tools' results, on what the tools wrote, and the search of folders."""

import gzip
import hashlib
import json
import shutil
from collections import defaultdict

import numpy as np
import pytest

from support import INPUTS, ROOT, cli, read_table, refusal

RECORDED, HISTORIES = ROOT / "tests" / "recorded", INPUTS / "benchmarks"
HASHES = [hashlib.sha1(bytes([number])).hexdigest() for number in range(30)]


def series_in(*paths, **hints):
    """Each series' values by its label, and the table."""
    rows, table = read_table(*paths, **hints)
    found = defaultdict(list)
    for label, value in zip(rows.labels, rows.values[0].tolist(), strict=True):
        found[", ".join(table.labels[label])].append(None if np.isnan(value) else value)
    return dict(found), table


def loaded(pattern):
    return [json.loads(path.read_text()) for path in sorted(RECORDED.glob(pattern))]


def write(path, document):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(document if isinstance(document, str) else json.dumps(document))
    return path


def hyperfine(seconds, **more):
    return {"results": [{"command": "make", "mean": seconds, "median": seconds}], **more}


@pytest.mark.parametrize("column", [None, "median", "stats.min"])
def test_pytest_benchmarks_own_folder(column):
    hints = {"columns": (column,)} if column else {}
    found, table = series_in(RECORDED / "pytest-benchmark", **hints)
    key, runs = (column or "median").removeprefix("stats."), loaded("pytest-benchmark/*/*")
    assert found == {
        name: [run["benchmarks"][place]["stats"][key] for run in runs]
        for place, name in enumerate(["test_sort[100]", "test_sort[1000]", "test_join"])
    }
    assert (table.columns, table.by, list(table.remarks)) == ([f"stats.{key}"], ["name"], [])
    assert set(table.schema.units.values()) == {"s"}


def test_pytest_benchmark_parts_platforms_and_tests_of_one_name(tmp_path):
    (first, second) = loaded("pytest-benchmark/*/*")
    second["machine_info"] |= {"python_version": "3.12.1", "node": "another runner"}
    second["benchmarks"][0] |= {"name": "test_join", "fullname": "other.py::test_join"}
    found, table = series_in(write(tmp_path / "1.json", first), write(tmp_path / "2.json", second))
    assert table.by == ["name", "platform", "fullname"]
    assert "test_join, Linux-CPython-3.12, other.py::test_join" in found
    assert len(found) == 6


@pytest.mark.parametrize("info", [{"dirty": True}, {"id": "unversioned"}])
def test_uncommitted_code_has_no_commit(info, tmp_path):
    run = loaded("pytest-benchmark/*/*")[0]
    assert read_table(write(tmp_path / "a", run), with_commits=True)[0].commits[0]
    run["commit_info"] |= info
    assert not read_table(write(tmp_path / "a", run), with_commits=True)[0].commits[0]


@pytest.mark.parametrize("column", ["real_time", "cpu_time"])
def test_google_benchmarks_repetitions_are_read_and_its_aggregates_are_not(column):
    (run,) = loaded("google-repetitions.json")
    found, table = series_in(RECORDED / "google-repetitions.json", columns=(column,))
    assert list(found) == ["fill/8", "fill/64", "skipped", "total/16", "total/64"]
    assert found["fill/8"] == [record[column] for record in run["benchmarks"][:3]]
    assert found["skipped"] == [None] * 3
    assert table.schema.units[column, ("fill/8",)] == "us"
    rows, _ = read_table(RECORDED / "google-repetitions.json", with_commits=True)
    assert set(rows.commits) == {run["context"]["commit"].encode()}


def test_google_benchmarks_median_stands_in_for_repetitions_that_were_not_written():
    records = {own["name"]: own for own in loaded("google-aggregates.json")[0]["benchmarks"]}
    assert series_in(RECORDED / "google-aggregates.json")[0] == {
        name: [records[f"{name}_median"]["real_time"]] for name in ("fill/8", "fill/64")
    }


def test_hyperfine():
    found, table = series_in(RECORDED / "hyperfine.json")
    assert found == {"sleep 0.01": [0.014806025], "sleep 0.02": [0.026102892500000002]}
    assert table.facts.quartiles[0].tolist() == [0.011542974000000001, 0.019827706]


def test_asvs_own_folder():
    found, table = series_in(RECORDED / "asv")
    runs = sorted(loaded("asv/box/*-py3.json"), key=lambda run: run["date"])
    assert found["suite.Grid.time_fill(100, 'list')"] == [
        run["results"]["suite.Grid.time_fill"][0][2] for run in runs
    ]
    assert found["suite.Grid.time_fill(100, 'tuple')"] == found["suite.time_broken"] == [None] * 2
    units = {label[0]: unit for (_, label), unit in table.schema.units.items()}
    names = "suite.time_sum", "suite.peakmem_list", "suite.track_hits"
    assert [units[name] for name in names] == ["s", "bytes", "hits"]
    assert [table.facts.directions.get((name,)) for name in names] == [False, False, None]
    (note,) = table.remarks
    assert "benchmarks.json" in note
    assert "machine.json" in note


def test_an_edited_asv_benchmark_is_a_new_series(tmp_path):
    first, second = loaded("asv/box/*-py3.json")
    second["results"]["suite.time_sum"][2] = "edited"
    found, _ = series_in(write(tmp_path / "a", first), write(tmp_path / "b", second))
    assert [len(values) for name, values in found.items() if "time_sum" in name] == [1, 1]
    assert [len(values) for name, values in found.items() if "peakmem" in name] == [2]


def test_go_with_packages_repeats_metrics_and_benchmarks_that_print():
    found, table = series_in(RECORDED / "go-count-2.txt")
    assert len(found) == 30
    assert found["BenchmarkLoad, example.org/demo/b"] == [171.9, 256.5]
    assert found["BenchmarkLoad - MB/s, example.org/demo/a"] == [1814.52, 3217.94]
    assert found["BenchmarkWalk/depth-16, example.org/demo/a"] == [22.09, 22.10]
    assert found["BenchmarkNoisy, example.org/demo/a"] == [77.93, 111.4]
    assert set(table.facts.runs) == {0}
    assert series_in(RECORDED / "go-verbose.txt")[0]["BenchmarkNoisy"] == [145.4]
    assert series_in(RECORDED / "go-events.jsonl")[0]["BenchmarkLoad"] == [510.2]


@pytest.mark.parametrize("name", ["go-count-2.txt", "go-events.jsonl", "hyperfine.json"])
def test_runs_that_were_appended_to_one_file_stay_apart(name, tmp_path):
    _, table = read_table(write(tmp_path / "all", (RECORDED / name).read_text() * 3))
    assert table.facts.run_names == ["run 1 of all", "run 2 of all", "run 3 of all"]
    assert len(set(np.bincount(table.facts.runs))) == 1


def test_gos_events_may_split_a_line_and_two_packages_may_take_turns(tmp_path):
    def output(package, text):
        return {"Action": "output", "Package": package, "Output": text}

    events = [
        output("a", "goos: linux\npkg: a\nBenchmarkA-2 \t"),
        output("b", "goos: linux\npkg: b\nBenchmarkB-2 \t"),
        output("a", "10 \t 7 ns/op\n"),
        output("b", "10 \t 9 ns/op\n"),
        {"Action": "pass", "Package": "b"},
        {"Action": "pass", "Package": "a"},
    ]
    found, _ = series_in(write(tmp_path / "events", "\n".join(map(json.dumps, events))))
    assert found == {"BenchmarkA, a": [7], "BenchmarkB, b": [9]}


def test_gos_configuration_gives_commits_dates_and_directions(tmp_path):
    text = "".join(
        f"commit: c{day}\ndate: 2025-01-0{day}\nUnit hits better=higher\n"
        f"BenchmarkA-2 10 {day} ns/op 7 hits\nBenchmarkA-4 10 9 ns/op 7 hits\n"
        for day in (2, 1)
    )
    found, table = series_in(write(tmp_path / "a", text))
    assert (found["BenchmarkA-2"], found["BenchmarkA-4"]) == ([1, 2], [9, 9])
    assert table.facts.directions[("BenchmarkA-2 - hits",)] is True


def test_jmh_parts_modes_and_parameters():
    _, table = series_in(HISTORIES / "jmh-modes")
    assert table.facts.directions["org.demo.Bench.pack", "thrpt"] is True
    assert table.facts.directions["org.demo.Bench.pack", "avgt"] is False
    found, _ = series_in(HISTORIES / "jmh-two-runs", columns=("score",))
    assert len(found) == 15
    assert found["org.demo.Bench.pack, 100"][-1] == 60.432


def test_data_js_lists_each_of_gos_metrics_once():
    found, _ = series_in(HISTORIES / "go-benchmem.js")
    assert {name: (values[0], len(values)) for name, values in found.items()} == {
        "BenchmarkLoad": (793.585, 30),
        "BenchmarkLoad - B/op": (512, 30),
        "BenchmarkLoad - allocs/op": (4, 30),
    }


def test_a_unit_is_converted_or_else_its_file_is_named(tmp_path):
    def run(score, unit):
        metric = {"score": score, "scoreUnit": unit}
        return [{"benchmark": "pack", "mode": "avgt", "primaryMetric": metric}]

    write(tmp_path / "1.json", run(1190, "us/op"))
    write(tmp_path / "2.json", run(1.19, "ms/op"))
    assert series_in(tmp_path)[0] == {"pack": [1190, 1190]}
    write(tmp_path / "3.json", run(5, "ops/s"))
    assert f"'ops/s' in {tmp_path / '3.json'}" in refusal("segment", tmp_path)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    ],
)
@pytest.mark.parametrize("name", ["go-count-2.txt", "google-repetitions.json"])
def test_how_a_file_was_saved_or_passed_changes_nothing(name, save, tmp_path):
    (tmp_path / "a").write_bytes(content := save((RECORDED / name).read_text()))
    assert series_in(tmp_path / "a")[0] == series_in(RECORDED / name)[0]
    assert cli("segment", "-", stdin=content).stdout == cli("segment", RECORDED / name).stdout


def test_columns_that_a_tool_does_not_offer_are_read_as_plain_json():
    found, table = series_in(HISTORIES / "gbench", columns=("iterations",))
    assert (len(found), table.facts) == (3, None)
    (note,) = [remark for remark in table.remarks if "context.caches" in remark]
    assert "(and likewise 29 more files)" in note


def test_detect_reads_the_tools_too_but_keeps_to_plain_json_with_a_state(here):
    printed = cli("detect", HISTORIES / "gbench").stdout
    assert "'real_time' in ns for each 'name'" in printed
    assert "times from 'date'" in cli("detect", INPUTS / "bench-history.js", "--state", "s").stdout


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"context": {"num_cpus": 4}, "benchmarks": [{"na', "is not valid JSON"),
        ('{"context": {"num_cpus": 4}, "benchmarks": [{"name": "a"}]}', "'real_time' is missing"),
        ('{"context": {}, "benchmarks": [{"name": "a", "real_time": "x"}]}', "not of the kind"),
        ('{"context": {}, "benchmarks": [{"name": 1, "real_time": 1}]}', "not of the kind"),
        ("<html>Bad gateway</html>", "is not valid JSON"),
        ("", "it is empty"),
    ],
)
@pytest.mark.parametrize("name", ["000.json", "999.json"])
def test_a_broken_file_is_named_in_one_error(name, content, cause, tmp_path):
    shutil.copytree(HISTORIES / "gbench", tmp_path / "runs")
    write(tmp_path / "runs" / name, content)
    message = refusal("segment", tmp_path / "runs")
    assert cause in message
    assert name in message


def test_a_line_of_go_that_is_cut_short_is_refused(tmp_path):
    path = write(tmp_path / "a", "goos: linux\nBenchmarkA-2 \t 100 \t 79")
    assert "line 2, " in refusal("segment", path)


def test_every_file_in_a_folder_is_read_or_named(tmp_path):
    write(tmp_path / "2024" / "12" / "9.json", hyperfine(1))
    write(tmp_path / "2024" / "12" / "10.json", hyperfine(2))
    write(tmp_path / "2025" / "1.out", hyperfine(3))
    (tmp_path / "2025" / "again").symlink_to(tmp_path)
    (tmp_path / "plot.png").write_bytes(b"\x89PNG\r\n\x1a\n\0")
    write(tmp_path / "settings.json", {"runs": 10})
    write(tmp_path / ".old" / "0.json", hyperfine(4))
    found, table = series_in(tmp_path)
    assert found == {"make": [1, 2, 3]}
    for name in ("again", "plot.png", "settings.json", ".old"):
        assert name in "".join(table.remarks)


def test_a_folder_of_tables_is_read_gzipped_or_not_and_the_rest_is_named(tmp_path):
    shutil.copytree(HISTORIES / "old-gzipped", tmp_path / "runs" / "linux")
    write(tmp_path / "runs" / "README.md", "Results.")
    write(tmp_path / "runs" / "run60.tsv", "name\tvalue\n")
    found, table = series_in(tmp_path / "runs")
    assert [len(values) for values in found.values()] == [60] * 3
    assert f"Warning: left out {tmp_path / 'runs' / 'run60.tsv'}," in table.remarks[0]
    assert "README.md" in table.remarks[1]


@pytest.mark.parametrize("pattern", ["{:.7}.txt", "bench-{}.txt", "{:.12}/out.txt"])
@pytest.mark.parametrize("content", [json.dumps(hyperfine(1)), "ms\n1.5\n"])
def test_hashes_give_no_order(pattern, content, tmp_path):
    paths = [write(tmp_path / pattern.format(name), content) for name in HASHES]
    assert "nothing orders the files" in refusal("segment", tmp_path)
    assert "nothing orders the files" in refusal("segment", *sorted(paths))
    cli("segment", *paths)


@pytest.mark.parametrize("pattern", ["{0}-{1}.json", "202501{0:02}a.json", "b{0:06}.json"])
def test_numbers_give_an_order(pattern, tmp_path):
    for number, name in enumerate(HASHES):
        write(tmp_path / pattern.format(number, name), hyperfine(number))
    found, table = series_in(tmp_path)
    assert found == {"make": list(range(30))}
    assert "the order is that of the files" in table.remarks[0]


def test_times_within_the_files_outrank_their_names(tmp_path):
    for number, name in enumerate(HASHES):
        write(tmp_path / "a" / name, hyperfine(number, timestamp=1_700_000_000 + number))
        write(tmp_path / "b" / name, f"date,ms\n2025-01-{number + 1:02},{number}.5\n")
    assert series_in(tmp_path / "a")[0] == {"make": list(range(30))}
    assert series_in(tmp_path / "b")[0] == {"": [number + 0.5 for number in range(30)]}


def test_a_total_in_each_file_gets_one_note(tmp_path):
    for day in range(1, 9):
        rows = "".join(f"2025-01-0{day} 0{hour}:00,{hour}.5\n" for hour in range(day + 2))
        write(tmp_path / f"{day}.csv", f"time,ms\n{rows}Total,99\n")
    (note,) = read_table(tmp_path)[1].remarks
    assert note.endswith("1.csv (and likewise 7 more files): left out line 5, a total.")


def test_commits_that_share_a_date_are_not_taken_for_series():
    _, table = read_table(HISTORIES / "newest-first-6-a-day.csv")
    assert table.by == ["name"]
    assert [remark[:5] for remark in table.remarks] == ["Note:"] * 2


def test_two_tools_are_not_mixed():
    message = refusal("segment", HISTORIES / "gbench", RECORDED / "hyperfine.json")
    assert "hyperfine.json: it holds results of hyperfine, and other files" in message
