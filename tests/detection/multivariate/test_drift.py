"""Which columns an alarm names, their sizes, and the figure."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cusumx
from benchmarks import logs
from cusumx.detection.multivariate.drift import drifts_between, errors_needed_at
from cusumx.detection.multivariate.roles import CATEGORY, NUMBER
from cusumx.detection.report import column_panel
from cusumx.detection.report.row_sketch import RowSketch

from support import cli


def shapes(rng, n):
    """Wide columns that go closely together, as a real table's do."""
    radius = rng.lognormal(0, 0.5, (n, 1))
    rows = radius ** [1, 1, 2, 1] * rng.lognormal(0, 0.05, (n, 4))
    return np.column_stack([rows, rng.poisson(2, n), rng.lognormal(0, 0.3, n)])


def gaussian_quantiles(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


def test_a_column_that_doubles_is_named_at_the_alarm():
    rng, right = np.random.default_rng(0), []
    for run in range(60):
        rows = shapes(rng, 1200)
        rows[1000:, run % 6] *= 2
        alarm = cusumx.JointDetector(reference=rows[:1000]).update_many(rows[1000:])[0]
        right.append(alarm.columns[:1] == (run % 6,))
    assert np.mean(right) >= 0.9


def test_false_alarms_seldom_name_a_column_and_in_a_whole_file_hardly_ever():
    rows = shapes(np.random.default_rng(0), 60_000)
    at_once = cusumx.JointDetector(600).update_many(rows)
    in_hindsight = cusumx.detect(pd.DataFrame(rows), joint=True, arl=600)
    assert [alarm.index for alarm in at_once] == [found.index for found in in_hindsight]
    assert len(at_once) > 70
    assert np.mean([bool(alarm.columns) for alarm in at_once]) <= 0.1
    assert np.mean([bool(found.columns) for found in in_hindsight]) <= 0.04


def named_in(before, after, role=NUMBER):
    roles = np.array([role])
    found = drifts_between(before[:, None], after[:, None], roles, {}, errors_needed_at(1e4))
    return [drift.measure for drift in found]


def test_one_rare_count_among_few_rows_names_no_column():
    before = np.resize([1.0] + [0] * 49, 700)
    assert named_in(before, np.array([0.0, 1, 1])) == []
    assert named_in(before, np.ones(8)) == ["mean"]


def test_one_of_many_categories_needs_more_evidence_than_one_of_few():
    def with_flood_among(count):
        before = np.where(np.arange(700) % 70, 1 + np.arange(700) % (count - 1), 0).astype(float)
        return named_in(before, np.append(before[1:36], np.zeros(8)), CATEGORY)

    assert (with_flood_among(4), with_flood_among(60)) == (["share of 0"], [])


def test_a_wider_spread_needs_more_evidence_than_a_shift():
    before = gaussian_quantiles(700)
    assert named_in(before, 1.75 * gaussian_quantiles(40)) == []
    assert named_in(before, 2.5 * gaussian_quantiles(40)) == ["spread"]


def test_a_column_whose_location_and_scale_both_change_is_named_for_its_location():
    assert named_in(gaussian_quantiles(700), 3 + 4 * gaussian_quantiles(200)) == ["median"]


RNG = np.random.default_rng(0)
NOISE, COUNTS = RNG.normal(10, 2, 4000), RNG.choice([1.0, 2, 3], 4000, p=[0.2, 0.6, 0.2])
EVERY_FIFTH = np.arange(4000) % 5 == 0


@pytest.mark.parametrize(
    ("before", "after", "role", "measure", "size"),
    [
        (NOISE, NOISE - 3, NUMBER, "median", 1.5),
        (np.append(NOISE, 1e9), NOISE + 3, NUMBER, "median", 1.5),
        (NOISE, 3 * NOISE - 20, NUMBER, "spread", 2),
        (NOISE, np.where(EVERY_FIFTH, np.nan, NOISE), NUMBER, "share missing", 0.2),
        (COUNTS, np.where(EVERY_FIFTH, 3, COUNTS), NUMBER, "mean", 0.2 / 0.4**0.5),
        (COUNTS, np.where(EVERY_FIFTH, 7, COUNTS), CATEGORY, "share of 7", 0.2),
        (COUNTS * 0, COUNTS * 0 + 1, NUMBER, "median", np.inf),
        (np.full(30, 4.4), np.full(30, 5.5), NUMBER, "median", np.inf),
        (np.append(np.full(399, 0.3), 2.3), np.full(30, 1.3), NUMBER, "mean", 10),
    ],
)
def test_sizes(before, after, role, measure, size):
    (move,) = drifts_between(
        before[:, None], after[:, None], np.array([role]), {}, errors_needed_at(1e4)
    )
    assert (move.measure, move.size) == (measure, pytest.approx(size, rel=0.06))


@pytest.mark.parametrize("blamed", [0, 1])
def test_of_two_linked_columns_the_one_that_moved_by_itself_is_blamed(blamed):
    rng = np.random.default_rng(0)
    before = rng.normal(size=(700, 1)) + rng.normal(0, 0.05, (700, 2))
    after = np.full((6, 2), 0.1) + rng.normal(0, 0.05, (6, 2))
    after[:, blamed] += 1
    found = drifts_between(before, after, np.array([NUMBER] * 2), {}, errors_needed_at(1e4))
    assert [move.column for move in found] == [blamed]


def test_the_bands_are_the_quantiles():
    from matplotlib.figure import Figure

    axes = Figure().subplots()
    log = column_panel.Binned(np.array([0.0, 1]), [np.arange(101.0)])
    column_panel.draw_band(axes, log, column_panel.Binned(np.array([-1.0, 0]), [np.empty(0)]))
    bands = [set(band.get_paths()[0].vertices[:, 1]) for band in axes.collections[2:]]
    assert bands == [{5, 95}, {25, 75}]
    assert axes.lines[-1].get_ydata().tolist() == [50, 50]


def test_the_shares_are_labelled_and_those_that_moved_most_come_first():
    from matplotlib.figure import Figure

    axes = Figure().subplots()
    usual = column_panel.Binned(np.array([-1.0, 0]), [np.repeat([1.0, 2], 50)])
    log = column_panel.Binned(np.array([0.0, 1]), [np.repeat([1.0, 2, 3], [50, 20, 30])])
    column_panel.draw_shares(axes, log, usual, {1.0: "Oslo", 2.0: "Lyon", 3.0: "Köln"})
    assert [text.get_text() for text in axes.get_legend().texts] == ["Köln", "Lyon", "Oslo"]
    assert [line.get_ydata()[0] for line in axes.lines] == [0, 0.3, 0.5, 0.2, 0.5, 0.5]


def test_a_whole_file_gives_the_size_from_the_later_rows_and_still_names_a_burst():
    rows = logs.plain(np.random.default_rng(0), 5000)
    rows.loc[2000:, "b"] -= 0.7
    rows.loc[4000:4011, "d"] += 20
    step, burst = cusumx.detect(rows, joint=True, arl=1e5)[:2]
    assert (step.columns, burst.columns) == (("b",), ("d",))
    assert step.sizes[0] == pytest.approx(0.7, abs=0.15)


@pytest.mark.parametrize("is_whole", [False, True])
def test_changes_under_the_least_are_dropped_until_they_add_up(is_whole):
    rows = logs.plain(np.random.default_rng(0), 6000)
    rows["a"] += 2 * (rows.index // 1500)

    def starts(least):
        found = cusumx.JointDetector(1e5, min_change=least).update_many(rows)
        if is_whole:
            found = cusumx.detect(rows, joint=True, arl=1e5, min_change=least)
        return [round(alarm.change_index, -2) for alarm in found]

    assert (starts(1), starts(3.2), starts("900%")) == ([1500, 3000, 4500], [3000], [])


@pytest.mark.parametrize(("levels", "usual"), [(100, 20_000), (100, 1000), (5000, 2000)])
def test_a_new_category_is_found_among_many(levels, usual):
    rng = np.random.default_rng(0)
    names = np.array([f"city {k}" for k in range(levels)], object)
    chances = 1 / np.arange(1, levels + 1)
    cities = rng.choice(names, usual + 600, p=chances / chances.sum())
    rare = np.isin(cities, names[chances.cumsum() > 0.83 * chances.sum()])
    cities[rare & (np.arange(len(cities)) >= usual + 100)] = "elsewhere"
    rows = pd.DataFrame({"x": rng.normal(size=len(cities)), "city": cities})
    (alarm,) = cusumx.JointDetector(1e6, reference=rows[:usual]).update_many(rows[usual:])
    assert alarm.index >= 100
    assert (alarm.columns, alarm.measures) == (("city",), ("share of elsewhere",))


@pytest.mark.parametrize("seed", range(3))
def test_a_new_category_is_found_with_no_reference(seed):
    rows = logs.cities(np.random.default_rng(seed), 6000)
    rows.loc[rows.e.str[5:].astype(int).ge(40) & (rows.index >= 5000), "e"] = "elsewhere"
    (found,) = cusumx.detect(rows, joint=True, arl=1e6)
    assert (found.index >= 5000, found.columns) == (True, ("e",))


def test_the_figure_has_each_column_that_moved_beside_the_reference(here):
    rows = logs.cities(np.random.default_rng(0), 5000)
    rows.loc[2000:, "a"] += 2
    rows.loc[3000::3, "e"] = "$new$"
    rows.loc[4000::3, "b"] = np.nan
    rows[:1000].to_csv("usual.csv", index=False)
    rows[1000:].to_csv("log.csv", index=False)
    flags = "--joint", "--reference", "usual.csv", "--arl", 1e6, "--plot", "p.svg"
    printed = cli("detect", "log.csv", *flags, "--min-change", 0.1).stdout
    assert "sd)" in printed
    drawn = (here / "p.svg").read_text()
    for text in (
        "a: named in 1 alarm; median",
        "share of $new$",
        "share missing",
        "in the reference",
    ):
        assert text in drawn
    assert "c: named" not in drawn
    assert "removed 3 alarms" in cli("detect", "log.csv", *flags, "--min-change", 5).stdout
    assert "a: named in no alarm" in (here / "p.svg").read_text()


def test_the_rows_for_a_figure_are_an_even_sample_and_bins_end_at_changes():
    sketch = RowSketch(5, 1024)
    for start in range(0, 10_000, 500):
        sketch.add(np.broadcast_to(np.arange(start, start + 500.0)[:, None], (500, 1024)))
    indices, rows = sketch.sample()
    assert (indices == rows[:, 0] + 5).all()
    assert np.bincount(indices // 2502) == pytest.approx([312] * 4, abs=60)
    edges, parts = column_panel.binned(indices, rows[:, 0] + 5, (5, 10_005), [1234])
    assert 1234 in edges
    for low, high, part in zip(edges[:-1], edges[1:], parts, strict=True):
        assert low <= part.min() <= part.max() < high


def test_a_linked_column_that_goes_missing_is_named_for_that_alone():
    rng = np.random.default_rng(0)
    before = rng.normal(size=(700, 1)) + rng.normal(0, 0.05, (700, 3))
    after = np.array([[1.0, 1.0, np.nan]] * 8)
    found = drifts_between(before, after, np.array([NUMBER] * 3), {}, errors_needed_at(1e4))
    assert [(move.column, move.measure) for move in found] == [(2, "share missing")]
