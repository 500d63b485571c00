"""Data from files, rows of several columns, and scores that are trained."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.covariance import EmpiricalCovariance
from sklearn.ensemble import IsolationForest
from sklearn.neighbors import KernelDensity

import cusumx
from cusumx.studies.data_files import with_rows
from cusumx.studies.streams import draw

from support import GAUSS, ROOT, cli, files_under, quadratic_p_values, refusal, rows_of

WINE = ROOT.parent / "shared" / "data" / "wine"
SPEC = """
n0: 40
n1: 20
data: {pre: {file: before.csv}, post: {file: after.csv}}
score: {nearest-neighbour: {k: 2, train: 30}}
bets: [jumper]
"""
BARE = {"n0": 40, "n1": 20, "bets": "jumper"}


def rows(rng, n0, n1):
    return np.vstack([rng.normal(size=(n0, 3)), rng.normal(2, 1, (n1, 3))]) * [1, 100, 0.01]


@pytest.fixture
def folder(here):
    """A spec and its data, in a folder that is not the working one."""
    folder = here / "study"
    folder.mkdir()
    frame = pd.DataFrame(rows(np.random.default_rng(0), 100, 25), columns=["a", "b", "c"])
    frame[:100].to_csv(folder / "before.csv", index=False)
    frame[100:].to_csv(folder / "after.csv", index=False)
    (folder / "real.yaml").write_text(SPEC)
    return folder


def z_of(table):
    return np.column_stack([table[f"z_{k}"][1:] for k in (1, 2, 3)])


def test_the_nearest_neighbour_score_follows_its_definition():
    z = rows(np.random.default_rng(0), 70, 20)
    z[:, 2] = 0.1  # a constant column
    z[35] = z[34] = z[3]  # ties, at a training row
    score = {"nearest-neighbour": {"k": 2, "train": 30}}
    table = cusumx.run(BARE, observations=pd.DataFrame(z), score=score).table
    scaled = z[:, :2] / z[:30, :2].std(axis=0)
    expected = np.sort(cdist(scaled[30:], scaled[:30]))[:, :2].mean(axis=1)
    np.testing.assert_allclose(table["score"][1:], expected)
    np.testing.assert_allclose(table["p_value"][1:], quadratic_p_values(expected, table["tau"][1:]))
    np.testing.assert_array_equal(z_of(table), z[30:])
    assert [name for name in table if "log10" in name] == ["log10_jumper", "log10_cusum_jumper"]


def test_a_stream_draws_each_row_at_most_once_and_in_a_new_order(folder):
    spec = with_rows(
        cusumx.load_spec(folder / "real.yaml").replace(**{"score.nearest-neighbour.k": 1})
    )
    streams = draw(spec, np.random.default_rng(0), 400, 60, 20)
    before, after = (set(file.rows[:, 0]) for file in spec.files.values())
    for stream in streams.z[..., 0]:
        assert len(set(stream)) == 80
        assert set(stream[:60]) <= before and set(stream[60:]) <= after
    assert streams.scores.min() > 0  # so no training row is ranked
    assert len(set(streams.z[:, 0, 0])) > 90


@pytest.mark.parametrize("study", ["run", "validity", "power"])
def test_each_study_runs_on_files_and_its_record_is_a_spec(folder, study):
    flags = {"run": [], "validity": ["--sims", 50], "power": ["--sims", 50, "--false-alarm", 0.3]}
    printed = cli(study, "study/real.yaml", *flags[study], "--latex").stdout
    assert "Simple Jumper" in printed and "LRM" not in printed
    (record,) = (folder.parent / "results").rglob(f"{study}.json")
    (entries,) = json.loads(record.read_text())["specs"]
    again = cusumx.run(entries)
    assert repr(again) == repr(cusumx.run("study/real.yaml"))
    assert repr(pickle.loads(pickle.dumps(again))) == repr(again)


def test_the_bets_are_valid_on_a_files_rows_and_not_on_dependent_ones(folder):
    spec = cusumx.load_spec("study/real.yaml").replace(**{"data.post": None})
    summary = cusumx.validity(spec, 1500).summary
    assert summary["against"][0] == "uniform" and summary["ks_p_value"][0] > 0.001

    def walk(rng, n0, n1):
        return rng.normal(size=(n0, 2)).cumsum(axis=0)

    result = cusumx.validity(BARE, 200, sample=walk, score="nearest-neighbour", train=10)
    assert "differs" in repr(result)


def test_the_units_the_order_and_the_spelling_of_a_file_do_not_matter(folder):
    expected = cusumx.run("study/real.yaml").table["p_value"]
    for name, order in (("before.csv", "abc"), ("after.csv", "cab")):
        frame = pd.read_csv(folder / name)
        frame["b"] = 1000 * frame["b"] + 7
        frame[list(order)].to_csv(
            folder / name, sep=";", decimal=",", index=False, encoding="utf-16"
        )
    np.testing.assert_allclose(cusumx.run("study/real.yaml").table["p_value"], expected)


@pytest.mark.parametrize("label", [None, "id"])
def test_an_index_is_left_out_and_a_column_of_labels_is_named(folder, label):
    expected = cusumx.run("study/real.yaml").table["p_value"]
    for target, name in enumerate(("before.csv", "after.csv")):
        frame = pd.read_csv(folder / name)
        frame.index = frame.index + 1000 * target if label else 7 * frame.index[::-1]
        frame.to_csv(folder / name, index_label=label)
        frame.assign(target=target).to_csv(folder / f"with-{name}", index=False)
    with pytest.warns(UserWarning, match="the first column only numbers the rows"):
        np.testing.assert_array_equal(cusumx.run("study/real.yaml").table["p_value"], expected)
    (folder / "real.yaml").write_text(SPEC.replace("file: ", "file: with-"))
    assert "'target' has one value before the change" in cli("run", "study/real.yaml").stderr


def test_an_unnamed_first_column_of_measurements_is_no_index(folder):
    expected = cusumx.run("study/real.yaml").table["p_value"]
    for name in ("before.csv", "after.csv"):
        (folder / name).write_text((folder / name).read_text().removeprefix("a"))
    np.testing.assert_array_equal(cusumx.run("study/real.yaml").table["p_value"], expected)


def test_columns_with_other_names_are_matched_by_position(folder):
    expected = cusumx.run("study/real.yaml").table["p_value"]
    after = folder / "after.csv"
    after.write_text(after.read_text().replace("a,b,c", "x,y,z"))
    np.testing.assert_array_equal(cusumx.run("study/real.yaml").table["p_value"], expected)


def test_a_delimiter_at_the_end_of_each_line_adds_no_column(folder):
    expected = repr(cusumx.run("study/real.yaml"))
    (folder / "after.csv").write_text((folder / "after.csv").read_text().replace("\n", ",\n"))
    assert repr(cusumx.run("study/real.yaml")) == expected


def test_an_incomplete_row_is_left_out_with_a_note(folder):
    expected = cli("run", "study/real.yaml").stdout
    with (folder / "before.csv").open("a") as file:
        file.write("1,,3\n")
    result = cli("run", "study/real.yaml")
    assert result.stdout == expected
    assert "before.csv: a value is missing or infinite in 1 of its 101 rows" in result.stderr


def test_one_column_of_a_file_can_meet_a_soft_model(folder):
    data = "data: {pre: {file: before.csv, columns: a}, post: {file: after.csv, columns: [1]}}"
    (folder / "one.yaml").write_text(GAUSS + f"n0: 40\nn1: 20\n{data}")
    table = cusumx.run("study/one.yaml").table
    assert set(table["z"][41:]) <= {float(row["a"]) for row in rows_of(folder / "after.csv")}
    assert table["log10_lrm"][-1] == pytest.approx((table["z"][1:] - 0.5).sum() / np.log(10))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --set n0=71", "100 complete rows, but a stream of this study draws 101 without"),
        ("power --set n0=51", "draws 101 without replacement, 30 of them to train the score"),
        ("run --set n1=26", "data.post: after.csv: it has 25 complete rows"),
        ("efficiency --arl 100", "lasts up to 20 times the ARL"),
        ("run --set data.post.file=study/text.csv", "column 'c': 'red' is not a number"),
        ("run --set data.pre.file=nowhere.csv", "there is no file"),
        ("run --set data.pre.columns=[a,d]", "columns: it has no column 'd'"),
        ("run --set data.pre.columns=[a,b]", "data.pre has 2 columns, but data.post has 3"),
        ("run --set data.pre.columns=[a,a]", "listed twice"),
        ("run --set data.post={dist:\tnormal}", "a distribution gives one number"),
        ("run --set pre={dist:\tnormal} --set post={dist:\tt,df:\t3}", "describes one number"),
        ("run --set data.ramp=5", "random order"),
        ("run --set score=null", "the bets need a score"),
        ("run --set bets=[]", "only the bets run, and there are none"),
        ("run --set bets=bayes-kelly", "needs a soft model"),
        ("run --set score=nearest", "a spec can name only nearest-neighbour"),
        ("run --set score.nearest-neighbour.k=31", "at least k"),
        ("bound", "the bound is about a soft model"),
        ("calibrate", "a threshold is set on the soft model"),
    ],
)
def test_what_cannot_be_simulated_is_refused_before_any_work(
    folder, monkeypatch, arguments, message
):
    monkeypatch.setattr("cusumx.cli.studies.Workload.running", None)
    (folder / "text.csv").write_text("a,b,c\n" + "1,2,red\n3,4,white\n" * 20)
    before = files_under(folder.parent)
    study, *flags = (part.replace("\t", " ") for part in arguments.split(" "))
    text = refusal(study, "study/real.yaml", *flags)
    assert message in text and "--missing" not in text
    assert files_under(folder.parent) == before


def test_a_detector_refuses_a_spec_with_no_soft_model():
    with pytest.raises(cusumx.InputError, match="needs a soft model"):
        cusumx.Detector(spec=cusumx.load_spec(BARE))


class Distance:
    """An estimator in scikit-learn's manner, which refuses to score a row that it was fitted to."""

    def fit(self, rows):
        assert not hasattr(self, "rows")
        self.rows = rows

    def score_samples(self, rows):
        assert len(self.rows) == 25 and cdist(rows, self.rows).min() > 0
        return -abs(rows[:, 0] - self.rows[:, 0].mean())


