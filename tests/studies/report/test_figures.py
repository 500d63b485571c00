"""The studies' figures fit a column, can be read in grey, and have their points in a CSV."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import cusumx
from cusumx.drawing.canvas import styled
from cusumx.studies.report import efficiency, power

from support import GAUSS, cli, spec_of

TEXT = GAUSS + "n0: 30\nn1: 40\nbets: [bank]\ndata: {pre: {dist: t, df: 3}}\n"


@pytest.fixture(scope="module")
def results():
    spec = spec_of(TEXT)
    return {
        "power": cusumx.power(spec, 200, false_alarm=0.2),
        "efficiency": cusumx.efficiency(spec, 50, arl=[20, 40], n0=[10, 30]),
        "run": cusumx.run(spec),
        "validity": cusumx.validity(spec, 50),
        "bound": cusumx.bound("bernoulli-extreme", 50),
    }


FIGURES = [("power", name) for name in power.power_figures.BY_NAME]
FIGURES += [("efficiency", name) for name in efficiency.efficiency_figures.BY_NAME]


@pytest.mark.parametrize("which", [*FIGURES, ("run",), ("validity",), ("bound",)], ids=" ".join)
def test_a_figure_is_a_column_wide_and_its_parts_do_not_overlap(results, which):
    figure = results[which[0]].figure(*which[1:])
    assert figure.get_figwidth() * 72.27 == pytest.approx(345)
    assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 8
    with styled():
        renderer = FigureCanvasAgg(figure).get_renderer()
        parts = [*figure.axes, *figure.legends, *(text for text in figure.texts if text.get_text())]
        boxes = [part.get_tightbbox(renderer) for part in parts]
    assert all(figure.bbox.count_contains(box.get_points()) == 2 for box in boxes), boxes
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    for legend in figure.legends:
        looks = [(line.get_marker(), line.get_linestyle()) for line in legend.get_lines()]
        assert len(set(looks)) == len(looks)


def test_the_plotted_points_are_in_the_csv_files(here, results):
    (here / "test.yaml").write_text(TEXT)
    cli("power", "test.yaml", "--sims", 200, "--false-alarm", 0.2)
    cli(
        "efficiency", "test.yaml", "--sims", 50, *["--arl", 20, "--arl", 40, "--n0", 10, "--n0", 30]
    )
    for study, name, x, y, factors in (
        ("power", "trade-off", "false_alarm", "delay", [100, 1]),
        ("power", "detected", "delay", "detected", [1, 100]),
        ("efficiency", "decay", "step", "log10_growth_q50", [1, 1]),
    ):
        table = pd.read_csv(f"results/test/{name}.csv")
        table = table[table["n0"] == 10] if "n0" in table else table[table[x] > 0]
        lines = results[study].figure(name).axes[0].get_legend_handles_labels()[0]
        for line, (_, own) in zip(lines, table.groupby("process", sort=False), strict=True):
            drawn = line.get_xydata()[-len(own) :]
            np.testing.assert_allclose(drawn, own[[x, y]].to_numpy() * factors)
