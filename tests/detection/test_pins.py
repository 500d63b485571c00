"""The detectors print what is on record. After an intended change of output, run ``make pins``."""

import json

import pytest

import pins

RECORDED = json.loads(pins.RECORD.read_text(encoding="utf-8"))


def approximately(value):
    """A JSON value whose floats may differ in the last digits, as they do between platforms."""
    if isinstance(value, dict):
        return {key: approximately(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [approximately(entry) for entry in value]
    return pytest.approx(value, rel=1e-6, abs=1e-9) if isinstance(value, float) else value


def test_every_case_is_on_record():
    assert list(RECORDED) == list(pins.CASES)


@pytest.mark.parametrize("name", pins.CASES)
def test_the_output_is_the_recorded_one(name):
    found, recorded = pins.output_of(name), RECORDED[name]
    assert found["text"] == recorded["text"]
    assert found["notes"] == recorded["notes"]
    assert found["records"] == approximately(recorded["records"])
