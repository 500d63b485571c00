import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cusumx

from support import GAUSS, NILE, cli, quadratic_p_values, refusal, rows_of, spec_of

SMALL = {"pre": {"dist": "normal"}, "post": stats.norm(1), "n0": 40, "n1": np.int64(30)}


@pytest.mark.parametrize(
    ("name", "arguments", "flags", "file"),
    [
        ("run", {}, [], "spec/paths.csv"),
        ("validity", {"sims": 30}, ["--sims", 30], "validity/spec.csv"),
        ("efficiency", {"sims": 30, "arl": 50}, ["--sims", 30, "--arl", 50], "spec/efficiency.csv"),
        ("bound", {"sims": 30}, ["--sims", 30], None),
        ("calibrate", {"threshold": 20}, ["--threshold", 20], None),
    ],
)
def test_a_study_is_what_its_command_prints_and_writes(here, name, arguments, flags, file):
    result = getattr(cusumx, name)(cusumx.load_spec(SMALL), **arguments)
    assert result.figure()._repr_png_().startswith(b"\x89PNG")
    assert result._repr_html_().startswith("<pre>")
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert not list(here.iterdir())
    (here / "spec.yaml").write_text(GAUSS + "n0: 40\nn1: 30")
    assert cli(name, "spec.yaml", *flags, "--latex").stdout == f"{result}\n"
    assert [path.read_text() for path in here.rglob("*.tex")] == [result.latex()]
    if file:
        written = pd.read_csv(here / "results" / file)
        pd.testing.assert_frame_equal(pd.DataFrame(result.table), written)
    else:
        fields = json.loads(cli(name, "spec.yaml", *flags, "--json").stdout)
        assert {key: getattr(result, key) for key in result.table} == fields


@pytest.mark.parametrize("replace", [dataclasses.replace, cusumx.Spec.replace])
def test_both_ways_to_vary_a_spec_work_or_refuse(replace):
    spec = spec_of(GAUSS + "n0: 9\nn1: 9")
    by_arl = replace(spec, arl=623.3197)
    assert (by_arl.threshold, cusumx.run(by_arl).threshold) == (None, pytest.approx(100, rel=1e-3))
    assert cusumx.run(replace(replace(by_arl, seed=1), threshold=7)).threshold == 7
    assert "log10_sr_ctm" in cusumx.run(replace(spec, procedure="shiryaev-roberts")).table
    for keys in ({"procedure": "page"}, {"arl": 0.5}, {"n0": -1}, {"arl": 50, "threshold": 5}):
        with pytest.raises(cusumx.InputError, match=next(iter(keys))):
            replace(spec, **keys)


def test_replace_follows_paths_and_keeps_what_was_given():
    spec = spec_of(GAUSS + "data: {pre: {dist: t, df: 3}}\nbets: [jumper]")
    changed = spec.replace(**{"post.loc": 2, "bets.jumper.J": 0.5, "data.pre.df": 5})
    assert (changed.data_post.mean, changed.bets[0].jump) == (2, 0.5)
    assert str(changed.data_pre) == "t(df=5, loc=0, scale=1)"
    wider = spec.replace(**{"data.post.sd": 3, "post.mean": 2})
    assert (wider.data_post.mean, wider.data_post.sd, wider.model.pairs[0].post.sd) == (2, 3, 1)
    assert spec.replace(data=None, bets=[]).data_pre == spec.model.pre
    mixture = cusumx.load_spec("two-sided")
    assert mixture.replace(n0=5).model.given_weights == (1, 2, 1, 1, 2, 1)
    assert mixture.replace(combine="martingales").model.pooled
    assert not mixture.replace(post={"dist": "normal", "mean": 1}).model.is_mixture


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"treshold": 5}, "did you mean 'threshold'"),
        ({"post.meen": 5}, "did you mean 'mean'"),
        ({"n1.x": 5}, "n1 has no keys inside it"),
        ({"data": 3, "data.pre.sd": 2}, "data has no keys inside it"),
        ({"pre": "x", "data.pre.sd": 2}, "pre has no keys inside it"),
        ({"post": None, "weights": [1]}, "post"),
        ({"post.mean": 0}, "identical"),
        ({"pre": {"dist": "exponential"}}, "did you mean 'expon'"),
        ({"pre": {"dist": "lognormal"}}, "did you mean 'lognorm'"),
        ({"pre": {"dist": "Weibull"}}, "did you mean 'weibull_min'"),
        ({"bets": [abs]}, "pass functions to a study"),
        ({"n0": True}, "not a number"),
    ],
)
def test_replace_checks_its_keys_as_a_file_does(keys, message):
    with pytest.raises(cusumx.InputError, match=message):
        spec_of(GAUSS).replace(**keys)


