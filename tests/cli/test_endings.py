import os

import numpy as np
import pytest

from support import NILE, detected, started


@pytest.mark.parametrize(
    "command", ["detect t --arl 10 --json", "detect t --arl 10", "calibrate bernoulli --arl 99"]
)
def test_a_reader_that_leaves_ends_the_command_quietly(here, command):
    np.savetxt("t", np.random.default_rng(0).random(5000))
    with started(*command.split()) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


def test_alarms_for_a_closed_output_come_again(here):
    with started("detect", NILE, "--state", "s", preexec_fn=lambda: os.close(1)) as process:
        assert "standard output is closed" in process.stderr.read()
    assert process.returncode == 1
    assert len(detected(NILE, "--state", "s")) == 1
