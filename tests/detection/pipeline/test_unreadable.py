"""A monitor skips a line that it cannot read, unless most are like that."""

import json
import re

import pytest

from support import cli, detected, refusal, stepped

VALUES = list(enumerate(stepped(size=300).tolist(), 1_767_571_200))
CSV = [b"time,ms\n", *(f"{time},{ms}\n".encode() for time, ms in VALUES)]
QUOTED = [b"time,ms\n", *(f'"{time}","{ms}"\n'.encode() for time, ms in VALUES)]
LINES = [json.dumps({"time": time, "ms": ms}).encode() + b"\n" for time, ms in VALUES]
STATE = "--state", "state"
FAULTS = {
    "number": (CSV, b"1767571200,12x.4.5\n"),
    "ragged": (CSV, b"1767571200,1500,1767571201,1500\n"),
    "prose": (CSV, b"connection reset\n"),
    "bytes": (CSV, b"1767571200,15\xff\x00\x01\n"),
    "quote": (CSV, b'1767571200,"15\n'),
    "quote among quotes": (QUOTED, b'"1767571200","15\n'),
    "long": (CSV, b"x" * 2_100_000 + b"\n"),
    "json": (LINES, b'{"time": 1767571200, "ms\n'),
    "no record": (LINES, b"12\n"),
    "json number": (LINES, b'{"time": 1767571200, "ms": "oops"}\n'),
}


def with_lines(lines, place, *more):
    return b"".join([*lines[:place], *more, *lines[place:]])


@pytest.mark.parametrize("place", [2, 150])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_pipe_gives_the_alarms_of_the_clean_feed_and_a_whole_file_is_refused(here, fault, place):
    lines, bad = FAULTS[fault]
    (here / "f").write_bytes(content := with_lines(lines, place, bad))
    result = cli("detect", "-", "--json", stdin=content)
    assert result.stdout == cli("detect", "-", "--json", stdin=b"".join(lines)).stdout != ""
    assert f"Warning: skipped an unreadable line: line {place + 1}" in result.stderr
    assert "Skipped 1 unreadable line." in result.stderr
    refusal("detect", "f")


@pytest.mark.parametrize("fault", ["number", "ragged", "bytes", "quote", "json"])
def test_a_growing_log_goes_on_past_it(here, fault):
    lines, bad = FAULTS[fault]
    found = []
    for end in (20, 21, 301):
        (here / "f").write_bytes(with_lines(lines[:end], 20, bad))
        found += detected("f", *STATE)
    assert found == detected("-", stdin=b"".join(lines)) != []


@pytest.mark.parametrize("fault", ["number", "ragged", "quote", "json"])
def test_a_call_whose_only_line_is_unreadable(here, fault):
    lines, bad = FAULTS[fault]
    cli("detect", "-", *STATE, stdin=b"".join(lines))
    header = CSV[0] if lines is CSV else b""
    assert "skipped an unreadable line" in cli("detect", "-", *STATE, stdin=header + bad).stderr


def test_newer_skips_a_row_whose_time_is_unreadable(here):
    (here / "f").write_bytes(with_lines(CSV, 50, b"17675712x0,1500\n"))
    result = cli("detect", "f", *STATE, "--newer")
    assert "300 observations" in result.stdout
    assert result.stderr.startswith("Warning: skipped an unreadable line: line 51: '17675712x0'")


@pytest.mark.parametrize("fault", ["number", "ragged", "quote", "quote among quotes", "json"])
def test_the_first_row_may_be_the_unreadable_one(fault):
    lines, bad = FAULTS[fault]
    content = with_lines(lines, 0 if lines is LINES else 1, bad)
    assert detected("-", stdin=content) == detected("-", stdin=b"".join(lines))


def test_json_lines_may_begin_in_the_middle_of_a_record():
    content = b"".join(LINES)
    assert "299 observations" in cli("detect", "-", stdin=content[9:]).stdout


@pytest.mark.parametrize("fault", ["number", "ragged", "json"])
def test_a_feed_that_is_mostly_unreadable_is_an_error(here, fault):
    lines, bad = FAULTS[fault]
    assert "Skipped 100 " in cli("detect", "-", stdin=with_lines(lines, 250, bad * 100)).stdout
    assert "last 200 lines" in refusal("detect", "-", stdin=with_lines(lines, 250, bad * 101))
    (here / "f").write_bytes(b"".join(lines) + bad * 101)
    assert "last 200 lines" in refusal("detect", "f", *STATE)
    (here / "f").write_bytes(b"".join(lines) + bad * 101 + b"".join(lines[-120:]))
    assert "Skipped 101 " in cli("detect", "f", *STATE).stdout
    (here / "f").write_bytes(b"".join(lines[:5]) + bad * 20)
    saved = (here / "state").read_bytes()
    refusal("detect", "f", *STATE, "--append")
    assert (here / "state").read_bytes() == saved


def test_a_state_of_very_few_rows_does_not_keep_it_for_the_next_call(here):
    rows = [f"{time},a,{ms}\n" for time, ms in VALUES]
    for part in ([*rows[:4], "1767571204,a,oops\n"], rows[5:8], rows[8:]):
        (here / "f").write_text("".join(["time,host,ms\n", *part]))
        said = cli("detect", "f", *STATE, "--append").stdout
    assert "292 new observations (after 7 rows seen before)" in said


@pytest.mark.parametrize("fault", ["number", "ragged", "bytes", "quote", "json"])
def test_a_growing_log_warns_once_of_each_line_and_advises_no_change(here, fault):
    lines, bad = FAULTS[fault]
    log, warned = [*lines[:50], bad, *lines[50:99], bad, *lines[99:]], []
    for end in (50, 51, 51, 60, 150, 200):
        (here / "f").write_bytes(b"".join(log[:end]))
        said = cli("detect", "f", *STATE).output
        assert "correct it" not in said and "--missing" not in said
        warned += (new := re.findall(r"unreadable line: line (\d+)", said))
        assert ("Skipped 1 unreadable line." in said) == bool(new)
    assert warned == ["51", "101"]


def test_a_rotated_log_warns_only_of_its_new_lines(here):
    bad = FAULTS["number"][1]
    (here / "f").write_bytes(with_lines(CSV[:100], 50, bad))
    cli("detect", "f", *STATE)
    (here / "f").rename(here / "old")
    (here / "f").write_bytes(with_lines([CSV[0], *CSV[100:]], 9, bad))
    assert re.findall(r"line: line (\d+)", cli("detect", "old", "f", *STATE).stderr) == ["10"]
    assert "unreadable" not in cli("detect", "f", *STATE).output


def test_advice_that_a_state_would_refuse_says_so(here):
    (here / "f").write_bytes(with_lines(CSV, 50, b"1767571248,-9999\n" * 3))
    assert "--missing -9999. To change that flag, give" in cli("detect", "f", *STATE).stderr
    assert "--missing has changed" in refusal("detect", "f", *STATE, "--missing", -9999)
    assert "--missing -9999.\n" in cli("detect", "f").stderr
