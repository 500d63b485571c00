"""``--bet`` and ``--detector``, and sweeps that are resumed."""

import json
import signal
import sys

import pytest

from cusumx.cli import progress

from support import cli, files_under, refusal, rows_of, started, wait_until

MINE = """
from dataclasses import dataclass
import shift_of_mine

def line(p):
    return 1.5 - p

def timid(p):
    return 1.4 - p

@dataclass
class Page:
    statistic: float = 0.0

    def update(self, z):
        self.statistic = max(self.statistic, 0) + z - shift_of_mine.HALF
        return self.statistic

class Broken:
    def update(self, z):
        return open("no-such-file") if z > 2 else z
"""
SMALL = "gauss-mean", "--set", "n0=20", "--set", "n1=20"
POWER = "power", *SMALL, "--sims", 40, "--false-alarm", 0.4


@pytest.fixture
def mine(here, monkeypatch):
    """A user's file, which imports another beside it."""
    monkeypatch.setattr("sys.path", list(sys.path))
    (here / "code").mkdir()
    (here / "code/mine.py").write_text(MINE)
    (here / "code/shift_of_mine.py").write_text("HALF = 0.1\n")
    yield here / "code"
    sys.modules.pop("shift_of_mine", None)


def test_a_detector_and_a_bet_join_the_table_and_the_record(mine):
    flags = "--detector", "code/mine.py:Page", "--bet", "code/mine.py:line"
    cli(*POWER, *flags, "--detector", "Page-Hinkley, δ=0.005=river.drift:PageHinkley")
    rows = rows_of("results/gauss-mean/power.csv")
    assert [row["process"] for row in rows] == [
        "lrm",
        "ctm",
        "cep",
        "line",
        "Page",
        "Page-Hinkley, δ=0.005",
    ]
    assert float(rows[4]["delay"]) == pytest.approx(float(rows[0]["delay"]), abs=0.5)
    code = json.loads((mine.parent / "results/gauss-mean/power.json").read_text())["code"]
    assert {"mine.py", "shift_of_mine.py"} < set(code["digests"])


def test_a_supermartingale_gets_one_note(mine):
    result = cli("run", *SMALL, "--bet", "code/mine.py:timid", "--set", "seed=1,2")
    assert result.stderr.count("gives a supermartingale") == 1


def test_an_exception_shows_only_the_users_traceback(mine):
    errors = cli(*POWER, "--detector", "code/mine.py:Broken", code=1).stderr
    assert errors.count('  File "') == 1 and 'mine.py", line 21, in update' in errors
    assert "FileNotFoundError" in errors and "the detector 'Broken' at step " in errors
    assert not (mine.parent / "results").exists()
    (mine / "mine.py").write_text("def line(p)\n")
    assert "SyntaxError" in cli("run", *SMALL, "--bet", "code/mine.py:line", code=1).stderr


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--detector", "code/mine.py", "write FILE.py:NAME"),
        ("--detector", "code/mien.py:Page", "there is no such file"),
        ("--detector", "code/mine.py:Paje", "did you mean 'Page'"),
        ("--detector", "code/mine.py:line", "cannot be made with no arguments"),
        ("--detector", "rivver.drift:ADWIN", "no package 'rivver' is installed"),
        ("--bet", "code/mine.py:Page", "no method bet(p)"),
        ("--bet", "code/shift_of_mine.py:HALF", "must be a function of p"),
    ],
)
def test_code_that_cannot_be_used_is_refused(mine, flag, text, message):
    assert message in refusal(*POWER, flag, text)


def test_a_spec_never_runs_code(mine):
    assert "unknown bet" in refusal("run", "gauss-mean", "--set", "bets=code/mine.py:line")


SWEEP = *POWER, "--set", "post.mean=0.5,1,2", "--detector", "code/mine.py:Page", "--latex"
SAVED = "results/gauss-mean/sweep-power.unfinished"


def stop_at_the_third_point(monkeypatch):
    """Run the sweep as far as its last point, and return the specs that any run then studies."""
    from cusumx.api import studies

    studied, power = [], studies.power

    def counted(spec, **arguments):
        studied.append(spec)
        if len(studied) == 3:
            raise KeyboardInterrupt
        return power(spec, **arguments)

    monkeypatch.setattr(studies, "power", counted)
    cli(*SWEEP, code=130)
    sys.modules.pop("shift_of_mine")  # as a new process would begin without it
    return studied


def test_resume_runs_only_the_points_that_are_left(mine, monkeypatch):
    studied = stop_at_the_third_point(monkeypatch)
    with (mine.parent / SAVED).open("ab") as file:
        file.write(b'0123456789abcdef [2, [{"process": "lr')  # a line that a kill cut short
    assert "2 of the points are saved" in cli(*SWEEP, "--resume", "--jobs", 1).stderr
    assert len(studied) == 4
    sys.modules.pop("shift_of_mine")
    cli(*SWEEP, "--out", "whole")
    assert files_under(mine.parent / "results") == files_under(mine.parent / "whole")


@pytest.mark.parametrize(
    ("flags", "edited", "cause"),
    [
        (["--seed", 1], None, "the spec, or a --set, has changed"),
        (["--calibrate-on", "data"], None, "--calibrate-on has changed"),
        ([], "mine.py", "your code has changed"),
        ([], "shift_of_mine.py", "your code has changed"),
    ],
)
def test_resume_refuses_another_sweep_and_keeps_the_points(mine, monkeypatch, flags, edited, cause):
    stop_at_the_third_point(monkeypatch)
    if edited:
        (mine / edited).write_text((mine / edited).read_text() + "OTHER = 1\n")
    saved = (mine.parent / SAVED).read_bytes()
    assert cause in refusal(*SWEEP, *flags, "--resume")
    assert (mine.parent / SAVED).read_bytes() == saved


def test_resume_needs_a_sweep_but_no_saved_points(here):
    assert "give --set with several values" in refusal("run", "gauss-mean", "--resume")
    assert "starts with the first" in cli("run", *SMALL, "--set", "seed=1,2", "--resume").stderr


def test_a_sweep_that_was_killed_goes_on_to_the_same_bytes(here):
    sweep = (
        "validity",
        "bernoulli",
        "--sims",
        1500,
        "--set",
        "n0=" + ",".join(map(str, range(990, 1000))),
    )
    saved = here / "results/bernoulli/sweep-validity.unfinished"
    with started(*sweep) as process:
        wait_until(lambda: saved.exists() and saved.read_bytes().count(b"\n") > 1)
        process.send_signal(signal.SIGKILL)
    assert "are reused" in cli(*sweep, "--resume").stderr
    cli(*sweep, "--out", "whole")
    assert files_under(here / "results") == files_under(here / "whole")


def test_with_no_terminal_progress_is_an_occasional_line(here, monkeypatch):
    sweep = "run", *SMALL, "--set", "seed=1,2"
    assert "of 2 points" not in cli(*sweep).stderr
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    assert cli(*sweep).stderr.startswith("sweep: 1 of 2 points\nsweep: 2 of 2 points\n")
