"""Two streams in one array give what each gives alone."""

import numpy as np
import pytest

from cusumx.core.fork import Fork
from cusumx.core.p_values import p_values
from cusumx.core.processes import log_e_values


@pytest.mark.parametrize(("shared", "tail"), [(0, 5), (1, 1), (70, 30), (2100, 40)])
@pytest.mark.parametrize("scale", [1, 1000])  # the larger takes e-values beyond the range of exp
def test_a_fork_changes_no_p_value_and_no_e_value(shared, tail, scale):
    rng, fork = np.random.default_rng(0), Fork(shared, shared + tail)
    scores = scale * rng.normal(size=(3, shared + 2 * tail)).round(1)  # with ties
    tau = rng.random(scores.shape)
    for part in (fork.first, fork.second):
        alone = p_values(part(scores), part(tau))
        np.testing.assert_array_equal(part(p_values(scores, tau, fork)), alone)
        np.testing.assert_allclose(
            part(log_e_values(scores, fork)), log_e_values(part(scores)), atol=1e-9
        )
