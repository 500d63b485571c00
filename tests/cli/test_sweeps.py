import json
import re

import numpy as np
import pytest

import cusumx
from cusumx.studies.estimates import exponent
from cusumx.studies.report.output import Output

from support import cli, files_under, refusal, rows_of

GRID = "--set", "post.mean=0.5,1,4", "--set", "n0=10,1e2"


@pytest.mark.parametrize(
    ("name", "flags", "arguments", "column"),
    [
        ("efficiency", ["--sims", 40, "--arl", 200], {"sims": 40, "arl": 200}, "delay"),
        ("validity", ["--sims", 40], {"sims": 40}, "q50"),
        ("bound", ["--sims", 40], {"sims": 40}, "quantile"),
        ("calibrate", ["--arl", 200], {"arl": 200}, "threshold"),
        ("run", [], {}, "delay"),
    ],
)
def test_each_point_is_the_study_of_that_variant(here, name, flags, arguments, column):
    assert "6 points" in cli(name, "gauss-mean", *GRID, *flags).stdout
    folder = here / "results/gauss-mean"
    assert {path.name for path in folder.iterdir()} == {
        f"sweep.{x}" for x in ("csv", "json", "png", "pdf")
    }
    header = (folder / "sweep.csv").read_text().split("\n")[0].split(",")
    assert (header[:2], len(set(header))) == (["post.mean", "n0"], len(header))
    rows = [
        row
        for row in rows_of(folder / "sweep.csv")
        if (row["post.mean"], row["n0"]) == ("1", "100")
    ]
    spec = cusumx.load_spec("gauss-mean").replace(post={"dist": "normal", "mean": 1}, n0=100)
    result = getattr(cusumx, name)(spec, **arguments)
    if name == "run":
        expected = [times[times > 100][0] - 100 for times in result.alarms.values()]
    else:
        expected = getattr(result, "summary", result.table)[column].tolist()
    assert [float(row[column]) for row in rows] == expected


def test_a_sweeps_legend_gives_false_alarms_that_are_unequal(here, monkeypatch):
    drawn = []
    monkeypatch.setattr(Output, "figure", lambda _, canvas, stem: drawn.append(canvas))
    flags = "--sims", 300, "--false-alarm", 0.2, "--set", "n0=20", "--set", "n1=20,30"
    cli("power", "wrong-variance", *flags)
    cli("power", "wrong-variance", *flags, "--calibrate-on", "data")
    unequal, equal = (canvas.legends[0].texts[0].get_text() for canvas in drawn)
    assert unequal.startswith(equal) and unequal.endswith("% false)") and equal.endswith("(LRM)")


def test_one_value_is_a_plain_override(here):
    cli("run", "two-sided", "--set", "post.mean=[-1,1]", "--set", "weights=[1,3]", "--set", "c=9")
    (spec,) = json.loads((here / "results/two-sided/run.json").read_text())["specs"]
    assert (spec["post"]["mean"], spec["weights"], spec["threshold"]) == ([-1, 1], [1, 3], 9)
    assert not list(here.rglob("sweep.*"))


def test_words_and_the_arl_can_be_swept(here):
    flags = "--set", "procedure=cusum,sr", "--set", "arl=50,500", "--json"
    rows = map(json.loads, cli("calibrate", "bernoulli-extreme", *flags).stdout.splitlines())
    assert [(row["arl"], row["obtained_arl"] >= row["arl"]) for row in rows] == [
        (50, True),
        (500, True),
    ] * 2
    cli("efficiency", "gauss-mean", "--set", "arl=50,500", "--sims", 5)
    rows = rows_of("results/gauss-mean/sweep.csv")
    assert [float(row["target_arl"]) for row in rows] == [50] * 3 + [500] * 3


def test_a_sweep_does_not_depend_on_jobs(here):
    for jobs in (1, 3):
        cli("bound", "bernoulli", "--set", "n1=5,9", "--sims", 1200, "--jobs", jobs, "--out", jobs)
    assert files_under(here / "1") == files_under(here / "3")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "validity --set post.mean=1,0",
            "with --set post.mean=0: post: pre and post are identical",
        ),
        ("validity --set n0=5,0", "with --set n0=0: n0: validity simulates"),
        ("efficiency --arl 20 --set post.mean=1,9", "post.mean=9: no threshold"),
        ("efficiency --n0 5 --set n0=7,8", "--n0 says the same"),
        ("efficiency --set threshold=7,8", "would have no effect"),
        ("run --seed 1 --set seed=2,3", "--seed says the same"),
        ("run --set n0=1 --set N0=2", "set twice"),
        ("run --set n0=1,1.0", "listed twice"),
        ("run --set n0=1,", "a value is empty"),
        ("run --set n0", "write KEY=VALUE"),
        ("run --set name=a,b", "one name"),
        ("run --set name=../a", "would leave the output folder"),
    ],
)
def test_every_point_is_checked_before_any_is_run(here, monkeypatch, arguments, message):
    monkeypatch.setattr("cusumx.cli.studies.Workload.running", None)
    name, *flags = arguments.split()
    assert message in refusal(name, "gauss-mean", *flags)
    assert not list(here.iterdir())


def test_an_exponent_has_an_honest_error():
    rng, x = np.random.default_rng(0), np.array([1.0, 3, 10, 30, 100])
    y = 7 * x**-0.5
    fits = [exponent(x, y * rng.normal(1, 0.02, 5), 0.02 * y) for _ in range(500)]
    values, errors = np.array(fits).T
    assert values.mean() == pytest.approx(-0.5, abs=0.001)
    assert 1 < errors.mean() / values.std() < 1.3
    assert exponent(x, y + 1, 1e-6 * y).se > 0.005  # no power law
    assert exponent(x[:2], y[:2], y[:2]) is None


def test_a_sweep_prints_plain_headings_and_draws_filled_markers(here, monkeypatch):
    drawn = []
    monkeypatch.setattr(Output, "figure", lambda _, canvas, stem: drawn.append(canvas))
    flags = "--sims", 100, "--false-alarm", 0.2, "--set", "n0=20", "--set", "n1=20,30"
    _, header, first, *_ = cli("power", "gauss-mean", *flags).stdout.splitlines()
    cells = dict(zip(*(re.split(" {2,}", line.strip()) for line in (header, first)), strict=True))
    share = float(rows_of(here / "results/gauss-mean/sweep.csv")[0]["false_alarm"])
    assert float(cells["false alarm, %"].split()[0]) == pytest.approx(100 * share) != 0
    assert "median final value, log10" in cells
    assert "none" not in [line.get_markerfacecolor() for line in drawn[0].axes[0].get_lines()]
