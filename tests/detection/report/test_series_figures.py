"""The figures of the three detectors: their time axis, their labels, and that no texts overlap."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import cusumx
from cusumx.detection.report.time_axis import TimeAxis
from cusumx.drawing.canvas import Canvas, styled
from cusumx.drawing.round_ticks import number_ticks, time_ticks
from cusumx.table.batch import Batch

from support import ROOT, cli

NOISE = np.random.default_rng(0).normal(size=1200)


def clashes(figure):
    """The pairs of texts and legends whose boxes overlap, and any that runs off the figure."""
    parts = [*figure.texts, *figure.legends]
    with styled():
        renderer = FigureCanvasAgg(figure).get_renderer()
        figure.draw_without_rendering()
        for axes in figure.axes:
            parts += [axes.title, *axes.texts, *filter(None, [axes.get_legend()])]
            for axis in (axes.xaxis, axes.yaxis):
                low, high = axis.get_view_interval()
                ticks = (tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high)
                parts += [axis.label, axis.offsetText, *(tick.label1 for tick in ticks)]
        parts = [p for p in parts if p.get_visible() and getattr(p, "get_text", lambda: "key")()]
        boxes = [(part, part.get_window_extent(renderer)) for part in parts]
    outside = [p for p, box in boxes if figure.bbox.padded(1).count_contains(box.corners()) < 4]
    return outside + [(p, q) for (p, a), (q, b) in combinations(boxes, 2) if a.overlaps(b)]


@pytest.fixture
def plotted(here, monkeypatch):
    """Runs a command on a frame or a file, and gives the figure that it would have saved."""
    figures = []
    monkeypatch.setattr(Canvas, "image", lambda figure, _: figures.append(figure) or b"")

    def run(command, rows, *flags):
        if isinstance(rows, pd.DataFrame):
            rows.to_csv("t.csv", index=False)
            rows = "t.csv"
        cli(*command.split(), rows, "--plot", "p.png", *flags)
        return figures.pop()

    return run


def texts(labels):
    return [label.get_text() for label in labels]


def seconds(time):
    return pd.Timestamp(time).timestamp()


COMMANDS = ["segment", "detect", "detect --joint"]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_gap_in_time_is_left_empty_and_a_change_stands_at_its_time(plotted, command):
    times = pd.date_range("2025-03-01", periods=600, freq="h")
    times = times[:200].append(times[200:] + pd.Timedelta(days=20))
    values = np.where(np.arange(600) < 400, 100, 31) + NOISE[:600] / 10
    axes = plotted(command, pd.DataFrame({"time": times, "load": values})).axes[0]
    labels = texts(axes.get_xticklabels())
    assert labels[:2] == ["2025-03-03", "2025-03-10"]  # Mondays
    assert axes.get_xticks().tolist() == [seconds(label) for label in labels]
    x, y = max((line.get_data() for line in axes.lines), key=lambda data: len(data[0]))
    is_drawn = ~np.isnan(y[1:] + y[:-1])
    assert np.diff(x)[is_drawn].max() < 3 * 86_400
    label = axes.texts[0]
    if "joint" not in command:
        assert label.get_text() == "−69%"
    assert np.interp(label.xy[0], [0, 1], axes.get_xlim()) == pytest.approx(
        seconds(times[400]), abs=60
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_no_texts_overlap_among_long_names_huge_values_and_many_changes(plotted, command):
    levels = np.repeat(np.random.default_rng(1).permutation(20) + 4, [130, 40, 40, 30] * 5)
    times = pd.date_range("2025-03-01", periods=1200, freq="250ms", tz="Asia/Kolkata")
    rows = pd.DataFrame({"time": times, "W" * 90: 1e9 * (levels + NOISE / 10), "$b$": NOISE[::-1]})
    figure = plotted(command, rows, *([] if "joint" in command else ["--all-columns"]))
    assert clashes(figure) == []
    assert 2 < len(figure.axes[0].texts) <= 9
    assert figure.axes[-1].get_xlabel() == "time, UTC+05:30"
    assert texts(figure.axes[-1].get_xticklabels())[0] == "2025-03-01"


def test_the_check_for_overlaps_can_fail():
    figure = cusumx.segment(NOISE[:100] + 9 * (np.arange(100) > 50)).figure()
    assert clashes(figure) == []
    figure.axes[0].set_title("a title that is too low", pad=6)
    assert clashes(figure) != []


def test_of_many_changes_the_largest_are_labelled():
    levels = np.repeat([100, 104] * 6 + [100, 300, 100, 104], 40)
    figure = cusumx.segment(levels + NOISE[: len(levels)] / 10).figure()
    assert figure.axes[0].get_title().endswith("15 changes")
    labels = texts(figure.axes[0].texts)
    assert {"+200%", "−67%"} <= set(labels)
    assert len(labels) <= 8


def test_a_brief_outage_is_labelled_by_its_fall_and_does_not_flatten_the_rest():
    values = np.where(np.arange(1200) < 800, 150, 153) + NOISE / 10
    values[400:404] = 1.5
    axes = cusumx.segment(values).figure().axes[0]
    assert texts(axes.texts) == ["−99%", "+2%"]
    assert axes.get_ylim()[0] > 140
    assert "spikes leave the scale" in axes.get_title()


def test_rows_that_are_named_and_not_timed_keep_their_names(plotted):
    commits = [f"{7919 * k**3 % 16**12:012x}abcdefabcdefabcdefabcdefabcd" for k in range(1, 101)]
    rows = pd.DataFrame({"commit": commits, "ms": NOISE[:100]})
    figure = plotted("segment", rows, "--time", "commit")
    axes = figure.axes[0]
    shown = [commits[int(row) - 1][:12] for row in axes.get_xticks()]
    assert [label[:12] for label in texts(axes.get_xticklabels())] == shown != []
    assert clashes(figure) == []


@pytest.mark.filterwarnings("ignore:neighbouring rows")
def test_the_statistic_that_alarmed_is_drawn_though_it_is_a_thinned_streams(plotted):
    folder = ROOT / "tests/inputs/rows"
    figure = plotted("detect --joint", folder / "room.csv", "--reference", folder / "room-ref.csv")
    lines = {line.get_label(): line for line in figure.axes[-1].lines}
    rows, statistic = lines["one row in 256"].get_data()
    first_over = rows[statistic > lines["threshold"].get_ydata()[0]][0]
    assert 0 <= lines["alarm"].get_xdata()[0] - first_over < 256
    assert clashes(figure) == []


@pytest.mark.parametrize(
    ("first", "last", "calendar", "labels", "day"),
    [
        ("1871-01-01", "1970-01-01", "dates", ["1880", "1890"], ""),
        ("2024-11-20", "2025-06-01", "dates", ["2024-12", "2025-01"], ""),
        ("2025-03-01 09:03", "2025-03-01 10:50", "dates", ["09:10", "09:20"], "2025-03-01"),
        ("2025-03-01 20:30", "2025-03-02 12:00", "dates", ["22:00", "2025-03-02"], ""),
        ("1970-03-01 20:30", "1970-03-08 12:00", "no years", ["Mar 2", "Mar 3"], ""),
        ("1970-01-01 20:30", "1970-01-02 12:00", "clock only", ["22:00", "00:00"], ""),
    ],
)
def test_times_have_round_ticks(first, last, calendar, labels, day):
    ticks = time_ticks(seconds(first), seconds(last), 8.5, calendar)
    assert (ticks.labels[:2], ticks.day) == (labels, day)


def test_any_span_has_several_ticks():
    for span in np.geomspace(0.02, 1e10, 40):
        assert len(time_ticks(1.7e9 - span, 1.7e9, 8.5, "dates").places) >= 2
        assert len(number_ticks(1e4, 1e4 + span, 8.5, is_whole=False, commas=True).places) >= 2


def test_a_long_series_keeps_its_gaps_exactly_in_bounded_memory():
    times = np.arange(200_000.0) + 1e6 * (np.arange(200_000) >= 77_777)
    axis = TimeAxis(0, 800)
    for rows in np.array_split(np.arange(200_000), 30):
        axis.add(Batch([], rows, rows + 1, times[rows].astype("S8"), times[rows]))
    indices = [0, 1234, 77_776, 77_777, 199_999]
    assert axis.places(indices).tolist() == pytest.approx(times[indices].tolist())
    assert len(axis._times._indices) < 2000
