"""The compiled code also runs as plain Python."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from cusumx.core.medians import median, median_of_five, middle_of_six
from cusumx.core.uniforms import uniform

import pinned
from support import ROOT

SETTINGS = [{}, {"period": 7}, {"transform": "ar"}, {"transform": "diff"}, {"spec": "gauss-mean"}]


def test_without_the_compiler_the_alarms_are_the_same():
    code = "import json, pinned\n"
    code += (
        f"print(json.dumps([pinned.alarms(pinned.stream('correlated'), s) for s in {SETTINGS}]))"
    )
    env = os.environ | {
        "NUMBA_DISABLE_JIT": "1",
        "PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}",
    }
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", code], env=env)
    for chosen, found in zip(SETTINGS, json.loads(printed), strict=True):
        expected = pinned.alarms(pinned.stream("correlated"), chosen)
        assert found == [pytest.approx(alarm) for alarm in expected] != []


def test_python_can_call_an_inlined_function():
    assert uniform(0, 1) == (0xE220A8397B1DCDAF >> 11) / 2**53  # SplitMix64's first output
    for six in np.random.default_rng(0).integers(5, size=(300, 6)) * 1.0:
        assert middle_of_six(six) == (np.sort(six)[1], np.median(six), np.sort(six)[4])
        assert median_of_five(*six[:5]) == median(six[:5]) == np.median(six[:5])
