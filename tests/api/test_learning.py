"""Bets that learn, Ville's procedure, and comparisons at an equal rate of false alarms."""

import json

import numpy as np
import pytest

import cusumx
from cusumx.calibration import rivals
from cusumx.studies.fairness import incidence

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


def test_the_summary_under_ville_has_no_share_for_the_reference():
    wrong = {"procedure": "ville", "threshold": 8, "n0": 20, "data.pre": {"dist": "cauchy"}}
    summary = cusumx.validity(SPEC.replace(**wrong), 20).summary
    assert summary["process"][np.isnan(summary["ever_alarmed"])].tolist() == ["lrm_q0"]


@pytest.mark.parametrize("command", ["run --set arl=100", "calibrate --arl 50", "efficiency"])
def test_ville_has_no_arl(here, command):
    assert "no ARL" in refusal(*command.split(), "gauss-mean", "--set", "procedure=ville")


def test_the_first_alarm_after_a_step_is_as_its_definition_gives_it():
    bets = np.random.default_rng(0).lognormal(0, 1, (1, 1, 60))
    later = [time for time in literal_alarms(bets.ravel().tolist(), 5) if time > 20]
    assert SPEC.model.alarms(np.log(bets), "cusum").first(5, 20).tolist() == later[:1] != []


@pytest.mark.parametrize(
    ("n0", "n1", "arl"), [(100, 1000, 1000), (290, 300, 300), (500, 400, 100), (30, 60, 300)]
)
def test_a_bet_that_ignores_the_data_never_leads(n0, n1, arl):
    """Under Shiryaev–Roberts its statistic is a clock, which may be about to ring at the change."""
    spec = cusumx.load_spec("gauss-mean").replace(n0=n0, n1=n1, procedure="sr")
    result = cusumx.efficiency(spec, 400, arl=arl, bets={"clock": lambda p: 1 + 0 * p})
    delay, missed = (result.table[f"matched_{name}"] for name in ("delay", "missed"))
    false_wait = 1 / result.table["false_alarm_rate"][1]
    assert missed[3] == 1 or delay[3] > max(0.8 * false_wait, delay[:3].max())
    assert "matched missed" in repr(result)


def test_the_incidence_of_geometric_waits_is_their_chance():
    waits = np.random.default_rng(0).geometric(0.01, 40_000)
    found = incidence(np.where(waits <= 50, waits, 0), 50)
    assert found.value == pytest.approx(0.01, abs=4 * found.se)
    assert found.se == pytest.approx(0.01 / np.sqrt(40_000 * (1 - 0.99**50)), rel=0.05)


class InTheClass:
    counts = np.full(10, 10.0)

    def bet(self, p):
        return 10 * self.counts[int(10 * p)] / self.counts.sum()

    def update(self, p):
        self.counts[int(10 * p)] += 1


def test_streams_do_not_share_an_array_of_the_class():
    bets = [{"class": InTheClass, "instance": InTheClass()}, "histogram"]
    table = cusumx.validity(SPEC, 5, bets=bets).table
    for name in ("class", "instance"):
        np.testing.assert_allclose(table[f"log10_{name}"], table["log10_histogram"], atol=1e-12)
    assert InTheClass.counts.tolist() == [10] * 10


def test_a_learner_that_writes_to_its_class_is_refused():
    class Shared(InTheClass):
        counts = np.full(10, 10.0)

        def bet(self, p):
            return 10 * Shared.counts[int(10 * p)] / Shared.counts.sum()

        def update(self, p):
            Shared.counts[int(10 * p)] += 1

    with pytest.raises(cusumx.InputError, match="keep it in attributes of self"):
        cusumx.run(SPEC, bets=Shared)


def test_a_class_with_no_update_is_told_so():
    class Still:
        def bet(self, p):
            return 1.0

    for given in (Still, Still()):
        with pytest.raises(cusumx.InputError, match=r"Still: it has no method update\(p\)"):
            cusumx.run(SPEC, bets=given)


