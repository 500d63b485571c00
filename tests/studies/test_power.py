"""The study of power, data that break the assumptions, and tables as LaTeX."""

import csv

import numpy as np
import pytest
from scipy import stats

import cusumx
from cusumx.studies.streams import draw

from support import cli, refusal

SPEC = cusumx.load_spec("gauss-mean").replace(n0=30, n1=30, **{"post.mean": 1})


def simulated(procedure, runs=6000):
    """The LRM and the CTM from their definitions, at a chance of 10%."""
    rng = np.random.default_rng(1)

    def paths(shift):
        z = rng.normal(size=(runs, 60)) + shift * (np.arange(60) >= 30)
        above = np.array([(z[:, : n + 1] > z[:, [n]]).sum(axis=1) for n in range(60)]).T
        p = (above + rng.random(z.shape)) / np.arange(1, 61)
        bets = np.exp([z - 0.5, stats.norm.isf(p) - 0.5])
        statistic, out = np.full((2, runs), float(procedure == "ville")), []
        for n in range(60):
            floors = {"cusum": np.maximum(statistic, 1), "sr": statistic + 1, "ville": statistic}
            statistic = floors[procedure] * bets[..., n]
            out.append(statistic)
        return np.stack(out, axis=-1), np.log10(bets).sum(axis=-1)

    thresholds = np.quantile(paths(0)[0].max(axis=-1), 0.9, axis=1)
    for threshold, path, final in zip(thresholds, *paths(1), strict=True):
        reached = path >= threshold
        early = reached[:, :30].any(axis=1)
        late = reached[~early, 30:]
        delay = np.where(late.any(axis=1), late.argmax(axis=1) + 1, 30)
        yield {
            "false_alarm": 0.1,
            "early": early.mean(),
            "missed": 1 - late.any(axis=1).mean(),
            "delay": delay.mean(),
            "log10_final_q50": np.median(final),
        }


@pytest.mark.parametrize("procedure", ["cusum", "sr", "ville"])
def test_against_a_simulation_that_shares_no_code(procedure):
    table = cusumx.power(SPEC.replace(procedure=procedure), 6000, false_alarm=0.1).table
    for row, expected in enumerate(simulated(procedure)):
        for name, value in expected.items():
            # Both sides have that error, and so has each threshold.
            assert table[name][row] == pytest.approx(value, abs=3 * 2 * table[f"{name}_se"][row])


def test_on_a_lattice_the_chance_is_at_most_what_was_asked():
    spec = cusumx.load_spec("bernoulli").replace(n0=3, n1=3)
    table = cusumx.power(spec, 4000, false_alarm=0.1).table
    assert (table["false_alarm"] < 0.1 + 4 * table["false_alarm_se"]).all()


def test_the_command_writes_its_table_figures_and_latex(here):
    flags = "--sims", 50, "--set", "n0=20", "--set", "n1=20"
    cli("power", "decay", *flags, "--threshold", 20, "--latex")
    folder = here / "results" / "decay"
    rows = list(csv.DictReader((folder / "power.csv").read_text().splitlines()))
    assert [row["process"] for row in rows] == ["lrm", "ctm", "cep", "bayes_kelly"]
    assert {row["threshold"] for row in rows} == {"20.0"}
    assert {p.stem for p in folder.glob("*.png")} == {"detected", "trade-off", "final-values"}
    assert "\nBayes--Kelly & $" in (folder / "power.tex").read_text()
    assert "either" in refusal("power", "decay", "--threshold", 20, "--false-alarm", 0.1)


def test_a_sweep_over_the_ramp_slows_detection(here):
    flags = "--sims", 300, "--set", "n0=50", "--set", "n1=100", "--set", "post.mean=2"
    cli("power", "gauss-mean", *flags, "--set", "data.ramp=0,60")
    rows = csv.DictReader((here / "results/gauss-mean/sweep.csv").read_text().splitlines())
    sudden, gradual = (float(row["delay"]) for row in rows if row["process"] == "lrm")
    assert gradual > 3 * sudden


@pytest.mark.parametrize("study", ["calibrate", "bound"])
def test_other_studies_write_latex_too(study, here):
    cli(study, "bernoulli", "--sims", 5, "--latex")
    (path,) = (here / "results").rglob("*.tex")
    assert path.read_text().startswith(r"\begin{tabular}")


@pytest.mark.parametrize(("name", "means"), [("gauss-mean", (0, 0.2)), ("bernoulli", (0.5, 0.6))])
def test_a_ramp_moves_the_mean_evenly(name, means):
    spec = cusumx.load_spec(name).replace(**{"data.ramp": 4})
    z = draw(spec, np.random.default_rng(0), 200_000, 1, 5).z
    expected = np.interp(np.arange(6), [0, 4], means)
    assert z.mean(axis=0) == pytest.approx(expected, abs=4 * z.std() / np.sqrt(len(z)))


def test_correlation_keeps_the_margins():
    law = {"dist": "expon"}
    spec = SPEC.replace(**{"data.pre": law, "data.correlation": 0.6})
    z = draw(spec, np.random.default_rng(0), 20_000, 3, 0).z
    assert min(stats.kstest(column, "expon").pvalue for column in z.T) > 0.003
    scores = stats.norm.ppf(stats.expon.cdf(z))
    assert np.corrcoef(scores.T)[0] == pytest.approx([1, 0.6, 0.36], abs=0.025)


def test_correlation_breaks_every_guarantee():
    spec = cusumx.load_spec("correlated").replace(n0=100, n1=100)
    assert (cusumx.power(spec, 500).table["false_alarm"] > 0.1).all()


def test_a_callers_own_streams_are_used_and_checked():
    def sample(rng, n0, n1):
        return np.r_[rng.normal(size=n0), np.full(n1, 50.0)]

    assert cusumx.power(SPEC, 50, sample=sample).table["delay"][0] == 1
    assert cusumx.run(SPEC, sample=sample).table["z"][-1] == 50
    assert cusumx.efficiency(SPEC, 20, arl=20, sample=sample).table["delay"][0] == 1
    flat = cusumx.validity(SPEC, 3, sample=lambda rng, n0, n1: np.zeros(n0))
    assert flat.table["log10_lrm"] == pytest.approx(-15 / np.log(10))
    with pytest.raises(ValueError, match="must give 60 numbers"):
        cusumx.run(SPEC, sample=lambda rng, n0, n1: np.zeros(n0))
    with pytest.raises(ValueError, match="outside the soft model's support"):
        cusumx.run(cusumx.load_spec("bernoulli"), sample=sample)


@pytest.mark.parametrize(
    ("study", "key"),
    [("validity", "ramp=5"), ("bound", "correlation=0.5"), ("calibrate", "ramp=5")],
)
def test_studies_refuse_by_name_what_has_no_meaning_there(study, key):
    assert f"data.{key.partition('=')[0]}: " in refusal(study, "gauss-mean", "--set", f"data.{key}")
