"""What ``detect --joint`` says is what the file bears out, for awkward columns and layouts too."""

import pickle

import numpy as np
import pandas as pd
import pytest

import cusumx
from benchmarks import collapses
from cusumx.detection.multivariate.gradual_start import step_or_ramp_start
from cusumx.detection.multivariate.range_breaks import RangeBreaks

from support import ROOT, cli, detected, refusal

pytestmark = pytest.mark.filterwarnings("ignore:neighbouring rows")

ROWS = ROOT / "tests" / "inputs" / "rows"


def test_a_collapse_of_an_excluded_column_is_named_with_the_medians_of_the_file():
    fall, recovery = detected(ROWS / "pump-collapse.csv", "--joint")
    flow = pd.read_csv(ROWS / "pump-collapse.csv").flow
    start, end = fall["change_index"], recovery["change_index"]
    assert (start, end) == pytest.approx((553, 753), abs=3)
    assert fall["columns"] == recovery["columns"] == ["flow", "vibration"]
    medians = [part.median() for part in (flow[:start], flow[start:end], flow[end:])]
    assert [fall["before"][0], fall["after"][0], recovery["after"][0]] == pytest.approx(medians)
    printed = cli("detect", ROWS / "pump-collapse.csv", "--joint").stdout
    assert f"{start} before, {end - start} after  flow: median 79.6 to 14.9 (-" in printed


def with_outages(starts, n, length=20):
    rng = np.random.default_rng(0)
    rows = np.column_stack([80 + collapses.autoregressive(rng, n, 0.95), rng.normal(size=n)])
    for start in starts:
        rows[start : start + length, 0] = 0
    return rows


@pytest.mark.parametrize("scale", [1, 1e-9, -1e9])
def test_short_outages_and_their_ends_are_found_until_they_are_usual(scale):
    rows = with_outages([500, 700, 900, 1100, 1300], 1400)
    rows[300:302, 0] = 0  # a dropout, which hides nothing
    alarms = cusumx.JointDetector(1e6).update_many(scale * rows)
    assert [alarm.change_index for alarm in alarms] == [500, 520, 700, 720, 900, 920]
    assert {(alarm.index - alarm.change_index, alarm.columns) for alarm in alarms} == {(7, (0,))}


def test_a_break_is_the_same_however_the_rows_are_cut_and_saved():
    rows, detector, found = with_outages([500], 600), cusumx.JointDetector(1e6), []
    for part in np.split(rows, [480, 503, 504, 510, 524]):
        found += (detector := pickle.loads(pickle.dumps(detector))).update_many(part)
    assert found == cusumx.JointDetector(1e6).update_many(rows)
    assert len(found) == 2


def test_a_gradual_collapse_is_named_in_the_alarm_of_another_column():
    rows = with_outages([], 900)
    rows[600:, 0] -= np.minimum(np.arange(300) / 8, 30)
    rows[600:, 1] += 3
    first = cusumx.detect(pd.DataFrame(rows, columns=["flow", "noise"]), joint=True, arl=1e6)[0]
    assert set(first.columns) == {"flow", "noise"}


@pytest.mark.parametrize(
    "kind", ["AR(0.95)", "random walk", "lognormal AR(0.95)", "a cycle of 1,440"]
)
def test_a_column_that_only_swings_does_not_break_its_range(kind):
    rng = np.random.default_rng(0)
    rows = np.column_stack([collapses.UNCHANGING[kind](rng, 2000) for _ in range(20)])
    ranges = RangeBreaks(20)
    ranges.begin(rows[:100])
    assert ranges.first_in(rows[100:], np.ones(20, bool)) is None


def test_a_later_drift_has_an_alarm_of_its_own_which_is_placed_at_its_foot():
    flags = "--joint", "--reference", ROWS / "room-ref.csv"
    step, drift = detected(ROWS / "room.csv", *flags)
    assert (step["columns"], drift["columns"]) == (["humidity"], ["co2"])
    assert 2900 < drift["change_row"] < 3600  # it has risen by one sd at the end of this span


def test_the_start_is_that_of_the_best_least_squares_step_or_ramp():
    from scipy import stats

    rng, places = np.random.default_rng(0), np.arange(60)
    for shape in (places >= 20, np.maximum(0, places - 30) / 10):
        cells = 3 * shape + rng.normal(size=60)
        scores = stats.norm.ppf(stats.rankdata(cells) / 61)
        fits = [
            max(abs(np.corrcoef(x, scores)[0, 1]) for x in (places >= k, (places - k + 1).clip(0)))
            for k in range(1, 60)
        ]
        assert step_or_ramp_start(cells[:, None]) == 1 + np.argmax(fits)