def test_an_estimator_is_fitted_afresh_to_rows_that_are_never_ranked():
    estimator = Distance()
    result = cusumx.power(BARE, 50, false_alarm=0.3, sample=rows, score=estimator, train=25)
    assert result.table["missed"][0] < 0.2
    assert not hasattr(estimator, "rows")


def test_a_fitted_estimator_and_a_function_of_a_row_are_used_as_they_are():
    usual = rows(np.random.default_rng(1), 50, 0)
    density, spread = KernelDensity(bandwidth=50).fit(usual), EmpiricalCovariance().fit(usual)
    table = cusumx.run(BARE, sample=rows, score=density).table
    np.testing.assert_allclose(table["score"][1:], -density.score_samples(z_of(table)))
    table = cusumx.run(BARE, sample=rows, score=lambda row: spread.mahalanobis([row])).table
    np.testing.assert_allclose(table["score"][1:], spread.mahalanobis(z_of(table)))


def test_a_random_estimator_follows_the_seed_and_may_score_single_numbers():
    def p_values(seed):
        forest = IsolationForest(n_estimators=3)
        return cusumx.run("gauss-mean", score=forest, train=30, seed=seed).table["p_value"][1:]

    assert p_values(1).tolist() == p_values(1).tolist() != p_values(2).tolist()


