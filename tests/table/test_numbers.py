import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumx.table.cells.floats import floats
from cusumx.table.cells.kinds import as_texts
from cusumx.table.cells.sentinels import Extremes

from support import read_table


def test_compiled_numbers_equal_pythons_to_the_last_bit():
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=30_000) * 10.0 ** rng.integers(-3, 9, 30_000)).tolist()
    cells = [form.format(x) for x in numbers for form in ("{!r}", "{:.18e}", "{:+.3f}", "{:.0f}")]
    cells += [f"{2**53 + k}{tail}" for k in range(50) for tail in ("", ".0", ".01")]  # near ties
    values, unread = floats(as_texts(cells), ".")
    expected = np.array(list(map(float, cells)))
    expected[unread] = np.nan
    assert values.tobytes() == expected.tobytes()
    assert len(unread) < len(cells) / 100


@given(st.lists(st.text("0123456789.eE+- ,x", max_size=8), min_size=1))
def test_compiled_code_reads_nothing_that_python_would_not(cells):
    values, unread = floats(as_texts(cells), ".")
    for place, cell in enumerate(cells):
        if cell.strip() and place not in unread:
            assert values[place] == float(cell)


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        ("936 ms|1.19 s|2 mins|800µs|0|n/a", [936, 1190, 120_000, 0.8, 0, np.nan], "ms"),
        ("0|45s|1m30s|1h 5m|0:01:02.5|3m", [0, 45, 90, 3900, 62.5, 180], "s"),
        ("512 KiB|1.5 MiB|1 kB|1024 B|2Gi", [512, 1536, 1000 / 1024, 1, 2 << 20], "KiB"),
        ("900 kB/s|1.2 MB/s|8 Mbps|60 MB/min", [900, 1200, 1000, 1000], "kB/s"),
        ("950 req/s|1.2K req/s|1.5 kreq/s", [950, 1200, 1500], "req/s"),
        ("950 Kbps|1.2 Mbps|1 Gb/s", [950, 1200, 1e6], "Kbps"),
        ("$1.2K|$950|-$3M|($2.5K)|7", [1200, 950, -3e6, -2500, 7], "$"),
        ("1,5 €|1,2 Mio €|950 €", [1.5, 1.2e6, 950], "€"),
        ("USD 5|7 USD", [5, 7], "USD"),
        ("950|1.2K|3.5 Mil|1.1B|990", [950, 1200, 3.5e6, 1.1e9, 990], ""),
        ("950 W|1.2 kW", [950, 1200], "W"),
        ("900 m|1.2 km", [900, 1200], "m"),
        ("21.5 °C|-3 °C", [21.5, -3], "°C"),
        ("1 apple|5 apples", [1, 5], "apple"),
    ],
)
def test_a_series_is_put_into_the_unit_of_its_first_value(tmp_path, cells, values, unit):
    rows = [f'2024-01-0{day},"{cell}"\n' for day, cell in enumerate(cells.split("|"), 1)]
    (path := tmp_path / "t").write_text("day,x\n" + "".join(rows), encoding="utf-8")
    batch, table = read_table(path)
    np.testing.assert_array_equal(batch.values[0], values)
    assert table.schema.units == {("x", ()): unit}


def test_each_label_has_a_unit_of_its_own(tmp_path):
    (path := tmp_path / "t").write_text("what,x\nwait,2 s\nsize,3 MB\nwait,5 ms\nsize,4 GB\nn,7\n")
    assert read_table(path, by=("what",))[0].values[0].tolist() == [2, 3, 0.005, 4000, 7]


@pytest.mark.parametrize(
    ("code", "places", "found"),
    [
        (-999, range(50, 60), True),
        (999, range(0, 900, 100), True),
        (5000, range(0, 900, 100), True),
        (5000, range(50, 60), False),
        (-999, [7, 70], False),
        (380, range(0, 900, 100), False),
    ],
)
def test_a_code_for_missing_is_far_out_and_comes_again(code, places, found):
    values, extremes = np.random.default_rng(0).uniform(0, 360, 900), Extremes()
    values[list(places)] = code
    for part in np.array_split(values, 7):
        extremes.add(part)
    assert extremes.suspects() == [(str(code), len(places))] * found