def test_new_readings_of_a_coarse_meter_are_a_number_that_moved():
    (alarm,) = detected(ROWS / "coarse-meter.csv", "--joint")
    flow = pd.read_csv(ROWS / "coarse-meter.csv").flow
    assert (alarm["columns"], alarm["measures"]) == (["temp", "flow"], ["median", "mean"])
    means = flow[:350].mean(), flow[350:].mean()
    assert (alarm["before"][1], alarm["after"][1]) == pytest.approx(means)


@pytest.mark.parametrize(("first_letter", "measure"), [(0, "A"), (300, "new categories")])
def test_codes_of_numbers_and_letters_are_categories(here, first_letter, measure):
    rng = np.random.default_rng(0)
    gates = rng.choice(["1", "2", "7", "A", "B"], 600, p=[0.3, 0.3, 0.3, 0.05, 0.05])
    gates[:first_letter] = rng.choice(["1", "2", "7"], first_letter)
    gates[300::2] = "A"
    rows = pd.DataFrame({"price": rng.normal(size=600), "gate": gates})
    rows.to_csv("t.csv", index=False)
    (alarm,) = detected("t.csv", "--joint")
    assert (alarm["columns"], alarm["measures"]) == (["gate"], [f"share of {measure}"])
    assert cusumx.JointDetector().update_many(rows)[0].columns == ("gate",)


def test_words_among_measurements_are_still_refused(here):
    lines = [f"{k % 7},{'ERR' if k in (50, 90) else k * 37 % 101}\n" for k in range(200)]
    (here / "t.csv").write_text("a,b\n" + "".join(lines))
    assert "'ERR' is not a number" in refusal("detect", "t.csv", "--joint")


@pytest.mark.parametrize(
    ("delimiter", "name"), [(",", '"{}"'), (" ", '"car {}"'), ("\t", "car{}"), (" ", "{}")]
)
def test_the_first_cell_names_the_row_as_r_writes_it(here, delimiter, name):
    values = np.random.default_rng(0).normal(size=(300, 2)).round(3)
    values[200:, 1] += 5
    header = ['"a"', '"b"'] if '"' in name else ["a", "b"]
    rows = [header, *([name.format(k + 1), *map(str, row)] for k, row in enumerate(values))]
    (here / "t").write_text("".join(delimiter.join(row) + "\n" for row in rows))
    (alarm,) = detected("t", "--joint")
    assert (alarm["columns"], alarm["change_row"]) == (["b"], 201)


def test_a_time_column_shows_that_bare_cells_name_the_rows_even_under_a_title(here):
    lines = "".join(f"{k},2025-01-{k:02},{k % 7}.5\n" for k in range(1, 30))
    (here / "t").write_text("Exported\n\ndate,temp\n" + lines)
    assert "'temp' together, with times from 'date'" in cli("detect", "t", "--joint").stdout


def test_a_decimal_comma_is_not_taken_for_a_row_name(here):
    (here / "t").write_text("id,value\n" + "".join(f"{k},{k % 7},5\n" for k in range(1, 30)))
    assert "has 3 cells, but the table has 2" in refusal("detect", "t", "--joint")


def test_a_summary_says_that_no_batch_is_complete(here):
    (here / "t").write_text("a,b\n" + "".join(f"{k % 7},{k % 11}\n" for k in range(300)))
    for flags in ([], ["--reference", "t"]):
        result = cli("detect", "t", "--joint", "--batch", 1000, *flags)
        assert result.stdout.splitlines() == [
            "Watching has not begun after 300 rows: no batch is complete yet.",
            "Read 'a', 'b' together, with no time column.",
        ]
        assert not result.stderr


def test_a_plain_run_prints_the_table_and_three_lines():
    result = cli("detect", ROWS / "coarse-meter.csv", "--joint")
    assert (len(result.stdout.splitlines()), result.stderr) == (2 + 3, "")


def test_a_warning_on_many_series_is_given_once_with_a_count(here):
    rows = pd.DataFrame(with_outages([], 900), columns=["flow", "noise"])
    rows.assign(pump=np.repeat(list("abc"), 300)).to_csv("t.csv", index=False)
    (warning,) = cli("detect", "t.csv", "--joint", "--by", "pump").stderr.splitlines()
    assert warning.endswith("The same goes for 2 more series.")