def test_efficiency_takes_rows_and_a_trained_score():
    arguments = {"sample": rows, "score": "nearest-neighbour", "train": 10}
    table = cusumx.efficiency(BARE, 400, arl=20, **arguments).table
    assert table["arl"][0] == pytest.approx(20, abs=4 * table["arl_se"][0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"score": IsolationForest()}, "not fitted; give train="),
        ({"score": IsolationForest}, "and not its class"),
        ({"score": np.linalg.norm, "train": 5}, "only a score that is fitted"),
        ({"score": np.abs}, "one number for each row"),
        ({"score": lambda row: np.nan}, "NaN at step 1 of stream 1"),
        ({"score": 3}, "must be a function of one observation"),
        ({"score": sum, "spec": "gauss-mean"}, "it gives rows, but the soft model describes one"),
    ],
)
def test_a_score_that_cannot_rank_the_rows_is_refused(arguments, message):
    with pytest.raises(cusumx.InputError, match=message):
        cusumx.run(**{"spec": BARE, "sample": rows} | arguments)


@pytest.mark.skipif(not WINE.is_dir(), reason="the Wine Quality data are not in ../shared/data")
def test_the_wine_example_gives_the_papers_delay():
    files = {"data.pre.file": WINE / "white.csv", "data.post.file": WINE / "red.csv"}
    spec = cusumx.load_spec(ROOT / "examples/wine/wine.yaml").replace(**files)
    table = cusumx.power(spec, 200, false_alarm=None).table
    assert 27 <= table["delay_q50"][0] <= 28  # the paper has 27
    assert table["delay_q25"][0] == pytest.approx(26, abs=1)
    assert table["delay_q75"][0] == pytest.approx(29, abs=1)

    # The same from the definitions.
    white, red = (np.loadtxt(path, delimiter=",")[:, :11] for path in files.values())
    rng, delays = np.random.default_rng(0), []
    for _ in range(60):
        training, usual = np.split(rng.permutation(white)[:2000], 2)
        stream = np.vstack([usual, rng.permutation(red)[:100]])
        scores = cdist(stream, training, "seuclidean", V=training.var(axis=0)).min(axis=1)
        capital, statistic, step = np.full(3, 1 / 3), 0.0, 0
        while statistic < 1e6:
            step += 1
            seen, new = scores[:step], scores[step - 1]
            p = ((seen > new).sum() + rng.random() * (seen == new).sum()) / step
            capital = (0.99 * capital + 0.01 / 3) * (1 + np.array([-1, 0, 1]) * (p - 0.5))
            statistic = (statistic + 1) * capital.sum()
            capital /= capital.sum()
        delays.append(step - 1000)
    error = np.hypot(table["delay_se"][0], np.std(delays) / np.sqrt(len(delays)))
    assert table["delay"][0] == pytest.approx(np.mean(delays), abs=4 * error)
