"""Bets that learn, Ville's procedure, and comparisons at an equal rate of false alarms."""

import json

import numpy as np
import pytest

import cusumx
from cusumx.calibration import rivals

from support import GAUSS, cli, literal_alarms, refusal, rows_of, spec_of

SPEC = spec_of(GAUSS + "n0: 200\nn1: 100\n")


class Counting:
    """The histogram bet, from its definition."""

    def __init__(self):
        self.counts = [10] * 10

    def bet(self, p):
        return 10 * self.counts[int(10 * p)] / sum(self.counts)

    def update(self, p):
        self.counts[int(10 * p)] += 1


class Cheat(Counting):
    def bet(self, p):
        return super().bet(p) * (1.05 if sum(self.counts) > 130 else 1)


def test_a_class_gets_one_instance_a_stream_and_equals_the_named_histogram():
    bets = [{"mine": Counting, "copied": Counting()}, "histogram"]
    for table in (cusumx.run(SPEC, bets=bets).table, cusumx.validity(SPEC, 5, bets=bets).table):
        np.testing.assert_allclose(table["log10_mine"], table["log10_histogram"], atol=1e-12)
        np.testing.assert_array_equal(table["log10_mine"], table["log10_copied"])
    table = cusumx.efficiency(SPEC, 200, arl=30, bets=bets[:1]).table
    assert table["arl"][3] == pytest.approx(30, abs=4 * table["arl_se"][3])


def test_a_bet_that_stops_integrating_to_one_is_refused():
    with pytest.raises(cusumx.InputError, match=r"Cheat: after 41 p-values: its integral .* 1\.05"):
        cusumx.run(SPEC, bets=Cheat)


def test_two_jumpers_stand_side_by_side_under_their_names():
    spec = spec_of(GAUSS + "bets: [jumper, {jumper: {jump: 0.001, name: slow}}]").replace(n0=50)
    alone = cusumx.run(spec.replace(bets={"jumper": {"jump": 0.001}})).table["log10_jumper"]
    result = cusumx.run(spec)
    np.testing.assert_array_equal(result.table["log10_slow"], alone)
    assert "slow" in repr(result) and "Simple Jumper" in repr(result)
    for name in ("ctm", "=1+1"):
        with pytest.raises(cusumx.InputError, match="name"):
            spec.replace(bets={"jumper": {"name": name}})


def test_a_score_that_is_constant_gets_a_warning():
    with pytest.warns(UserWarning, match="pure noise"):
        cusumx.run(SPEC, score=lambda x: abs(x - np.mean(x)))


def test_ville_alarms_once_when_the_martingale_reaches_c():
    result = cusumx.run(SPEC.replace(procedure="ville", n0=5, threshold=20))
    assert result.alarms["lrm"].tolist() == [np.argmax(result.table["log10_lrm"] >= np.log10(20))]
    assert result.figure().axes[1].get_title() == "Ville statistics"


def test_the_share_that_ever_alarms_is_the_gamblers_ruin():
    """Each step doubles or halves the capital, which so reaches 8 with a chance of exactly 1/8."""
    laws = {"pre": {"dist": "bernoulli", "p": 1 / 3}, "post": {"dist": "bernoulli", "p": 2 / 3}}
    result = cusumx.validity(laws | {"procedure": "ville", "threshold": 8, "n0": 200}, 20_000)
    summary = result.summary
    assert summary["ever_alarmed"][:2] == pytest.approx(
        [1 / 8] * 2, abs=4 * summary["ever_alarmed_se"][0]
    )
    assert summary["ville_bound"][0] == 1 / 8
    assert "1/c = 0.125" in repr(result)


@pytest.mark.parametrize("command", ["run --set arl=100", "calibrate --arl 50", "efficiency"])
def test_ville_has_no_arl(here, command):
    assert "no ARL" in refusal(*command.split(), "gauss-mean", "--set", "procedure=ville")


def test_alarms_are_counted_as_their_definition_gives_them():
    bets = np.random.default_rng(0).lognormal(0, 1, (1, 1, 60))
    times = literal_alarms(bets.ravel().tolist(), 5)
    assert (
        SPEC.model.alarms(np.log(bets), "cusum").counts(5, 20).tolist()
        == [sum(t > 20 for t in times)]
        != [0]
    )


def test_a_sleeper_is_compared_at_the_ctms_rate_near_the_change():
    table = cusumx.efficiency(
        SPEC.replace(n0=600, n1=200), 1500, arl=500, bets="sleeper-stayer"
    ).table
    rate, matched = table["false_alarm_rate"], table["matched_false_alarm_rate"]
    assert rate[1] == pytest.approx(1 / 500, rel=0.12)
    assert rate[3] > 2 * rate[1]
    assert matched[3] == pytest.approx(rate[1], rel=0.18)
    assert table["matched_delay"][3] > 1.1 * table["delay"][3]
    assert table["matched_delay"][1] == table["delay"][1]


def test_efficiency_runs_the_specs_arl_or_says_that_it_did_not():
    spec = SPEC.replace(arl=77)
    assert 77 in cusumx.efficiency(spec, 2).table["target_arl"]
    assert "own ARL, 77, is not" in repr(cusumx.efficiency(spec, 2, arl=50))


def test_a_rivals_threshold_is_simulated_once_and_a_damaged_record_again(here, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(here))
    calls, simulated = [], rivals._simulated
    monkeypatch.setattr(rivals, "_simulated", lambda *a: calls.append(1) or simulated(*a))
    spec = SPEC.replace(arl=30, bets="jumper")
    first = cusumx.run(spec).thresholds
    assert (cusumx.run(spec).thresholds, len(calls)) == (first, 1)
    (record,) = here.glob("cusumx/thresholds/*")
    record.write_bytes(record.read_bytes().replace(b'm", ', b'm", 9'))
    assert (cusumx.run(spec).thresholds, len(calls)) == (first, 2)
    assert cusumx.run(spec.replace(bets={"jumper": {"jump": 0.3}})).thresholds != first


def test_no_power_law_is_fitted_to_noise_a_ceiling_or_a_lattice(here):
    printed = cli(
        "validity",
        "gauss-mean",
        "--sims",
        300,
        "--set",
        "post.mean=0.01,0.05,3,9,27",
        "--set",
        "n0=50",
    ).stdout
    assert "exponents" not in printed
    assert (
        "exponents"
        not in cli("bound", "bernoulli", "--sims", 200, "--set", "n1=30,100,300,1000").stdout
    )
    rows = rows_of(here / "results/bernoulli/sweep.csv")
    assert [row["log_ratio_quantile"] for row in rows] == [row["quantile"] for row in rows]
    assert "quantile" in json.loads(cli("bound", "bernoulli", "--sims", 5, "--json").stdout)


def test_a_class_that_is_wrong_from_the_start_is_refused_before_any_work():
    class Double(Counting):
        def bet(self, p):
            return 2.0

    with pytest.raises(cusumx.InputError, match=r"^bets: Double: its integral"):
        cusumx.validity(SPEC, bets=Double)
