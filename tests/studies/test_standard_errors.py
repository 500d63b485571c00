"""Every column that ends in _se, against the scatter of its estimate over seeds."""

import numpy as np

import cusumx

from support import GAUSS, spec_of

SPEC = spec_of(GAUSS + "n0: 20\nn1: 20\n")


def assert_errors_match_scatter(tables):
    """The root mean square of each error is the estimate's standard deviation over the `tables`.

    The log of a standard deviation from n seeds has the error 1/√(2n), and 3.5 such are allowed.
    A quantile of whole numbers moves in steps, so its scatter is known only to a part of one.
    """
    allowed, checked = np.exp(3.5 / np.sqrt(2 * len(tables))), set()
    for name in (key.removesuffix("_se") for key in tables[0] if key.endswith("_se")):
        values, errors = (np.array([t[key] for t in tables], float) for key in (name, f"{name}_se"))
        for row in np.flatnonzero(np.isfinite(values + errors).all(axis=0)):
            scatter, stated = values[:, row].std(ddof=1), np.sqrt(np.mean(errors[:, row] ** 2))
            slack = 0.25 if (values[:, row] % 1 == 0).all() else 1e-9
            assert stated / allowed - slack <= scatter <= stated * allowed + slack, (name, row)
            checked.add(name)
    return checked


def every_estimate(table):
    return {key.removesuffix("_se") for key in table if key.endswith("_se")}


def test_power():
    spec = SPEC.replace(n1=60, bets="jumper")
    tables = [cusumx.power(spec, 2000, false_alarm=0.2, seed=seed).table for seed in range(100)]
    assert assert_errors_match_scatter(tables) == every_estimate(tables[0])


def test_power_where_the_threshold_makes_most_of_the_error():
    """Under Shiryaev–Roberts a timid bet is nearly a clock, so its threshold sets its delay."""
    spec = SPEC.replace(procedure="sr", **{"post.mean": 0.1, "data.post.mean": 3})
    arguments = {"false_alarm": 0.2, "false_alarm_by": "change"}
    tables = [cusumx.power(spec, 2000, seed=seed, **arguments).table for seed in range(100)]
    assert "delay" in assert_errors_match_scatter(tables)


def test_efficiency_with_simulated_thresholds():
    spec = SPEC.replace(n0=10, n1=60, **{"data.pre.sd": 1.2})
    arguments = {"arl": 15, "calibrate_on": "data", "bets": {"line": lambda p: 1.8 - 1.6 * p}}
    tables = [cusumx.efficiency(spec, 4000, seed=seed, **arguments).table for seed in range(30)]
    assert assert_errors_match_scatter(tables) == every_estimate(tables[0])


def test_bound_and_validity():
    spec = cusumx.load_spec("bernoulli-extreme").replace(n0=200, n1=30)
    assert_errors_match_scatter([cusumx.bound(spec, 500, seed=seed).table for seed in range(60)])
    tables = [cusumx.bound(SPEC, 500, seed=seed).table for seed in range(100)]
    assert {"quantile", "lrm_ctm_gap", "ctm_cep_gap"} <= assert_errors_match_scatter(tables)
    spec = SPEC.replace(procedure="ville", threshold=4)
    tables = [cusumx.validity(spec, 300, seed=seed).summary for seed in range(100)]
    assert assert_errors_match_scatter(tables) == {"ever_alarmed"}