@pytest.mark.parametrize(
    "score",
    [
        np.abs,
        lambda x: max(x, -x),
        lambda x: abs(x) + np.mean(x) - x,
        lambda x: x.clip(0) - x.clip(max=0),
    ],
)
def test_a_score_sees_one_observation_at_a_time(score):
    table = cusumx.run(cusumx.load_spec(SMALL), score=score).table
    expected = quadratic_p_values(np.abs(table["z"][1:]).tolist(), table["tau"][1:])
    np.testing.assert_allclose(table["p_value"][1:], expected)


def test_any_score_keeps_the_ctm_valid_and_nan_is_refused():
    result = cusumx.validity(cusumx.load_spec(SMALL), 5000, score=lambda x: np.round(np.sin(5 * x)))
    assert result.summary["ks_p_value"][1] > 0.001
    with pytest.raises(cusumx.InputError, match="score: it gives NaN"):
        cusumx.run(cusumx.load_spec(SMALL), score=np.log)


def test_own_observations_follow_the_definitions_from_a_file_or_an_array(here):
    flows = np.array([float(row["volume"]) for row in rows_of(NILE)])
    (here / "nile.yaml").write_text(
        "pre: {dist: normal, mean: 1100, sd: 130}\npost: {dist: normal, mean: 850, sd: 130}"
    )
    table = cusumx.run("nile.yaml", observations=[None, *flows]).table
    ratios = stats.norm.logpdf(flows, 850, 130) - stats.norm.logpdf(flows, 1100, 130)
    np.testing.assert_allclose(table["log10_lrm"][1:], ratios.cumsum() / np.log(10))
    np.testing.assert_allclose(table["p_value"][1:], quadratic_p_values(-flows, table["tau"][1:]))
    assert "100 observations" in cli("run", "nile.yaml", "--observations", NILE).stdout
    pd.testing.assert_frame_equal(pd.read_csv("results/nile/paths.csv"), pd.DataFrame(table))
    assert {row["false_alarm"] for row in rows_of("results/nile/alarms.csv")} == {""}
    printed = cli("run", "nile.yaml", "--observations", NILE, "--set", "n0=28").stdout
    assert "change after step 28 of 100" in printed
    assert {row["false_alarm"] for row in rows_of("results/nile/alarms.csv")} == {"false"}


@pytest.mark.parametrize(
    ("spec", "text", "message"),
    [
        ("bernoulli", "0\n1\n0.5\n", "value 3: 0.5 is outside the soft model's support"),
        ("gauss-mean", "0\n1\ninf\n", "value 3: inf is too far out"),
        ("gauss-mean", "a,b\n1.5,2\n0.5,7\n4,3\n", "choose one with --column\n"),
        (
            "gauss-mean",
            "time,h,x\n" + "".join(f"{t},{h},{t % 7}.5\n" for t in range(1990, 2020) for h in "ab"),
            "several series",
        ),
    ],
)
def test_observations_that_cannot_be_followed_are_refused(here, spec, text, message):
    assert message in refusal("run", spec, "--observations", "-", stdin=text)
    assert not list(here.iterdir())


def test_a_mean_that_is_cut_off_has_its_median_beside_it():
    result = cusumx.efficiency(cusumx.load_spec("wrong-model"), 2000, arl=100, n0=10)
    median, error = (result.table[f"median_run_length{end}"] for end in ("", "_se"))
    assert abs(median[1] - 100 * np.log(2)) < 4 * error[1] + 1
    assert result.table["stopped"][2] > 0
    assert f"(median {median[2]:.0f})" in repr(result)
    assert "symmetric log" in result.figure("decay").axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("study", "arguments", "cure"),
    [
        ("run", {"train": 5}, "give score='nearest-neighbour'"),
        ("efficiency", {"arl": 1e7}, "lower arl="),
        ("efficiency", {"n0": 10**7}, "lower n0="),
        ("power", {"false_alarm": None, "calibrate_on": "data"}, "calibrate_on='data' sets"),
    ],
)
def test_a_refusal_names_arguments_and_not_flags(study, arguments, cure):
    with pytest.raises(cusumx.InputError, match=cure):
        getattr(cusumx, study)(cusumx.load_spec("gauss-mean"), **arguments)
