"""A study's files in a folder all come from one run, and other people's files stay."""

import shutil

import pytest

from support import ROOT, cli, files_under, refusal

SHORT = "bernoulli", "--set", "n0=10", "--sims", 10
POWER = "power", *SHORT, "--threshold", 5, "--set", "n1=10"
SWEEP = *POWER, "--set", "post.p=0.7,0.8"


def test_a_run_leaves_what_it_would_in_an_empty_folder_and_what_is_not_its_own(here):
    cli("bound", *SHORT, "--latex")
    for name in ("notes.txt", "alarms.tex", "paths.csv", "detected.svg"):
        (here / "results/bernoulli" / name).write_text("mine")
    others = files_under(here / "results")
    for number, command in enumerate([(*POWER, "--latex"), (*SWEEP, "--latex"), SWEEP, POWER]):
        cli(*command)
        cli(*command, "--out", number)
        assert files_under(here / "results") == others | files_under(here / str(number))


def test_an_edited_file_stays_and_is_named(here):
    cli("calibrate", "bernoulli", "--latex")
    table = here / "results/bernoulli/calibration.tex"
    table.write_text(table.read_text() + "% mine\n")
    printed = cli("calibrate", "bernoulli", "--set", "threshold=10,20").stderr
    assert "calibration.tex is not from this run. It stays" in printed
    assert table.read_text().endswith("% mine\n")


def test_validity_removes_the_values_of_a_spec_that_its_summary_no_longer_has(here):
    cli("validity", "gauss-mean", *SHORT)
    cli("validity", *SHORT)
    tables = {path.name for path in (here / "results/validity").glob("*.csv")}
    assert tables == {"bernoulli.csv", "summary.csv"}


def test_a_run_that_fails_removes_nothing(here):
    cli("calibrate", "bernoulli", "--latex")
    (here / "results/bernoulli/sweep.png").mkdir()
    before = files_under(here)
    assert "a folder has this name" in refusal("calibrate", "bernoulli", "--set", "c=10,20")
    saved_points = here / "results/bernoulli/sweep-calibrate.unfinished"
    saved_points.unlink()  # all that the run has added
    assert files_under(here) == before


@pytest.mark.parametrize("is_mine", [False, True])
def test_a_folder_that_an_earlier_release_wrote(here, is_mine):
    folder = here / "results/bernoulli"
    shutil.copytree(ROOT / "tests/released/power-and-sweep-1", folder)
    if is_mine:
        (folder / "power.tex").write_text("\\begin{tabular}{lr}\nMethod & 1\n\\end{tabular}\n")
    cli(*POWER)
    left = {path.name for path in folder.iterdir() if path.suffix == ".tex" or path.stem == "sweep"}
    assert left == ({"power.tex"} if is_mine else set())


@pytest.mark.parametrize("record", ["", "[]", '{"versions": {"other": 1}, "study": "bound"}'])
def test_files_that_only_have_the_names_of_a_sweep_stay(here, record):
    (here / "bernoulli").mkdir()
    (here / "bernoulli/sweep.csv").write_text("mine")
    (here / "bernoulli/sweep.json").write_text(record)
    mine = files_under(here)
    cli("bound", *SHORT, "--out", ".")
    assert mine.items() <= files_under(here).items()
