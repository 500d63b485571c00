"""What ``detect``, ``detect --joint`` and ``segment`` print for a few dozen seeded inputs.

`detection/test_pins.py` compares that with `detection/pins.json`. After a change that is meant to
alter the output, run ``make pins`` and read the difference that git shows.
"""

import json
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from scipy.signal import lfilter

from cusumx.cli import main

RECORD = Path(__file__).parent / "detection" / "pins.json"
DIGITS = 9  # that are recorded of each number in the JSON output


def from_index(start, size):
    """0 before the index `start`, and 1 from there on."""
    return (np.arange(size) >= start).astype(float)


def autoregression(rng, coefficient, size):
    return lfilter([1], [1, -coefficient], rng.normal(size=size))


def step(rng, size=600):
    return 100 + rng.normal(size=size) + 3 * from_index(size // 2, size)


def variance_change(rng):
    return 50 + rng.normal(size=900) * (1 + 3 * from_index(300, 900) - 3.6 * from_index(600, 900))


def skewed(rng):
    return rng.lognormal(3, 0.5, 900) * (1 + 2 * from_index(400, 900) - 2.5 * from_index(700, 900))


def counts(rng):
    return rng.poisson(3 + 5 * from_index(400, 700))


def rare_events(rng):
    return (rng.random(900) < 0.02 + 0.3 * from_index(600, 900)).astype(int)


def autocorrelated(rng):
    return 20 + autoregression(rng, 0.8, 3000) + 9 * from_index(1200, 3000)


def random_walk(rng):
    return rng.normal(size=1500).cumsum() + 30 * from_index(1000, 1500)


def trend_that_turns(rng):
    return 200 + rng.normal(size=300) + 0.2 * np.minimum(np.arange(300), 360 - np.arange(300))


def steady_trend(rng):
    return 10 + rng.normal(size=300) + 0.1 * np.arange(300)


def ramp(rng):
    return 30 + rng.normal(size=240) + np.interp(np.arange(240), [120, 130], [0, 25])


def seasonal(rng):
    daily = 1 + 0.6 * np.sin(2 * np.pi * np.arange(960) / 24)
    return rng.poisson(400 * daily * (1 - 0.6 * from_index(700, 960)))


def spiky(rng):
    values = step(rng, 400)
    values[rng.integers(400, size=8)] += 40
    return values


def early_step(rng):
    return 10 + rng.normal(size=80) + 30 * from_index(8, 80)


def staircase(rng):
    return 100 + rng.normal(size=300) + np.repeat([0, 9, 20, 8, 30, 15], 50)


def stuck_sensor(rng):
    values = 20 + rng.normal(size=500)
    values[400:] = values[400]
    return values


def outage_with_gaps(rng):
    values = rng.normal(500, 40, 500)
    values[300:340] = 0
    values[rng.integers(500, size=25)] = np.nan
    return values


def nightly_job(rng):
    return 10 + rng.normal(size=2400) + 12 * (np.arange(2400) % 200 >= 170)


def odd_last_values(rng):
    return 100 + rng.normal(size=60) + 25 * from_index(58, 60)


def no_change(rng):
    return rng.normal(size=400)


def hosts(rng):
    levels = [step(rng, 300), 100 + rng.normal(size=300), 200 - step(rng, 300)]
    return {"host": np.tile(["a", "b", "c"], 300), "latency_ms": np.column_stack(levels).ravel()}


def independent_rows(rng, size=900):
    return dict(zip("abcd", rng.normal(size=(4, size)), strict=True))


def shifted_column(rng):
    rows = independent_rows(rng)
    return rows | {"b": rows["b"] + 2 * from_index(600, 900)}


def wider_column(rng):
    rows = independent_rows(rng)
    return rows | {"c": rows["c"] * (1 + 3 * from_index(600, 900))}


def broken_correlation(rng):
    rows = independent_rows(rng)
    return rows | {"b": np.where(from_index(600, 900), rows["b"], rows["a"] + rows["b"] / 10)}


def new_category(rng):
    cities = rng.choice(["Oslo", "Bern", "Riga"], 900)
    is_new = rng.random(900) < 0.5 * from_index(600, 900)
    return independent_rows(rng) | {"city": np.where(is_new, "Graz", cities)}


def missing_cells(rng):
    rows = independent_rows(rng)
    rows["d"][rng.random(900) < 0.6 * from_index(600, 900)] = np.nan
    return rows


def autocorrelated_column(rng):
    rows = independent_rows(rng, 3000)
    return rows | {"a": rows["a"] + 2 * from_index(2200, 3000), "d": rows["d"].cumsum()}


def slow_drift(rng):
    rows = independent_rows(rng, 6000)
    return rows | {"a": rows["a"] + np.linspace(0, 2, 6000)}


def rows_of_two_hosts(rng):
    return shifted_column(rng) | {"host": np.tile(["x", "y"], 450)}


SERIES = (
    *(step, variance_change, skewed, counts, rare_events, autocorrelated, random_walk),
    *(trend_that_turns, steady_trend, ramp, seasonal, spiky, early_step, staircase),
    *(stuck_sensor, outage_with_gaps, nightly_job, odd_last_values, no_change, hosts),
)
TABLES = (
    *(shifted_column, wider_column, broken_correlation, new_category, missing_cells),
    *(autocorrelated_column, slow_drift, independent_rows),
)
RUNS = [
    *((command, make) for make in SERIES for command in ("detect", "segment")),
    *(("detect --joint", make) for make in TABLES),
    ("detect --method conformal --arl 500", autocorrelated),
    ("detect --transform ar", autocorrelated),
    ("detect --transform diff", random_walk),
    ("detect --period 1d", seasonal),
    ("detect --only decrease --min-change 20%", skewed),
    ("detect --state saved", staircase),
    ("segment --period 1d", seasonal),
    ("segment --min-change 12 --last 200", staircase),
    ("segment --only slope-down --min-change 5", trend_that_turns),
    ("segment --only worse", hosts),
    ("detect --joint --batch 1d", shifted_column),
    ("detect --joint --min-change 0.8", slow_drift),
    ("detect --joint --reference reference.csv", wider_column),
    ("detect --joint --by host", rows_of_two_hosts),
    ("detect --joint --state saved", new_category),
]
CASES = {f"{make.__name__}: {command}": (command, make) for command, make in RUNS}


def write_input(path, make):
    """Write an hourly export. Its three decimals hide how platforms differ in the last digits."""
    made = make(np.random.default_rng(list(make.__name__.encode())))
    table = pd.DataFrame(made if isinstance(made, dict) else {"value": made}).round(3)
    hours = table.groupby("host").cumcount() if "host" in table else table.index
    table.insert(0, "time", pd.Timestamp("2025-01-06") + pd.to_timedelta(hours, "h"))
    table.to_csv(path, index=False)


def printed(command, *flags):
    """The result of a command on the input in the working folder, with no earlier state."""
    Path("saved").unlink(missing_ok=True)
    arguments = [*command.split(), "input.csv", *flags]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def output_of(name):
    """The lines that a case prints for a person, and the records that it prints with --json."""
    command, make = CASES[name]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_input("input.csv", make)
        if "--reference" in command:
            write_input("reference.csv", independent_rows)
        text = printed(command)
        records = printed(command, "--json").stdout.splitlines()
    return {
        "text": text.stdout.splitlines(),
        "notes": text.stderr.splitlines(),
        "records": [json.loads(record, parse_float=rounded) for record in records],
    }


def rounded(number):
    return float(f"{float(number):.{DIGITS}g}")


def as_text(outputs):
    """JSON with one line for each printed line, so that a difference is easy to read."""

    def block(entries):
        lines = ",\n".join(f"   {json.dumps(entry, ensure_ascii=False)}" for entry in entries)
        return f"[\n{lines}\n  ]" if entries else "[]"

    def case(name, output):
        parts = ",\n".join(f'  "{key}": {block(entries)}' for key, entries in output.items())
        return f' "{name}": {{\n{parts}\n }}'

    return "{\n" + ",\n".join(case(name, output) for name, output in outputs.items()) + "\n}\n"


if __name__ == "__main__":
    RECORD.write_text(as_text({name: output_of(name) for name in CASES}), encoding="utf-8")
    print(f"Recorded {len(CASES)} cases in {RECORD}.")
