"""A researcher's own detectors in `power` and `efficiency`, and fair thresholds."""

import math
import random
import runpy
import traceback
from functools import partial

import numpy as np
import pytest
from river import drift
from scipy import stats

import cusumx
from cusumx.simulation import workers
from cusumx.simulation.runner import Runner, Threads
from cusumx.simulation.user_detector import DetectorAlarms, UserDetector

from support import GAUSS, ROOT, literal_alarms, spec_of

SPEC = spec_of(GAUSS + "n0: 30\nn1: 30\n")
WRONG = SPEC.replace(**{"data.pre.sd": 2, "data.post.sd": 2})


class Page:
    """Page's CUSUM for N(0, 1) to N(1, 1), which is the LRM's statistic in logs."""

    def __init__(self, scale=1.0, origin=0.0):
        self.statistic, self.scale, self.origin = 0.0, scale, origin

    def update(self, z):
        self.statistic = max(self.statistic, 0) + z - 0.5
        return self.origin + self.scale * self.statistic


class Clock:
    steps = 0

    def update(self, z):
        self.steps += 1
        return self.steps


class Shewhart:
    """A detector with its own threshold, which alarms at each step with a chance of 2%."""

    drift_detected = False

    def update(self, z):
        self.drift_detected = z > 2.0537489


def row_of(result, process):
    place = result.table["process"].tolist().index(process)
    return {name: column[place] for name, column in result.table.items()}


def power(spec=SPEC, sims=300, **arguments):
    return cusumx.power(spec, sims, **{"false_alarm": 0.2} | arguments)


@pytest.mark.parametrize("calibrate_on", ["model", "data"])
@pytest.mark.parametrize("by", ["end", "change"])
def test_pages_cusum_gets_the_lrms_results_in_any_units(calibrate_on, by):
    detectors = {"page": Page, "moved": partial(Page, 1e-3, -1e4), "copied": Page(7.0)}
    result = power(WRONG, 100, detectors=detectors, calibrate_on=calibrate_on, false_alarm_by=by)
    lrm = row_of(result, "lrm")
    assert row_of(result, "page")["threshold"] == pytest.approx(np.log(lrm["threshold"]), abs=0.02)
    for name in detectors:
        row = row_of(result, name)
        for column in ("false_alarm", "early", "missed", "delay", "delay_q50"):
            assert row[column] == pytest.approx(lrm[column], rel=0.02, abs=0.011)
        assert math.isnan(row["log10_final_q50"])


def test_a_detector_changes_no_other_processs_results():
    alone, beside = power().table, power(detectors=Page).table
    assert beside["process"].tolist() == ["lrm", "ctm", "cep", "Page"]
    for name, column in alone.items():
        np.testing.assert_array_equal(beside[name][:3], column)


def test_the_lrm_and_the_ctm_share_a_threshold_unless_it_is_set_on_other_data():
    lrm, ctm, cep = power(WRONG).table["threshold"]
    assert lrm == ctm != cep
    lrm, ctm, _ = power(WRONG, calibrate_on="data").table["threshold"]
    assert lrm > 100 * ctm


def test_calibrating_on_the_data_gives_a_wrong_model_the_chance_that_was_asked_for():
    on_model = power(WRONG, 2000)
    assert row_of(on_model, "lrm")["false_alarm"] > 0.9
    assert "More false alarms than that flatter the delay of LRM" in repr(on_model)
    labels = [text.get_text() for text in on_model.figure().legends[0].texts]
    assert "% false" in labels[0] and "% false" not in labels[1]
    table = power(WRONG, 4000, calibrate_on="data", bets="jumper").table
    assert (abs(table["false_alarm"] - 0.2) < 4 * table["false_alarm_se"]).all()


def test_the_chance_of_an_alarm_by_the_change():
    spec = SPEC.replace(n0=100, n1=150)
    lrm = row_of(cusumx.power(spec, 4000, false_alarm_by="change"), "lrm")
    assert lrm["false_alarm"] == pytest.approx(0.05, abs=4 * lrm["false_alarm_se"])
    assert lrm["false_alarm_by_end"] > 2 * lrm["false_alarm"]
    # The same from the definitions.
    rng, statistic, paths = np.random.default_rng(0), np.zeros(20_000), []
    for step in range(250):
        statistic = np.maximum(statistic, 0) + rng.normal(float(step >= 100), 1, 20_000) - 0.5
        paths.append(statistic)
    reached = np.array(paths) > np.quantile(np.max(paths[:100], axis=0), 0.95)
    delays = reached[100:, ~reached[:100].any(axis=0)].argmax(axis=0) + 1
    assert lrm["delay"] == pytest.approx(delays.mean(), abs=4.5 * lrm["delay_se"])


