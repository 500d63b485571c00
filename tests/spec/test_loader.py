import pytest

import cusumx
from cusumx.spec.loader import shipped_specs
from cusumx.spec.schema import resolved_entries, spec_from

from support import GAUSS, pair_text, refusal

CLEAN = GAUSS + "n0: 1000\nn1: 10000\nthreshold: 1000  # café\n"
COIN = "pre: {dist: bernoulli, p: 0.5}\n"
BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 8)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("n0", "N0").replace("threshold", "c").replace("normal", "Normal").encode(),
        CLEAN.replace("10000", "10_000").replace(": 1000", ": 1e3").encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("{dist: normal}", "\n\tdist: norm\n\tloc: '0'").encode(),
    ],
)
def test_a_spec_as_people_type_it_reads_like_a_clean_one(here, content):
    entries = []
    for data in (CLEAN.encode(), content):
        (here / "a.yaml").write_bytes(data)
        entries.append(resolved_entries(cusumx.load_spec("a.yaml")))
    assert entries[0] == entries[1]
    assert (entries[1]["n0"], entries[1]["n1"], entries[1]["threshold"]) == (1000, 10_000, 1000)


REFUSED = [
    (GAUSS + "treshold: 5", "unknown key 'treshold'; did you mean 'threshold'?"),
    (GAUSS + "n0: 5\nn0: 6", "'n0' is repeated; keep one"),
    (GAUSS + "n0: 5\nN0: 6", "'n0' is repeated"),
    (GAUSS + "c: 5\narl: 100", "keep one"),
    (COIN + "post: {dist: bernoulli, p: 1}", "post: p: a probability must lie"),
    (COIN + "post: {dist: bernoulli, p: 0,6}", "post.p: '0,6' has a decimal comma"),
    (GAUSS + "c: 1,5", "decimal comma"),
    (GAUSS.replace("mean: 1", "sd: 0"), "post: sd: must be greater than 0"),
    (GAUSS.replace("1", ".nan"), "post: mean: '.nan' is not a finite number"),
    (GAUSS + "c: 1", "threshold: must be greater than 1"),
    (GAUSS + "n0: 2.5", "n0: '2.5' must be a whole number"),
    (GAUSS + "procedure:", "procedure: has no value"),
    (GAUSS.replace("1", "0"), "pre and post are identical"),
    (GAUSS + "name: ../x", "name: '../x' would leave the output folder"),
    (GAUSS + "name: ..", "would leave the output folder"),
    (GAUSS + "n0: 9999999\nn1: 2", "n0 + n1 must be from 1 to 10,000,000"),
    (GAUSS + "#" * 1_000_000, "over 1 MB"),
    ("pre: " + "[" * 5000, "nested over 20 deep"),
    ("pre: " + "[" * 21 + "]" * 21, "line 1: nested over 20 deep"),
    (BOMB, "with aliases expanded"),
    ("pre: !!python/name:len x", "tag"),
    ("", "empty"),
    (COIN + "post: {dist: nct, df: 1e308, nc: 0}", "df: must be 0, or from 1e-06 to 1e+06"),
    (COIN + "post: {dist: genhalflogistic, c: 0}", "SciPy cannot compute with"),
    (pair_text("nbinom, n: 2, p: 0.5", "nbinom, n: 2, p: 1e-300"), "too large to tell apart"),
    (
        pair_text("betanbinom, n: 1, a: 1e-6, b: 40", "nbinom, n: 2, p: 0.5"),
        "too large to tell apart",
    ),
    (pair_text("levy_stable, alpha: 1.8, beta: 0", "normal"), "too slow"),
    (pair_text("nct, df: 1, nc: 1e3", "normal"), "too slow"),
    (pair_text("zipfian, a: 2, n: 1e12", "zipfian, a: 0.5, n: 1e12"), "too slow"),
    (COIN, "post: missing"),
    (COIN + "post: {dist: poison, mu: 2}", "did you mean 'poisson'?"),
    (COIN + "post: {dist: poisson, lam: 2}", "unknown key 'lam'"),
    (COIN + "post: {dist: poisson, mu: 2}", "different supports"),
    (COIN + "post: {dist: normal}", "is discrete but"),
    (COIN + "post: {dist: bernoulli, p: 0.6}\ndata: {pre: {dist: poisson, mu: 1}}", "outside"),
    (GAUSS.replace("1}", "[1, 2]}"), "data.post: a mixture does not say what to simulate"),
    (GAUSS.replace("1}", "[1, 2], weights: [1]}"), "weights: 1 for 2"),
    (GAUSS.replace("1}", "[1, 2], sd: 2}"), "do not share one p-value stream"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_name_the_file_and_the_cause_and_write_nothing(here, text, message):
    (here / "bad.yaml").write_text(text)
    error = refusal("run", "gauss-mean", "bad.yaml")
    assert error.startswith("Error: bad.yaml: ")
    assert message in error
    assert not (here / "results").exists()


def test_two_specs_with_one_name_are_refused(here):
    (here / "a.yaml").write_text(GAUSS + "name: Gauss-Mean")
    assert "is also the name of gauss-mean" in refusal("run", "gauss-mean", "a.yaml")


@pytest.mark.parametrize("name", shipped_specs())
def test_a_recorded_spec_reads_back(name):
    entries = resolved_entries(cusumx.load_spec(name))
    assert resolved_entries(spec_from(entries, "other")) == entries
