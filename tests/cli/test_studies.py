import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

import cusumx

from support import GAUSS, cli, files_under, refusal, rows_of, started, wait_until


def test_run_writes_what_the_library_computes(here):
    printed = cli("run", "bernoulli", "--seed", 3, "--threshold", 10).stdout
    record = json.loads((here / "results/bernoulli/run.json").read_text())
    (here / "again.yaml").write_text(json.dumps(record["specs"][0]))
    result = cusumx.run(cusumx.load_spec("again.yaml"))
    assert (result.spec.seed, result.threshold) == (3, 10)
    written = np.genfromtxt("results/bernoulli/paths.csv", delimiter=",", names=True)
    for name, column in result.paths.items():
        np.testing.assert_array_equal(written[name], column)
    rows = [row for row in rows_of("results/bernoulli/alarms.csv") if row["process"] == "ctm"]
    times = result.alarms["ctm"]
    assert [int(row["n"]) for row in rows] == times.tolist()
    assert [row["false_alarm"] == "true" for row in rows] == (times <= 1000).tolist()
    expected = ["CTM", str((times <= 1000).sum()), str(times[times > 1000][0] - 1000)]
    assert expected in [line.split() for line in printed.splitlines()]


def test_an_arl_in_a_spec_sets_the_threshold_that_calibrate_gives(here):
    (here / "a.yaml").write_text(GAUSS + "arl: 623.3197")
    found = json.loads(cli("calibrate", "a.yaml", "--arl", 623.3197, "--json").stdout)
    assert cusumx.run(cusumx.load_spec("a.yaml")).threshold == found["threshold"]
    assert (found["threshold"], found["delay"]) == pytest.approx((100, 9.58833), rel=1e-3)


def test_a_mixture_is_simulated_and_leaves_out_the_cep(here):
    assert "leaves out the CeP" in cli("validity", "two-sided", "--sims", 10).stderr
    assert list(rows_of("results/validity/two-sided.csv")[0]) == ["sim", "log10_lrm", "log10_ctm"]
    found = json.loads(cli("calibrate", "two-sided", "--threshold", 20, "--json").stdout)
    assert found["method"] == "simulation"
    assert 20 < found["arl_interval"][0] < found["arl"] < found["arl_interval"][1]


def test_results_do_not_depend_on_jobs(here):
    for jobs in (1, 3):
        cli("validity", "gauss-mean", "--sims", 1200, "--jobs", jobs, "--out", jobs)
    assert files_under(here / "1") == files_under(here / "3")
    assert len({row["log10_ctm"] for row in rows_of("1/validity/gauss-mean.csv")}) == 1200


def test_reproduce_paper_draws_seven_figures(here):
    cli("reproduce-paper", "--sims", 50)
    figures = files_under(here / "results/figures")
    assert len(set(figures.values())) == 14
    for number in range(1, 8):
        assert figures[f"figure-{number}.png"].startswith(b"\x89PNG")
        assert figures[f"figure-{number}.pdf"].startswith(b"%PDF")
        assert b"/Subtype /Image" not in figures[f"figure-{number}.pdf"]


def test_a_users_name_stays_text(here):
    (here / "a.yaml").write_text(GAUSS + "name: '=a$^_{$'\nn0: 10")
    cli("validity", "a.yaml", "--sims", 10)
    assert rows_of("results/validity/summary.csv")[0]["spec"] == "'=a$^_{$"


def test_bound_says_where_there_is_no_theorem(here):
    found = json.loads(cli("bound", "gauss-mean", "--sims", 20, "--json").stdout)
    assert (found["bound"], found["violation_rate"]) == (None, None)
    assert found["quantile"] > 0
    assert "only a single Bernoulli pair" in found["note"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["validity", "--sims", "100000001"], "from 1 to 100,000,000"),
        (["run", "gaus-mean"], "did you mean 'gauss-mean'?"),
        (["run", "bernoulli", "--threshold", "nan"], "not a finite number"),
        (
            ["calibrate", "bernoulli", "--arl", "9", "--threshold", "9"],
            "either --arl or --threshold",
        ),
        (["calibrate", "bernoulli-extreme", "--arl", "3"], "nearest that can be had is 10"),
        (["efficiency", "bernoulli", "--arl", "1e9"], "too long to simulate"),
        (["bound", "bernoulli", "--epsilon", "1"], "less than 1"),
    ],
)
def test_bad_flags_write_nothing(here, arguments, message):
    assert message in refusal(*arguments)
    assert not list(here.iterdir())


@pytest.fixture
def earlier(here):
    (here / "results/validity").mkdir(parents=True)
    (here / "results/validity/bernoulli-extreme.csv").write_text("earlier")
    return files_under(here)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_earlier_results_and_no_partial_file(
    here, earlier, tmp_path_factory, number
):
    long = tmp_path_factory.mktemp("specs") / "long.yaml"
    long.write_text(GAUSS + "n0: 1e6")
    with started("validity", "bernoulli-extreme", long) as process:
        wait_until(lambda: list(here.glob("results/validity/.*.part")))
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + number
    assert files_under(here) == earlier


def test_a_full_disk_leaves_earlier_results_and_no_partial_file(here, earlier):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    with started("validity", "bernoulli-extreme", "--sims", 30_000, preexec_fn=limit) as process:
        errors = process.communicate()[1]
    assert process.returncode == 1
    assert errors == "Error: results/validity/bernoulli-extreme.csv: File too large\n"
    assert files_under(here) == earlier


def test_help_does_not_import_the_numerical_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "cusumx", "detect", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imports
    assert "numpy" not in imports
