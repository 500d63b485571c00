"""This checkout beside the last release, or beside the commit that ``RELEASE`` names."""

import os
import shutil
import subprocess
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.first_runs import first_run, write_log
from benchmarks.speed import ROOT, Cost, job, process, race
from benchmarks.tables import show

RELEASE = os.environ.get("RELEASE", "f84ab62")
ROUNDS = 5


def _job(name: str, root: Path) -> Cost:
    cost, output = process("-m", "benchmarks.jobs", name, "1", PYTHONPATH=str(root))
    return Cost(float(output), cost.megabytes)


def _first_detect(root: Path) -> Cost:
    return Cost(first_run("detect log.csv", PYTHONPATH=str(root)), megabytes=0)


def _detect(file: str, root: Path) -> Cost:
    return process("-m", "cusumx", "detect", file, PYTHONPATH=str(root))[0]


def _write_metric(name: str, rows: int, seconds: int, hosts: int = 1) -> None:
    """A metric that is high by day, with a value from each host every so many `seconds`."""
    elapsed = seconds * np.arange(rows)
    noise = np.random.default_rng(0).lognormal(0, 0.1, (hosts, rows))
    values = (900 - 650 * np.cos(2 * np.pi * elapsed / 86_400)) * noise
    times = np.datetime_as_string(np.datetime64("2024-01-01T00:00:00") + elapsed)
    with Path(name).open("w") as file:
        file.write("time,requests\n" if hosts == 1 else "time,host,requests\n")
        for when, row in zip(times.tolist(), values.T.tolist(), strict=True):
            for host, value in enumerate(row):
                label = "" if hosts == 1 else f"web-{host},"
                file.write(f"{when},{label}{value:.1f}\n")


WORK = {
    "`update_many`, 10⁶ values": partial(_job, "update_many"),
    "`update`, 10⁶ values": partial(_job, "update"),
    "`segment`, 100,000 values": partial(_job, "segment"),
    "first `detect`, 100,000 rows": _first_detect,
    "`detect`, 10⁶ IID rows, one a second": partial(_detect, "seconds.csv"),
    "`detect`, 10⁶ seasonal rows, one a minute": partial(_detect, "minutes.csv"),
    "`detect`, five years of seasonal rows, one an hour": partial(_detect, "hours.csv"),
    "`detect`, 1,000 IID series of 2,000 minutes": partial(_detect, "hosts.csv"),
    "`detect`, 100 seasonal series of four weeks, by the hour": partial(_detect, "fleet.csv"),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        subprocess.run(
            ["git", "-C", ROOT, "archive", "-o", f"{folder}/old.tar", RELEASE], check=True
        )
        shutil.unpack_archive("old.tar", "old")
        write_log("log.csv", 100_000)
        write_log("seconds.csv", 1_000_000)
        _write_metric("minutes.csv", 1_000_000, 60)
        _write_metric("hours.csv", 5 * 365 * 24, 3600)
        _write_metric("fleet.csv", 28 * 24, 3600, hosts=100)
        job("write hosts")
        rows = []
        for work, measure in WORK.items():
            turns = [(measure(ROOT), measure(Path(folder, "old"))) for _ in range(ROUNDS)]
            new, old = map(min, zip(*turns, strict=True))
            rows.append(race({"new": new, "old": old}, work, "new", RELEASE, "old"))
    show("Beside the last release", ["work", "cusumx", "peer", "its time", "cusumx is"], rows)