def test_a_clock_shows_in_its_false_alarms_by_the_end():
    clock = row_of(power(sims=20, detectors=Clock, false_alarm_by="change"), "Clock")
    assert (clock["delay"], clock["false_alarm"], clock["false_alarm_by_end"]) == (1, 0, 1)
    assert row_of(power(sims=20, detectors=Clock), "Clock")["missed"] == 1


def test_the_growth_of_the_lrm_is_that_of_a_random_walk():
    lrm = row_of(power(sims=4000), "lrm")
    for name, level in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
        expected = stats.norm(15, math.sqrt(30)).ppf(level) / math.log(10)
        column = f"log10_growth_{name}"
        assert lrm[column] == pytest.approx(expected, abs=4 * lrm[f"{column}_se"])


def test_a_detector_with_its_own_threshold_is_measured_as_it_is():
    row = row_of(power(sims=2000, detectors=Shewhart), "Shewhart")
    assert math.isnan(row["threshold"])
    assert row["false_alarm"] == pytest.approx(1 - 0.98**60, abs=4 * row["false_alarm_se"])
    result = cusumx.efficiency(SPEC.replace(n1=100), 1000, arl=[40, 60], detectors=Shewhart)
    row = row_of(result, "Shewhart")
    assert row["arl"] == pytest.approx(50, abs=4 * row["arl_se"])
    assert row["delay"] == pytest.approx(1 / stats.norm.sf(1.0537489), abs=4 * row["delay_se"])
    assert repr(result).count("Shewhart") == 1


def test_rivers_detectors_and_ours_work_as_they_are():
    detectors = [drift.PageHinkley, drift.ADWIN, cusumx.Detector(arl=50)]
    detectors.append(drift.KSWIN(window_size=40, stat_size=10))
    spec = SPEC.replace(n0=64, n1=40, **{"data.post.mean": 6})
    first, again = (power(spec, 20, detectors=detectors).table for _ in range(2))
    assert first["process"][3:].tolist() == ["PageHinkley", "ADWIN", "Detector", "KSWIN"]
    assert (first["missed"][3:] < 0.5).all()
    assert first["false_alarm"][5] > 0.5 > first["false_alarm"][3]
    np.testing.assert_array_equal(first["delay"], again["delay"])  # KSWIN has no seed of its own


def test_a_false_alarm_restarts_a_detector():
    z = np.random.default_rng(0).normal(0.3, 1, (5, 80))
    thresholds = [3.0, 1.0, 2.0, 50.0]
    found = DetectorAlarms(UserDetector("page", Page), z).first_alarms(thresholds, after=40)
    for threshold, times in zip(thresholds, found, strict=True):
        alarms = (literal_alarms(np.exp(row - 0.5).tolist(), np.exp(threshold)) for row in z)
        assert times.tolist() == [next((t for t in own if t > 40), 0) for own in alarms]


def test_efficiency_finds_a_detectors_threshold():
    result = cusumx.efficiency(SPEC, 1000, arl=50, detectors={"page": partial(Page, 1, -100)})
    lrm, page = row_of(result, "lrm"), row_of(result, "page")
    assert page["threshold"] + 100 == pytest.approx(np.log(lrm["threshold"]), abs=0.05)
    assert page["arl"] == pytest.approx(50, abs=4 * page["arl_se"])
    assert page["matched_delay"] == pytest.approx(lrm["delay"], abs=3 * lrm["delay_se"])


def test_under_a_wrong_model_a_detector_is_matched_on_the_data():
    result = cusumx.efficiency(WRONG, 1000, arl=50, detectors=Page)
    ctm, page = row_of(result, "ctm"), row_of(result, "Page")
    assert page["false_alarm_rate"] > 3 * ctm["false_alarm_rate"]
    error = math.hypot(ctm["false_alarm_rate_se"], page["matched_false_alarm_rate_se"])
    assert page["matched_false_alarm_rate"] == pytest.approx(ctm["false_alarm_rate"], abs=4 * error)


def test_a_clock_that_rings_just_after_the_change_never_leads():
    result = cusumx.efficiency(SPEC.replace(n0=48, n1=100), 100, arl=50, detectors=Clock)
    clock = row_of(result, "Clock")
    assert 50 <= clock["arl"] <= 51 and clock["delay"] == clock["arl"] - 48
    assert 40 < clock["matched_delay"] < 65


@pytest.mark.parametrize("data", [{}, {"data.correlation": 0.5}])
def test_efficiency_on_the_data_gives_every_process_the_arl(data):
    spec = WRONG.replace(**data)
    table = cusumx.efficiency(spec, 2000, arl=30, calibrate_on="data", bets="jumper").table
    assert (abs(table["arl"] - 30) < 4 * table["arl_se"]).all()
    rates, errors = table["matched_false_alarm_rate"], table["matched_false_alarm_rate_se"]
    assert rates[3] == pytest.approx(rates[1], abs=4 * math.hypot(errors[1], errors[3]))


