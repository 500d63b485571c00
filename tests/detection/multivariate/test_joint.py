"""Multivariate detection: the guarantee, the delay, and real tables."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import cusumx
from benchmarks.false_alarms import ROWS
from benchmarks.noises import autoregression
from cusumx.detection.multivariate import folds, roles
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings

from support import assert_mean, cli, detected, refusal

COMMON_ROWS = [kind for kind in ROWS if "2%" not in kind]  # rare events give fewer false alarms


def table(n, seed=0):
    rng = np.random.default_rng(seed)
    size = rng.lognormal(10, 1, n)
    return pd.DataFrame(
        {
            "when": pd.date_range("2025-01-01", periods=n, freq="h").shift(5000 * seed).astype(str),
            "request_id": rng.permutation(10**5)[:n],
            "line": np.arange(n),
            "note": [f"note {k}" for k in rng.integers(10**9, size=n)],
            "size": size,
            "cost": size * rng.lognormal(-25, 0.1, n),
            "age": np.where(rng.random(n) < 0.02, np.nan, rng.integers(18, 80, n)),
            "plan": rng.choice(["free", "pro", "team"], n, p=[0.7, 0.2, 0.1]),
            "version": 3,
        }
    )


@pytest.mark.filterwarnings("ignore:neighbouring rows")
@pytest.mark.parametrize("kind", COMMON_ROWS)
def test_the_arl_is_as_asked_with_a_short_reference_and_after_alarms(kind):
    rng = np.random.default_rng(0)
    detector = cusumx.JointDetector(30, reference=ROWS[kind](rng, 24))
    ends = [
        alarm.index
        for alarm in detector.update_many(ROWS[kind](rng, 20_000 if "40" in kind else 45_000))
    ]
    assert_mean(np.diff(ends), 30, errors=3.5)


@pytest.mark.parametrize("kind", COMMON_ROWS)
def test_the_p_values_are_uniform_and_independent_through_refits_and_thinning(kind):
    """One faint bet gives its p-values away in the statistic."""
    model = CalibratedModel.rebuilt({"bets": [(0.01, 1, 1)]}, 1e300, 1e300)
    stream, rng, trace = (
        MultivariateStream(model, Settings(1e300, 0, method="joint")),
        np.random.default_rng(0),
        np.empty(20_100),
    )
    stream.name(list(range(ROWS[kind](rng, 1).shape[1])))
    stream.feed(ROWS[kind](rng, len(trace)), trace)
    z = np.log(trace[101:] / (1 + trace[100:-1])) / 0.01 + 0.005
    assert stats.kstest(z, "norm").pvalue > 0.001
    for series in (z, z**2 - 1):
        for lag in (1, 2, 9, 10, 20):
            assert_mean(series[lag:] * series[:-lag], 0)
    assert np.var(z[:19_900].reshape(-1, 100).sum(axis=1)) == pytest.approx(100, rel=0.35)


def test_a_fold_learns_the_same_row_by_row_as_all_at_once():
    history = np.random.default_rng(0).normal(size=(30, 4))
    sums, counts = folds.learnt(history[:0])
    for row in history:
        folds._learn(sums, counts, row)
    for found, expected in zip((sums, counts), folds.learnt(history), strict=True):
        np.testing.assert_allclose(found, expected)


def first_alarms(change, columns, runs=60, link=0.0):
    rng = np.random.default_rng(0)
    for seed in range(runs):
        rows = rng.normal(size=(1360, columns))
        rows[:1060, 1::2] = link * rows[:1060, ::2] + np.sqrt(1 - link**2) * rows[:1060, 1::2]
        rows[1060:] = change(rows[1060:])
        alarms = cusumx.JointDetector(1000, seed, reference=rows[:1000]).update_many(rows[1000:])
        if alarms and alarms[0].index >= 60:
            yield alarms[0]


@pytest.mark.parametrize(
    ("change", "columns", "link", "longest"),
    [
        (lambda x: x + 0.3, 20, 0, 30),
        (lambda x: x + np.eye(50)[7], 50, 0, 52),
        (lambda x: x * np.repeat([1, 2**0.5], 10), 20, 0, 13),
        (lambda x: x, 10, 0.7, 17),
    ],
)
def test_delays(change, columns, link, longest):
    delays = [alarm.index - 59 for alarm in first_alarms(change, columns, link=link)]
    assert len(delays) > 50
    assert np.mean(delays) < longest


def test_an_alarm_names_what_moved_and_nothing_for_a_broken_link():
    shifted = list(first_alarms(lambda x: x + 1.5 * np.eye(30)[4], 30, runs=100))
    assert np.mean([alarm.columns[:1] == (4,) for alarm in shifted]) >= 0.9
    assert np.median([abs(alarm.change_index - 60) for alarm in shifted]) <= 1
    assert np.mean([not alarm.columns for alarm in first_alarms(lambda x: x, 10, link=0.7)]) >= 0.85


@pytest.mark.parametrize(
    ("column", "cells", "measure"),
    [
        ("plan", "trial", "share of trial"),
        ("plan", "team", "share of team"),
        ("age", np.nan, "share missing"),
        ("size", np.nan, "share missing"),
        ("version", 4, "median"),
        ("cost", 1.0, "median"),
    ],
)
def test_changes_in_a_real_table(column, cells, measure):
    rows = table(400, 1)
    rows.loc[300:, column] = cells
    alarm = cusumx.JointDetector(reference=table(1000)).update_many(rows)[0]
    assert (alarm.change_index, alarm.columns[0], alarm.measures[0]) == (300, column, measure)
    assert alarm.index < 320


@pytest.mark.parametrize("with_reference", [False, True])
def test_rows_frames_chunks_copies_and_saves_give_the_same_alarms(with_reference, tmp_path):
    rows = table(3200, 1)
    rows.loc[250:, "plan"] = "pro"
    detector = cusumx.JointDetector(1e5, reference=table(300) if with_reference else None)
    twin, expected = copy.copy(detector), detector.update_many(rows)
    assert detector.clone().update_many(pl.from_pandas(rows)) == expected != []
    found = [twin.update(row) for row in rows[:50].to_dict("records")]
    for part in (rows[50:60], rows[60:255], rows[255:400][rows.columns[::-1]], rows[400:3000]):
        twin.save(tmp_path / "state")
        found += (twin := cusumx.JointDetector.load(tmp_path / "state")).update_many(part)
    found += pickle.loads(pickle.dumps(twin)).update_many(rows[3000:].to_numpy())
    assert list(filter(None, found)) == expected
    assert (tmp_path / "state").stat().st_size < 700_000
    with pytest.raises(cusumx.InputError, match=r"JointDetector\.load"):
        cusumx.Detector.load(tmp_path / "state")


def test_dependent_rows_get_one_warning_and_a_sorted_reference_none():
    rng = np.random.default_rng(0)
    rows = np.column_stack([autoregression(rng, 0.9, 3000) for _ in range(4)])
    with pytest.warns(UserWarning, match="columns='all'") as caught:
        alarms = cusumx.JointDetector().update_many(rows)
    assert len(caught) == 1
    assert [alarm.guarantee for alarm in alarms] in ([], ["approximate"])
    rows = rng.normal(size=(20_000, 4))
    alarms = cusumx.JointDetector(500, reference=rows[rows[:500, 0].argsort()]).update_many(
        rows[500:]
    )
    assert {alarm.guarantee for alarm in alarms} == {"exact"}
    assert 20 < len(alarms) < 60


def test_rows_that_are_all_the_same_raise_nothing():
    assert cusumx.JointDetector(20).update_many(np.ones((1000, 2))) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.update({"a": 1}), "lack 'b'"),
        (lambda d: d.update({"a": 1, "b": 2, "c": 3}), "have 'c'"),
        (lambda d: d.update([1, 2, 3]), "3 cells"),
        (lambda d: d.update(1.5), "use Detector"),
        (lambda d: d.update_many({"a": 1, "b": 2}), "call update"),
        (lambda d: d.update_many([[1, 2], [3]]), "from 1 to 2"),
        (lambda d: d.clone({"reference": np.ones((5, 2))}), "at least 20"),
        (lambda d: d.clone().update(np.ones(2001)), "limit is 2,000"),
    ],
)
def test_refusals(call, message):
    (detector := cusumx.JointDetector()).update({"a": 1, "b": 2})
    with pytest.raises(cusumx.InputError, match=message):
        call(detector)
    assert detector.n_seen == 1


def test_the_command_agrees_with_the_class_resumes_and_draws(here):
    rows = table(500, 1)
    rows.loc[300:, "size"] *= 30
    table(1000).to_csv("usual.csv", index=False)
    rows.to_csv("rows.csv", index=False)
    flags = "--joint", "--reference", "usual.csv"
    (alarm,) = detected("rows.csv", *flags)
    assert (alarm["change_row"], alarm["change_time"], alarm["columns"]) == (
        301,
        rows.when[300],
        ["size"],
    )
    (found,) = findings = cusumx.detect(rows, joint=True, reference=table(1000))
    assert (found.row, findings.to_frame().change_index[0]) == (alarm["row"], 300)
    printed = cli("detect", "rows.csv", *flags, "--plot", "p.svg", "--fail-on-alarm", code=3).stdout
    assert "size: median" in printed
    assert "passed over 'request_id', 'line', 'note'" in printed
    assert "named in 1 alarm" in (here / "p.svg").read_text()
    rows[:302].to_csv("log.csv", index=False)
    assert detected("log.csv", *flags, "--state", "state") == []
    (resumed,) = detected("rows.csv", "--joint", "--state", "state")
    sizes = {
        name: alarm[name] for name in ("before", "after", "sizes")
    }  # a whole file has more rows for them
    assert resumed | sizes == alarm
    assert "begun with --joint" in refusal("detect", "rows.csv", "--state", "state")
    assert (
        "the first 100 rows served as the reference"
        in cli("detect", "-", "--joint", stdin=rows.to_csv(index=False)).stdout
    )
    split = cli("detect", "rows.csv", *flags, "--by", "plan", "--json", "--plot", "q.png").stdout
    assert {json.loads(line)["group"]["plan"] for line in split.splitlines()} == {
        "free",
        "pro",
        "team",
    }
    assert "give --batch" in refusal("detect", "rows.csv", "--joint", "--period", 7)
    table(100).drop(columns="age").to_csv("usual.csv", index=False)
    assert "lacks 'age'" in refusal("detect", "rows.csv", *flags)


@pytest.mark.parametrize(
    ("cells", "role"),
    [
        (np.arange(50) * 100.5 + np.random.default_rng(0).random(50), roles.PASSED_OVER),
        (np.sort(np.random.default_rng(0).random(50)) / 100, roles.NUMBER),
    ],
)
def test_even_steps_are_a_counter_and_a_sorted_measurement_is_not(cells, role):
    assert roles.role_of("x", cells, np.arange(50)) == role


def test_many_new_categories_are_named_together():
    rows = table(320, 1)
    rows.loc[300:, "plan"] = [f"plan {letter}" for letter in "abcdefghijklmnopqrst"]
    alarm = cusumx.JointDetector(reference=table(1000)).update_many(rows)[0]
    assert (alarm.measures[0], alarm.before[0], alarm.after[0]) == ("share of new categories", 0, 1)
