"""What `segment` finds, and what it leaves alone."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cusumx
from benchmarks import labelled, short
from benchmarks.noises import autoregression
from benchmarks.real import segmented

from support import INPUTS, NILE, cli, refusal

T, Z = np.arange(300), np.random.default_rng(0).normal(size=300)


def found_in(values, **options):
    return [(change.kind, change.change_index) for change in cusumx.segment(values, **options)]


def near(*changes, slack=6):
    return [(kind, pytest.approx(index, abs=slack)) for kind, index in changes]


def steps(*rows, slack=0):
    """A negative row stands for a fall."""
    return near(*(("increase" if row > 0 else "decrease", abs(row)) for row in rows), slack=slack)


def test_steps_at_nearly_even_intervals_are_not_taken_for_seasonality():
    rng = np.random.default_rng(73)
    length, count = rng.integers(10, 30), rng.integers(7, 14)
    lengths = length + 2 * rng.integers(-1, 2, count)
    noise = rng.normal(size=lengths.sum())
    values = 100 + noise + np.repeat(np.arange(count) % 2 * rng.uniform(5, 30), lengths)
    assert [index for _, index in found_in(values)] == lengths.cumsum()[:-1].tolist()


@pytest.mark.parametrize(
    ("trial", "low", "high"),
    [
        (lambda: short.stories("benchmark histories"), 0.98, 1),
        (lambda: short.stories("crowded steps", 100), 0.95, 1),
        (lambda: short.stories("short plateaus", 100), 0.95, 1),
        (lambda: short.stories("a step in the newest three values", 100), 0.95, 1),
        (short.faint_step, 0.85, 1),
        (lambda: short.outages(14), 0.95, 1),
        (lambda: short.outages(5), 0.95, 1),
        (short.changeless, 0, [0.03, 0.12]),
        (lambda: labelled.changeless(2, 10_000), 0, 3),
    ],
)
def test_scores_on_simulated_series(trial, low, high):
    trial = trial()
    scores = np.array([*trial.measures(segmented(trial.series)).values()])
    assert ((low <= scores) & (scores <= high)).all()


@pytest.mark.parametrize(("height", "widest"), [(1, 35), (2, 10), (10, 1)])
def test_a_step_is_found_and_its_interval_covers_it(height, widest):
    rng = np.random.default_rng(1)
    every = (cusumx.segment(rng.normal(height * (T[:200] >= 100))) for _ in range(400))
    first = [changes[0] for changes in every if changes]
    assert len(first) >= 0.9 * 400
    assert np.mean([c.earliest_row <= 101 <= c.latest_row for c in first]) >= 0.93
    assert np.median([c.latest_row - c.earliest_row + 1 for c in first]) <= widest


@pytest.mark.parametrize("phi", [0, 0.7])
def test_the_interval_of_a_turn_covers_it(phi):
    rng = np.random.default_rng(1)
    every = (cusumx.segment(autoregression(rng, phi, 300) + abs(T - 150) / 8) for _ in range(200))
    first = [changes[0] for changes in every if changes and changes[0].kind == "slope up"]
    assert len(first) > (130 if phi else 185)
    assert np.mean([c.earliest_row <= 151 <= c.latest_row for c in first]) >= 0.9


@pytest.mark.parametrize(
    ("values", "changes"),
    [
        (100 + T + Z / 3, []),
        (np.exp(T / 50 + Z / 50), []),
        (np.sin(T * np.pi / 12), []),
        (1e9 * np.sin(T * np.pi / 12), []),
        (1e3 * (T == 50), []),
        (np.where(T == 1, np.inf, Z + 9 * (T >= 15) + 50 * (T == 10)), [("increase", 15)]),
        (1.0 * (T >= 100), [("increase", 100)]),
        (Z + 20 * (T >= 297), [("increase", 297)]),
        (Z * np.where(T >= 150, 3, 1), [("more spread", 150)]),
        (np.where(T > 200, Z[200], Z), [("less spread", 200)]),
        (np.where(T >= 200, np.inf, Z), [("increase", 200)]),
        ((Z + 5 * (T >= 100)) * 1e300, [("increase", 100)]),
        ((Z + 5 * (T >= 100)) * 1e-300, [("increase", 100)]),
        (1e15 + Z.round() + 5 * (T >= 100), [("increase", 100)]),
        (Z + 10 * (T >= 100) + 1e6 * (T >= 200), [("increase", 100), ("increase", 200)]),
        (Z.cumsum() + 25 * (T >= 150), [("increase", 150)]),
        (Z + np.where(T >= 100, T / 25 - 12, 0), [("decrease", 100)]),
        (Z + np.clip(T - 100, 0, 50) * 0.3, [("slope up", 100), ("slope down", 150)]),
        (Z + 5 * np.sin(T * np.pi / 12) + 3 * (T >= 170), [("increase", 170)]),
        (np.where(T % 7 > 4, 30, 100) * (1 + Z / 20) * 0.7 ** (T >= 150), [("decrease", 150)]),
    ],
    ids=range(20),
)
def test_shapes(values, changes):
    assert found_in(values) == near(*changes)
    found = cusumx.segment(values)
    assert found.figure().image("png") and "false finding" in found.summary


def test_rare_events_that_become_common_are_an_increase():
    rng = np.random.default_rng(0)
    every = [cusumx.segment(rng.random(1000) < np.repeat([0.01, 0.2], 500)) for _ in range(60)]
    assert sum([c.kind for c in found] == ["increase"] for found in every) >= 54
    assert sum(c.earliest_row <= 501 <= c.latest_row for found in every for c in found) >= 48


def test_before_and_after_are_the_medians_of_the_segments():
    values = Z + 8 * (T >= 100)
    values[[3, 98, 99]] = np.nan
    (change,) = cusumx.segment(values)
    assert (change.before, change.after) == pytest.approx(
        (np.nanmedian(Z[:98]), np.median(Z[100:]) + 8), abs=0.02
    )
    assert (change.earliest_row, change.change_row, change.latest_row) == (99, 101, 101)


def test_a_stricter_alpha_finds_less():
    rng = np.random.default_rng(0)
    series = [rng.normal(0.8 * (T[:200] >= 100)) for _ in range(100)]
    counts = [sum(bool(cusumx.segment(x, alpha)) for x in series) for alpha in (1e-6, 0.01, 0.3)]
    assert counts[0] < counts[1] < counts[2]
    assert stats.binomtest(counts[0], 100, 0.5, "less").pvalue < 0.01


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([], "is empty"),
        ([2.5] * 40, "is constant"),
        ([1, 2, 1, 9, 8, 9], "too short to judge: at least 14"),
        (Z, "false finding is at most 1%"),
        (Z - T / 10, "falls steadily, from about 0.1"),
        (Z + 5 * np.sin(T * np.pi / 12), "a period of 24 rows was allowed for"),
        (Z.cumsum(), "correlated (+"),
        (Z + 30 * (T == 40), "poorest at row 41, where the series has 28.7"),
        (Z * np.exp(np.sin(T / 2.7)), "a test finds a pattern"),
    ],
)
def test_the_summary_says_what_the_series_is_like(values, words):
    assert words in cusumx.segment(values).summary


def test_the_summary_is_of_the_values_as_they_were_and_is_pickled_although_unread():
    values = Z * np.exp(np.sin(T / 2.7))
    expected, found = cusumx.segment(values).summary, cusumx.segment(values)
    values[:] = np.nan
    assert pickle.loads(pickle.dumps(found)).summary == found.summary == expected


def test_many_series_keep_their_own_labels_times_and_indices():
    times = pd.date_range("2025-01-01", periods=300).repeat(2)
    frame = pd.DataFrame(
        {"day": times, "host": [7, 8] * 300, "ms": np.c_[Z, Z[::-1] + 9 * (T >= 100)].ravel()}
    )
    (change,) = changes = cusumx.segment(frame, by="host")
    assert (change.group, change.change_time, change.change_index) == ({"host": 8}, times[201], 100)
    assert changes.to_frame()[["host", "change_row"]].values.tolist() == [[8, 202]]
    assert "at most 1% a series" in changes.summary
    assert pickle.loads(pickle.dumps(changes)) == changes


@pytest.mark.parametrize(
    ("name", "flags", "changes"),
    [
        ("early-step", [], near(("decrease", 16), ("increase", 72), slack=0)),
        ("two-week-outage", [], near(("decrease", 171), ("increase", 185), slack=0)),
        ("cycle-no-change", [], []),
        ("office-hours-no-change", [], []),
        ("office-hours-no-change", ["--period", "1w"], []),
        ("office-hours-halved", ["--period", "1w"], near(("decrease", 729), slack=14)),
        ("slope-turns", [], near(("slope up", 121))),
        ("slope-turns", ["--only", "slope-down"], []),
        ("early-step", ["--min-change", "15%"], [("increase", 72)]),
        ("layers", [], steps(-175, 186, 203, -224, -258, 280, -290, 308)),
        ("closures", [], steps(-502, -596, -616, 706, -806, 812, -902, 917)),
        ("short-plateaus", [], steps(61, -66, 91, -98, 141, -149)),
        ("two-steps", [], steps(-46, 78, slack=3)),
        ("recession", [], steps(-181, slack=1)),
        ("fresh", [], steps(21)),
        ("wide-range", [], steps(-26, 51, -76)),
        (
            "volatility",
            [],
            near(
                *zip(["more spread", "less spread"] * 2, [301, 451, 751, 811], strict=True), slack=3
            ),
        ),
    ],
)
def test_files_whose_story_is_known(name, flags, changes):
    printed = cli("segment", INPUTS / f"{name}.csv", "--json", *flags).stdout
    assert [(c["kind"], c["change_row"]) for c in map(json.loads, printed.splitlines())] == changes


def test_the_command_prints_draws_and_fails_on_request(here):
    printed = cli("segment", NILE, "--plot", "p.svg", "--fail-on-change", code=3).stdout
    assert " ".join(printed.splitlines()[1].split()).startswith(
        "volume decrease 1899 (row 29) 1897 to 190"
    )
    assert all(text in (here / "p.svg").read_text() for text in ("95% interval", "year", "1900"))
    cli("segment", INPUTS / "cycle-no-change.csv", "--fail-on-change")
    assert "less than 1" in refusal("segment", NILE, "--alpha", 1)
    assert "needs a time column" in refusal("segment", "-", "--period", "1d", stdin="1\n2\n3\n")


@pytest.mark.parametrize("command", ["segment", "detect"])
def test_a_dead_feed_gets_a_warning_and_a_sparse_one_does_not(command):
    assert (
        "every value from row 121 (2025-05-06) on"
        in cli(command, INPUTS / "feed-goes-empty.csv").stderr
    )
    sparse = "".join(f"{t},{'' if t % 10 else z}\n" for t, z in zip(T, Z, strict=True))
    assert "missing" not in cli(command, "-", "--column", "v", stdin="t,v\n" + sparse).stderr


def test_the_figure_of_many_series_says_how_many_it_leaves_out():
    frame = {"host": np.repeat(list("abcdefghij"), 30), "ms": Z + 20 * (T >= 285)}
    figure = cusumx.segment(frame, by="host").figure()
    assert figure.texts[0].get_text() == "The 8 series that changed most; 2 left out"
    assert figure.axes[0].get_title() == "j, ms: 1 change"


def test_a_tall_step_onto_a_steep_slope_is_placed_at_one_row():
    (change,) = cusumx.segment(Z + np.where(T >= 100, 12 + (T - 100) / 2, 0))
    assert (change.kind, change.earliest_row, change.latest_row) == ("increase", 101, 101)


def test_a_cycle_with_no_noise_leaves_only_rounding_which_is_no_jump():
    values = 1e9 * np.sin(T * np.pi / 12) ** 9
    assert cusumx.segment(values) == cusumx.segment(values, period=24) == []


def test_gradual_steps_in_wandering_noise_are_found_on_their_ramps():
    rng, level = np.random.default_rng(0), np.interp(T[:200], [60, 66, 130, 136], [0, 8, 8, 0])
    expected = near(("increase", 63), ("decrease", 133))
    assert (
        sum(found_in(autoregression(rng, 0.8, 200) + level) == expected for _ in range(200)) >= 170
    )


def test_a_trend_is_steady_unless_the_series_wanders_far_from_it():
    wandering = autoregression(np.random.default_rng(0), 0.9, 300)
    assert "rises steadily" in cusumx.segment(wandering + T / 10).summary
    assert "rises unevenly" in cusumx.segment(wandering + T / 10 + 4.5 * np.sin(T / 30)).summary


def test_a_change_that_just_misses_the_level_is_pointed_out():
    heights = np.arange(0.2, 1.5, 0.02)
    results = [cusumx.segment(Z + height * (T >= 150)) for height in heights]
    first = next(k for k, found in enumerate(results) if found)
    row = results[first][0].change_row
    assert f"just missed the level: increase at row {row}," in results[first - 1].summary
    assert "missed" not in results[0].summary


def test_intervals_come_in_the_callers_own_times():
    days = pd.date_range("2025-01-01", periods=300)
    (change,) = cusumx.segment(pd.Series(Z + 1.5 * (T >= 100), days))
    assert change.earliest_row < change.latest_row
    assert change.earliest_time == days[change.earliest_row - 1]
    assert change.latest_time == days[change.latest_row - 1]


def test_the_strength_is_the_size_in_sds_of_the_noise():
    changes = cusumx.segment(7 * (Z + 5 * (T >= 100) - 20 * (T >= 200)))
    assert [change.strength for change in changes] == pytest.approx([5, 20], rel=0.15)


def test_a_long_list_keeps_the_largest_and_not_the_quietest_and_json_has_them_all():
    rng = np.random.default_rng(0)
    is_quiet = np.arange(37) < 11  # where small steps are many sd
    heights = 100 + np.resize([0.0, 1.0], 37) * np.where(is_quiet, 5, 40)
    lengths = rng.integers(20, 60, 37)
    values = rng.normal(*(np.repeat(own, lengths) for own in (heights, np.where(is_quiet, 0.1, 2))))
    text = "".join(f"{value}\n" for value in values)
    lines = cli("segment", "-", stdin=text).stdout.splitlines()
    rows = [int(line.split()[3]) for line in lines[1:26]]
    assert rows == sorted(rows)
    assert rows[0] > lengths[:11].sum()
    assert lines[26] == "These are the 25 largest of 36; --json lists them all."
    assert len(cli("segment", "-", "--json", stdin=text).stdout.splitlines()) == 36


def test_levels_that_span_orders_of_magnitude_get_a_log_axis_and_their_digits():
    assert "(-99.75%)" in cli("segment", INPUTS / "wide-range.csv").stdout
    wide = cusumx.segment(pd.read_csv(INPUTS / "wide-range.csv"))
    assert wide.figure().axes[0].get_yscale() == "log"
    assert cusumx.segment(100 + Z + 9 * (T >= 100)).figure().axes[0].get_yscale() == "linear"


@pytest.mark.parametrize("seed", range(4))
def test_every_move_of_a_rate_that_is_set_by_hand_is_found(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(4, 30, 14)
    rate = np.repeat(3 + rng.choice([-0.25, 0.25, 0.5], 14).cumsum(), lengths)
    assert [index for _, index in found_in(rate)] == lengths.cumsum()[:-1].tolist()


def test_a_switch_that_flips_at_uneven_intervals_is_no_cycle():
    lengths = np.array([10, 6, 7, 13, 11, 9, 8, 9, 10, 8, 8, 11, 11, 8])
    switch = np.repeat(np.resize([0.0, 1.0], 14), lengths)
    assert [index for _, index in found_in(switch)] == lengths.cumsum()[:-1].tolist()
