"""The LaTeX tables: their rounding, their escaping and their width."""

import math
import re
import shutil

import pytest

from cusumx.studies.report.latex import TEXT_WIDTH, Column, tabular
from cusumx.studies.report.latex_text import estimate, number, words
from scripts.check_tables import compiled_widths

NAME = Column("name", "Method", names_row=True)


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (1234.56, 1.5, "$1{,}234.6$ (1.5)"),
        (27.385, 0.108, "$27.39$ (0.11)"),
        (5.24, 0.71, "$5.2$ (0.7)"),
        (98_765, 4321, "$99{,}000$ (4,000)"),
        (-0.004, 0.5, "$0.0$ (0.5)"),
        (3.0, 0.0, "$3$ "),
        (2e-9, math.nan, r"$2.00 \times 10^{-9}$ "),
        (1e6, math.nan, "$10^{6}$ "),
        (math.inf, math.nan, r"$\infty$ "),
    ],
)
def test_an_estimate_is_rounded_to_its_error(value, error, expected):
    assert " ".join(part.source for part in estimate(value, error)) == expected


def test_a_users_text_stays_text():
    assert words(r"[a]_&\x%").source == r"{[}a]\_\&\textbackslash{}x\%"


def test_a_lower_bound_and_a_miss_are_marked():
    columns = [NAME, Column("arl", "ARL", at_least_if="cut"), Column("delay", "Delay", longest=300)]
    row = {"name": "CeP", "arl": 7881.0, "arl_se": 95.0, "cut": True, "delay": math.inf}
    assert r"CeP & $\geq 7{,}880$ & (100) & $> 300$ \\" in tabular(columns, [row])


def crowded_table():
    values = [Column(f"x{k}", f"Quantity number {k}") for k in range(9)]
    keys = [Column(f"k{k}", f"data.post.key{k}", names_row=True) for k in range(4)]
    row = {column.key: "{dist: normal, mean: 0.5}" for column in keys}
    row |= {column.key: -123_456.789 for column in values}
    row |= {f"{column.key}_se": 0.0123 for column in values}
    return tabular([*keys, NAME, *values], [row | {"name": "W" * 60}, row | {"name": "a_b & 5%"}])


def test_columns_that_cannot_fit_go_into_further_tables():
    table = crowded_table()
    assert table.count(r"\toprule") > 1
    assert len(re.findall(r"\$-123\{,\}456.789\$", table)) == 2 * 9


def test_an_optional_column_stays_only_if_there_is_room():
    columns = [NAME, *(Column(f"x{k}", "Wide", optional=k) for k in range(20))]
    table = tabular(columns, [{"name": "a"} | {f"x{k}": 100 + k for k in range(20)}])
    assert "$105$" in table and "$119$" not in table and table.count(r"\toprule") == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_tex_finds_nothing_wider_than_we_do(tmp_path):
    texts = [words(chr(code) * 10) for code in range(33, 127)] + [words("a, b. C: d–e")]
    texts += [number(x, sign) for x in (-1.5e-300, 12_345, 1e9, -math.inf) for sign in ("", ">")]
    *widths, of_table = compiled_widths(
        [text.source for text in texts] + [crowded_table()], tmp_path
    )
    assert [
        text for text, width in zip(texts, widths, strict=True) if width > text.width + 0.01
    ] == []
    assert 200 < of_table <= TEXT_WIDTH
