import numpy as np
import pytest

import cusumx
from cusumx.studies.bound import study

from support import assert_mean, pair_text, quadratic_p_values, spec_of


def test_the_published_check(runner):
    found = study(cusumx.load_spec("bernoulli-bound"), 0.05, 1000, runner)
    assert found.gap.bound == pytest.approx(5.5204, abs=5e-5)
    assert found.gap.quantile.value == pytest.approx(0.8, abs=0.02)
    assert found.gap.violation_rate.value <= found.anomalous.violation_rate.value <= 0.05


@pytest.mark.parametrize(("before", "after"), [(0.3, 0.8), (0.6, 0.2)])
def test_gaps_and_anomalous_steps_equal_a_direct_simulation(before, after, runner):
    text = pair_text(f"bernoulli, p: {before}", f"bernoulli, p: {after}")
    found = study(spec_of(text + "n0: 20\nn1: 10"), 0.1, 100_000, runner)
    rng, ratios = np.random.default_rng(0), np.log([(1 - after) / (1 - before), after / before])
    gaps, counts = [], []
    for _ in range(1500):
        log_l = ratios[(rng.random(30) < np.repeat([before, after], [20, 10])).astype(int)]
        p = np.array(quadratic_p_values(log_l.tolist(), rng.random(30)))
        log_f = np.where(p <= (before if after > before else 1 - before), *sorted(ratios)[::-1])
        gaps.append((log_l - log_f)[20:].cumsum().max())
        counts.append((log_l != log_f)[20:].sum())
    assert_mean(gaps, found.gap.values.mean())
    assert_mean(counts, found.anomalous.values.mean())
    assert found.gap.bound == pytest.approx(found.anomalous.bound * np.ptp(ratios))
