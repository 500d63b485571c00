"""The guarantee as a user meets it: one seed, and many streams."""

import pickle

import numpy as np
import pytest
from scipy import stats

import cusumx
from benchmarks.false_alarms import ROWS, VALUES
from cusumx.detection.multivariate import roles
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.univariate.stream import UnivariateStream

from support import assert_mean

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring")


def first_alarms(make, draw, runs, chunk):
    """How many observations each of so many new detectors takes to its first alarm."""
    rng = np.random.default_rng(0)
    lengths = []
    for _ in range(runs):
        detector = make(rng)
        while not (alarms := detector.update_many(draw(rng, chunk))):
            pass
        lengths.append(alarms[0].index + 1)
    return np.array(lengths)


def assert_spread_out(lengths, arl, window):
    """No `window` has much more than its share of the alarms, which is at most window / ARL."""
    busiest = np.bincount(lengths // window).max()
    assert busiest < stats.poisson.isf(1e-6, 1.5 * len(lengths) * window / arl)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("0/1, 2% ones", 0), ("0/1, 2% ones", 1), ("0/1, 10% ones", 2), ("Poisson(3)", 0)],
)
def test_the_arl_of_values_with_ties_is_within_5_per_cent(kind, seed):
    lengths = first_alarms(lambda _: cusumx.Detector(1000, seed), VALUES[kind], 3000, 700)
    assert abs(lengths.mean() - 1000) < 50 + 2 * stats.sem(lengths)
    assert_spread_out(lengths, 1000, 50)


def test_forecast_errors_of_tied_values_alarm_at_one_seed_as_they_do_over_many():
    def lengths(seed_from):
        def make(rng):
            return cusumx.Detector(300, seed_from(rng), transform="ar")

        return first_alarms(make, VALUES["0/1, 10% ones"], 1500, 256)

    one, many = lengths(lambda _: 0), lengths(lambda rng: int(rng.integers(1 << 30)))
    assert stats.ks_2samp(one, many).pvalue > 0.001


@pytest.mark.parametrize(
    ("kind", "arl", "seed"),
    [("3 Cauchy columns", 100, 0), ("3 Cauchy columns", 100, 1), ("two 2% flags", 400, 0)],
)
def test_the_arl_of_rows_with_a_short_reference(kind, arl, seed):
    def make(rng):
        return cusumx.JointDetector(arl, seed, reference=ROWS[kind](rng, 20))

    lengths = first_alarms(make, ROWS[kind], 700, 128)
    assert_mean(lengths, arl, errors=3.5)
    assert_spread_out(lengths, arl, arl // 10)


def test_the_p_values_of_a_constant_start_are_made_up_for():
    """One faint bet: its Shiryaev–Roberts statistic is nearly the count of bets placed."""
    model = CalibratedModel.rebuilt({"bets": [(1e-4, 1, 1)]}, 1e300, 1e300)
    values = np.array([5.0] * 200 + [6.0, 5.0])
    trace = np.empty(len(values))
    UnivariateStream(model, Settings(1e300, 0)).feed(values, trace)
    assert trace[[0, 199, 200, 201]] == pytest.approx([1, 1, 201, 202], rel=0.01)


@pytest.mark.parametrize("options", [{}, {"method": "conformal"}])
def test_tied_values_give_the_same_alarms_in_any_units_chunks_and_saves(options):
    values = np.append(np.zeros(80), np.random.default_rng(0).poisson(0.1, 4000))
    expected = [alarm.index for alarm in cusumx.Detector(200, **options).update_many(values)]
    assert len(expected) > 10
    detector = cusumx.Detector(200, **options)
    found = []
    for part in np.split(1.8 * values + 32, [40, 41, 500]):
        detector = pickle.loads(pickle.dumps(detector))
        found += filter(None, map(detector.update, part))
    assert [alarm.index for alarm in found] == expected


@pytest.mark.parametrize("kind", ["two 2% flags", "6 distinct rows", "3 Cauchy columns"])
def test_rows_give_the_same_alarms_in_any_units_and_order_of_columns(kind):
    rows = ROWS[kind](np.random.default_rng(0), 1500)
    other = (rows * 10.0 ** np.arange(rows.shape[1]) + 7)[:, ::-1]
    found, again = (
        [alarm.index for alarm in cusumx.JointDetector(100, reference=x[:20]).update_many(x[20:])]
        for x in (rows, other)
    )
    assert found == again != []


@pytest.mark.parametrize("joint", [False, True])
def test_unchanged_shops_alarm_by_chance_and_each_as_it_would_alone(joint):
    rng = np.random.default_rng(0)
    flags = (rng.random((100, 600)) < 0.02) * 1.0
    table = {"shop": np.repeat([f"shop {k}" for k in range(100)], 600), "flag": flags.ravel()}
    found = cusumx.detect(table, by="shop", joint=joint)
    assert 0 < len(found) < stats.poisson.isf(1e-3, 6)
    shop, place = divmod(found[0].row - 1, 600)
    assert cusumx.detect({"flag": flags[shop]}, joint=joint)[0].row == place + 1


def test_no_ranked_row_has_a_say_in_the_roles():
    def roles_from(rows):
        return cusumx.JointDetector(reference=rows)._stream.ensemble.reference.roles.tolist()

    rows = np.column_stack([np.arange(200.0), np.random.default_rng(0).normal(size=200)])
    held = cusumx.JointDetector(reference=rows)._stream.ensemble.dense.history.held()
    ranked = np.isin(rows[:, 0], held[:, 0])
    assert ranked.sum() == 100
    rows[ranked, 0] = rows[ranked, 1]
    assert roles_from(rows) == [roles.PASSED_OVER, roles.NUMBER]