class Faulty(Page):
    def update(self, z):
        return self.fails() if z > 4.2 else super().update(z)

    def fails(self):
        raise OSError("my own fault")


def test_an_exception_keeps_its_traceback_and_names_the_stream_and_the_step():
    seen = []

    class Counting(Faulty):
        def __init__(self):
            super().__init__()
            seen.append([])

        def update(self, z):
            seen[-1].append(z)
            return super().update(z)

    with Runner(Threads(1)), pytest.raises(OSError, match="my own fault") as caught:
        cusumx.power(SPEC.replace(**{"data.post.mean": -1}), 10, detectors=Counting)
    assert traceback.extract_tb(caught.tb)[-1].name == "fails"
    # Two were made to look at it, and three followed trial streams.
    place = f"at step {len(seen[-1])} of stream {len(seen) - 5:,} (thresholds)"
    assert caught.value.__notes__ == [f"This was raised by the detector 'Counting' {place}."]


def returning(value):
    return type("Odd", (), {"update": lambda self, z: value if z > 2 else z})


class SharedHistory:
    history = []  # noqa: RUF012

    def update(self, z):
        self.history.append(z)
        return z - np.mean(self.history)


class Unseeded:
    def update(self, z):
        return z + np.random.default_rng().random()


THE_ONE = Page()


@pytest.mark.parametrize(
    ("detectors", "message"),
    [
        (returning(math.nan), r"'Odd' returned NaN at step \d+ of stream \d"),
        (returning(None), r"returned 'None' at step \d+ .* must return its statistic"),
        (type("Flag", (), {"update": lambda self, z: z > 3}), "called drift_detected"),
        (returning([1, 2]), "as one number"),
        (returning(math.inf), "Odd: its statistic is infinite in too many streams"),
        (SharedHistory, "its state is shared between streams"),
        (Unseeded, "random numbers with no seed"),
        ({"one": lambda: THE_ONE}, "one: it gives the same object each time"),
        ({"bare": object}, r"no method update\(z\)"),
        ({"needy": lambda size: Page()}, "cannot be made with no arguments"),
        ({"number": 3}, "must be a class"),
        ({"CTM": Page}, "belongs to another process"),
        ({"a\nb": Page}, "cannot name a detector"),
        ([Page, Page], "two are called 'Page'"),
    ],
)
def test_a_detector_that_cannot_be_judged_is_refused(detectors, message):
    with pytest.raises(cusumx.InputError, match=message):
        power(detectors=detectors)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"calibrate_on": "date"}, "did you mean 'data'"),
        ({"false_alarm_by": "start"}, "false_alarm_by: unknown value"),
        ({"false_alarm": None, "calibrate_on": "data"}, "cannot go with a given threshold"),
        ({"spec": SPEC.replace(n0=0), "false_alarm_by": "change"}, "set n0 > 0"),
    ],
)
def test_thresholds_that_cannot_be_set_are_refused(arguments, message):
    with pytest.raises(cusumx.InputError, match=message):
        power(**arguments)


def test_results_do_not_depend_on_the_cores_even_with_global_generators(monkeypatch):
    class Noisy(Page):
        def update(self, z):
            return super().update(z + random.random() - np.random.rand())  # noqa: NPY002

    handed_out, hand_out = [], workers.Workers._hand_out
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(workers.Workers, "_hand_out", lambda s: handed_out.append(s) or hand_out(s))
    before, tables = random.getstate(), []
    for jobs in (1, 2):
        with Runner(Threads(jobs)):
            tables.append(power(sims=1200, detectors=Noisy, bets=lambda p: 2 * float(p)).table)
            with pytest.raises(OSError, match="my own fault") as caught:
                cusumx.power(SPEC.replace(**{"data.post.mean": -1}), 10, detectors=Faulty)
        tables[-1]["note"] = caught.value.__notes__
    np.testing.assert_equal(*tables)
    assert handed_out and all(own._may_move for own in handed_out)
    assert random.getstate() == before


def test_the_example_of_mann_whitney_follows_its_definition():
    detector = runpy.run_path(ROOT / "examples/rivals/mann_whitney.py")["MannWhitney"]()
    z = np.random.default_rng(0).normal(np.repeat([0, 1], 15))
    *_, statistic = map(detector.update, z)
    splits = np.arange(1, 30)
    u = np.array([stats.mannwhitneyu(z[:k], z[k:]).statistic for k in splits])
    pairs = splits * (30 - splits)
    assert statistic == pytest.approx(max(abs(u - pairs / 2) / np.sqrt(pairs * 31 / 12)))