def test_a_key_may_be_what_to_call_a_named_bet():
    table = cusumx.run(SPEC, bets=[{"j": "jumper", "k": {"jumper": {"J": 0.01}}}, "jumper"]).table
    assert table["log10_j"].tolist() == table["log10_k"].tolist() == table["log10_jumper"].tolist()
    with pytest.raises(cusumx.InputError, match="did you mean 'jumper'"):
        cusumx.run(SPEC, bets={"j": "jumber"})


@pytest.mark.parametrize("others", ["", "jumper, ", "bank, "])
def test_a_path_reaches_a_bet_by_its_name(others):
    spec = spec_of(GAUSS + f"bets: [{others}{{jumper: {{jump: 0.001, name: slow}}}}]")
    changed = spec.replace(**{"bets.slow.J": 0.2})
    assert changed.bets[:-1] == spec.bets[:-1]
    assert (changed.bets[-1].process, changed.bets[-1].jump) == ("slow", 0.2)
    if others == "jumper, ":
        assert [bet.jump for bet in spec.replace(**{"bets.jumper.jump": 0.3}).bets] == [0.3, 0.001]


def test_the_flag_gives_ville_its_threshold(here):
    (here / "a.yaml").write_text(GAUSS + "ARL: 100")
    (here / "b.yaml").write_text(GAUSS + "arl: 100\nprocedure: ville")
    for arguments in (["a.yaml", "--set", "procedure=ville"], ["b.yaml"]):
        assert "Ville at c = 20" in cli("run", *arguments, "--threshold", 20).stdout


def test_calibrate_times_the_delay_on_the_data_and_takes_the_specs_arl(here):
    (here / "a.yaml").write_text(GAUSS + "arl: 623.3197\nn0: 0\nn1: 1000")
    printed = cli("calibrate", "a.yaml", "--set", "data.post.mean=0.5,1", "--json").stdout
    faint, own = map(json.loads, printed.splitlines())
    assert own["delay"] == pytest.approx(9.58833, rel=0.002)  # the R package spc
    spec = cusumx.load_spec("a.yaml").replace(**{"data.post.mean": 0.5})
    simulated = cusumx.efficiency(spec, 3000, arl=623.3197).table
    assert faint["delay"] == pytest.approx(
        simulated["delay"][0], abs=4.5 * simulated["delay_se"][0]
    )
    assert faint["delay_low"] < faint["delay"] < faint["delay_high"]


@pytest.mark.parametrize(
    ("command", "setting", "key"),
    [
        ("calibrate", "n0=5,6", "n0"),
        ("calibrate", "data.pre.sd=2", "data.pre"),
        ("calibrate", "seed=1", "seed"),
        ("validity", "data.post.mean=2", "data.post"),
        ("validity", "c=20", "threshold"),
        ("bound", "bets=jumper", "bets"),
        ("bound", "arl=50", "arl"),
    ],
)
def test_a_key_that_a_study_does_not_use_is_named(here, command, setting, key):
    notes = cli(command, "gauss-mean", "--sims", 5, "--set", setting).stderr
    assert notes.count("does not use") == 1
    assert f"Note: {command} does not use the key {key}." in notes


def test_python_is_told_of_unused_data_too():
    with pytest.warns(UserWarning, match=r"calibrate does not use the key data\.pre"):
        cusumx.calibrate(cusumx.load_spec("wrong-variance"), sims=10)


def test_a_sleeper_is_compared_at_the_ctms_rate_after_n0():
    table = cusumx.efficiency(
        SPEC.replace(n0=300, n1=200), 3000, arl=1000, bets="sleeper-stayer"
    ).table
    rate, matched = table["false_alarm_rate"], table["matched_false_alarm_rate"]
    assert rate[1] == pytest.approx(1 / 1000, rel=0.15)
    assert rate[3] > 1.2 * rate[1]
    assert matched[3] == pytest.approx(rate[1], rel=0.18)
    assert table["matched_delay"][3] > table["delay"][3] + 2 * table["delay_se"][3]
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
