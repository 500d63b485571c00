from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cusumx

from support import GAUSS, assert_mean, literal_alarms, reference, spec_of

MIXTURE = """
pre: {dist: normal}
post: {dist: normal, mean: [-1, 0.5], weights: [1, 3]}
data: {post: {dist: normal, mean: -1}}
n0: 30
n1: 30
c: 2
"""


@pytest.mark.parametrize("row", reference("paths_seed42"), ids=lambda r: f"{r['spec']}-{r['n']}")
def test_match_the_reference(row):
    paths = cusumx.run(cusumx.load_spec(row["spec"])).paths
    for column in ("log10_lrm", "log10_ctm", "log10_cep"):
        assert paths[column][int(row["n"])] == pytest.approx(float(row[column]), abs=1e-6)


@pytest.mark.parametrize(("procedure", "gather"), [("cusum", max), ("sr", sum)])
def test_each_process_alarms_by_equation_1(procedure, gather):
    result = cusumx.run(spec_of(GAUSS + f"n0: 60\nn1: 30\nc: 4\nprocedure: {procedure}"))
    for process, times in result.alarms.items():
        bets = 10 ** np.diff(result.paths[f"log10_{process}"])
        assert len(times) > 3
        assert times.tolist() == literal_alarms(bets, 4, gather)


def test_a_huge_change_stays_finite_and_correct():
    paths = cusumx.run(spec_of(GAUSS.replace("1", "45") + "n0: 50\nn1: 50")).paths
    assert all(np.isfinite(column[1:]).all() for column in paths.values())
    log_l = 45 * paths["z"][1:] - 45**2 / 2
    log_e = log_l - np.logaddexp.accumulate(log_l) + np.log(np.arange(1, 101))
    log_f = 45 * stats.norm.isf(paths["p_value"][1:]) - 45**2 / 2
    for process, logs in (("lrm", log_l), ("cep", log_e), ("ctm", log_f)):
        np.testing.assert_allclose(paths[f"log10_{process}"][1:] * np.log(10), logs.cumsum())


def test_equal_ratios_tie_although_their_floats_differ():
    text = "pre: {dist: categorical, probs: [0.1, 0.3, 0.6]}\n"
    paths = cusumx.run(spec_of(text + "post: {dist: categorical, probs: [0.2, 0.6, 0.2]}")).paths
    expected = cusumx.conformal_p_values(paths["z"][1:] < 2, paths["tau"][1:])
    assert paths["p_value"][1:].tolist() == expected.tolist()


@pytest.mark.parametrize("procedure", ["cusum", "sr"])
def test_a_million_steps_obey_equations_2_and_3(procedure):
    text = GAUSS + f"n0: 1e6\nn1: 0\nc: 20\nprocedure: {procedure}\n"
    result = cusumx.run(spec_of(text + "data: {pre: {dist: cauchy}}"))
    assert all(np.isfinite(column[1:]).all() for column in result.paths.values())
    assert_mean(np.diff(result.paths["log10_ctm"]) * np.log(10), -0.5)
    gaps = np.diff(result.alarms["ctm"], prepend=0)
    assert gaps.mean() - 4 * stats.sem(gaps) >= 20
    assert len(gaps) / 1e6 <= 1 / 20
    # The LRM has no such guarantee on these data.
    assert len(result.alarms["lrm"]) / 1e6 > 1 / 20


@pytest.mark.parametrize("procedure", ["cusum", "sr"])
def test_equation_2_holds_for_each_k(procedure):
    spec = spec_of(GAUSS + f"n0: 1500\nn1: 0\nc: 8\nprocedure: {procedure}")
    firsts = [cusumx.run(replace(spec, seed=seed)).alarms["ctm"][:4] for seed in range(300)]
    gaps = np.diff(firsts, prepend=0)
    assert (gaps.mean(axis=0) - 4 * stats.sem(gaps) >= 8).all()


@pytest.mark.parametrize("combine", ["statistics", "martingales"])
def test_a_mixture_averages_what_it_says(combine):
    result = cusumx.run(spec_of(MIXTURE + f"combine: {combine}"))
    z, tau = result.paths["z"][1:], result.paths["tau"][1:]
    # The first component ranks low values as strange, and the second bets on 1 − p.
    x = stats.norm.ppf(cusumx.conformal_p_values(-z, tau))
    martingales = [np.append(1, np.exp(mu * x - mu**2 / 2).cumprod()) for mu in (-1, 0.5)]
    average = martingales[0] / 4 + 3 * martingales[1] / 4
    np.testing.assert_allclose(10 ** result.paths["log10_ctm"], average)

    def statistic(n, last):
        parts = [s[n] / s[last:n].min() for s in (*martingales, average)]
        return parts[2] if combine == "martingales" else parts[0] / 4 + 3 * parts[1] / 4

    steps, alarms = range(1, 61), [0]
    never_reset = [statistic(n, 0) for n in steps]
    np.testing.assert_allclose(10 ** result.paths["log10_cusum_ctm"][1:], never_reset)
    for n in steps:
        alarms += [n] * bool(statistic(n, alarms[-1]) >= 2)
    assert result.alarms["ctm"].tolist() == alarms[1:] != []
    assert "cep" not in result.alarms


@pytest.mark.parametrize("key", ["data.ramp", "data.correlation"])
def test_ones_own_observations_cannot_be_given_a_ramp_or_a_correlation(key):
    spec = spec_of(GAUSS).replace(**{key: 5 if key == "data.ramp" else 0.3})
    with pytest.raises(cusumx.InputError, match=f"{key}: your own observations are not simulated"):
        cusumx.run(spec, observations=[0.1, 0.2, 0.3])
