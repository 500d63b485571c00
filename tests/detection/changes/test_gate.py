"""`segment` as a check in CI."""

import numpy as np
import pandas as pd
import pytest

import cusumx

from support import INPUTS, cli, refusal

GATE = "--last", 10, "--only", "worse", "--fail-on-change"
NOISE = np.random.default_rng(0).normal(100, 1, 60)


def write(units, start=55):
    """A history in which every benchmark rises by a fifth at one commit."""
    rows = [
        (f"2025-01-01T00:{run:02}", f"c{run}x", name, value * (1.2 if run >= start else 1), unit)
        for run, value in enumerate(NOISE)
        for name, unit in units.items()
    ]
    pd.DataFrame(rows, columns=["date", "commit", "name", "value", "unit"]).to_csv(
        "h.csv", index=False
    )
    return "h.csv"


def test_an_old_fixed_regression_passes_and_a_fresh_one_fails():
    flags = "--last", 10, "--only", "increase", "--fail-on-change"
    assert "--last removed 2" in cli("segment", INPUTS / "old-fixed.csv", *flags).stdout
    cli("segment", INPUTS / "fresh.csv", *flags, code=3)


@pytest.mark.parametrize(("start", "code"), [(49, 0), (50, 3), (57, 3)])
def test_the_last_values_are_counted_exactly(start, code, here):
    cli("segment", write({"a": "ms", "b": "ms"}, start), *GATE, code=code)


@pytest.mark.parametrize("start", [58, 59])
def test_one_or_two_new_values_are_too_early_to_tell(start, here):
    printed = cli("segment", write({"a": "ms", "b": "ms"}, start), *GATE).stdout
    assert f"at 2025-01-01T00:{start} " in printed.partition("Too early to tell")[2]
    assert "Too early" not in cli("segment", write({"a": "ms", "b": "ms"}, 30)).stdout


@pytest.mark.parametrize(
    ("unit", "code"),
    [
        *((unit, 3) for unit in ("ns/iter", "MiB", "B/op", "allocs/op")),
        *((unit, 3) for unit in ("errors/s", "allocs/s", "ms/s")),
        *((unit, 0) for unit in ("ops/sec", "MB/s", "ops/ms", "rps", "Hz")),
    ],
)
def test_worse_goes_by_the_unit(unit, code, here):
    printed = cli("segment", write({"a": unit, "b": unit}), *GATE, code=code).stdout
    assert f"Assumed that {'lower' if code else 'higher'} is better for values in {unit}" in printed


@pytest.mark.parametrize(
    ("name", "worse"),
    [
        *((name, True) for name in ("latency_ms", "cpu_time", "ops_latency", "peak_mib")),
        *((name, True) for name in ("errors/s", "allocs/s", "ms/s", "errors_per_second")),
        *((name, True) for name in ("ns_per_ops", "latency_at_1000_rps", "time_1000_rps")),
        *((name, True) for name in ("failed_rps", "cpu_seconds_per_second", "bytes_per_op")),
        *((name, False) for name in ("rows_per_second", "bytes/s", "rps_at_10_ms", "min_fps")),
        *((name, False) for name in ("memory_throughput", "alloc_throughput")),
        *((name, None) for name in ("score", "free_memory", "time_between_failures", "x_min")),
    ],
)
def test_with_no_unit_it_goes_by_the_name(name, worse):
    (change,) = cusumx.segment({name: NOISE + 20 * (np.arange(60) > 30)})
    assert change.worse is worse


def test_flags_settle_the_rest_and_otherwise_it_asks(here):
    path = write({"hit[1]": "%", "miss": "%"})
    assert "--higher-is-better or --lower-is-better" in refusal("segment", path, *GATE)
    cli("segment", path, *GATE, "--higher-is-better", "*")
    flags = "--higher-is-better", "hit[1]", "--lower-is-better", "m*"
    printed = cli("segment", path, *GATE, *flags, code=3).stdout
    assert "miss" in printed
    assert "hit[1]" not in printed
    assert "both match" in refusal("segment", path, *flags, "--lower-is-better", "*")


def test_a_series_with_no_direction_is_named_and_the_others_are_judged(here):
    printed = cli("segment", write({"hits": "%", "parse": "ms"}), *GATE, code=3).stdout
    assert "whether a rise is better or worse: 'hits' (which changed)." in printed
    assert "1 change found" in printed


def test_the_comment_fits_on_github_and_has_the_worst_first(here):
    names = [f"{number:03} " + "`|" + "🐢" * 500 for number in range(56)]
    rows = [
        (f"c{run}x", name, (1 + (number - 4.5) / 100) if run >= 15 else 1)
        for run in range(20)
        for number, name in enumerate(names)
    ]
    pd.DataFrame(rows, columns=["commit", "name", "ms"]).to_csv("h.csv", index=False)
    printed = cli("segment", "h.csv", "--by", "name", "--markdown").stdout
    assert 50_000 < len(printed.encode()) < 65_536
    shown = [int(line[5:8]) for line in printed.splitlines() if line.startswith("| ``")]
    assert shown == list(range(55, 55 - len(shown), -1))
    assert f"These are the worst {len(shown)}. `--json` lists all 56." in printed
    assert printed.endswith("```\n")


def test_the_comment_groups_by_commit_and_keeps_names_as_text(here):
    path = write({"a|b": "ms", "`<img> @all": "ops/s"})
    printed = cli("segment", path, "--markdown").stdout
    assert printed.startswith("### 2 changes, 1 for the worse\n")
    assert printed.count("**At**") == 1
    assert "**At** `c55x`. The cause came after `c54x`, and no later than `c55x`." in printed
    assert "| `a\\|b` | increase |" in printed
    assert "| `` `<img> @all `` | increase |" in printed
    assert "not both" in refusal("segment", path, "--markdown", "--json")
