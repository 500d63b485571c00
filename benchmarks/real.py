"""`segment` and `detect` on labelled real series and on short simulated ones, beside the peers."""

import json
import os
import subprocess
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import cusumx
from benchmarks import labelled, short
from benchmarks.labelled import Found
from benchmarks.tables import show

OTAVA = Path(__file__).parents[1] / ".venv-otava/bin/python"


def detected(method: str, series: list[np.ndarray]) -> list[Found]:
    with warnings.catch_warnings(action="ignore"):
        every = [cusumx.Detector(method=method).update_many(values) for values in series]
    return [[(alarm.index, alarm.change_index) for alarm in alarms] for alarms in every]


def segmented(series: list[np.ndarray]) -> list[Found]:
    return [[(change.change_index,) * 2 for change in cusumx.segment(values)] for values in series]


def _pelt(series: list[np.ndarray]) -> list[Found]:
    """KernelCPD with a linear kernel is ruptures' compiled PELT for squared loss."""
    from ruptures import KernelCPD

    def starts(values: np.ndarray) -> list[int]:
        scaled = (values - values.mean()) / (values.std() or 1)
        return KernelCPD("linear").fit_predict(scaled, pen=3 * np.log(len(values)))[:-1]

    return [[(start, start) for start in starts(values)] for values in series]


def _otava(series: list[np.ndarray]) -> list[Found]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "series.npz"), *series)
        script = Path(__file__).with_name("otava_alone.py")
        return json.loads(subprocess.check_output([OTAVA, "-P", script, file]))


def _adwin(series: list[np.ndarray]) -> list[Found]:
    """Its change is put at the start of the window that it keeps."""
    from river.drift import ADWIN

    every = []
    for values in series:
        detector, found = ADWIN(), []
        for at, x in enumerate(values.tolist()):
            detector.update(x)
            if detector.drift_detected:
                found.append((at, at + 1 - int(detector.width)))
        every.append(found)
    return every


DETECTORS = {
    "`segment`": segmented,
    "`detect`": partial(detected, "auto"),
    "`--method conformal`": partial(detected, "conformal"),
    "ruptures PELT": _pelt,
    "Apache Otava": _otava,
    "river ADWIN": _adwin,
}


def main() -> None:
    trials = [short.stories(name) for name in short.STORIES]
    trials += [short.faint_step(), short.outages(14), short.outages(5)]
    trials += [short.changeless(), labelled.changeless()]
    if folder := os.environ.get("DATA"):
        sets = labelled.turing, labelled.round_trips, labelled.incidents, labelled.planted_steps
        trials[:0] = [read(Path(folder)) for read in sets]
    else:
        print("\nFor the labelled series too, run: make bench DATA=FOLDER")
    rows: dict[str, list[str]] = {}
    with ProcessPoolExecutor() as pool:
        started = [(t, pool.submit(run, t.series)) for run in DETECTORS.values() for t in trials]
        for trial, found in started:
            for name, value in trial.measures(found.result()).items():
                rows.setdefault(name, [name]).append(f"{value:.3g}")
    show("Real and short series", ["measure", *DETECTORS], rows.values())
