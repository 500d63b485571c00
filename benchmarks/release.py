"""This checkout beside the last release, or beside the commit that ``RELEASE`` names."""

import os
import shutil
import subprocess
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

from benchmarks.first_runs import first_run, write_log
from benchmarks.speed import ROOT, Cost, process, race
from benchmarks.tables import show

RELEASE = os.environ.get("RELEASE", "f65e268")
ROUNDS = 5


def _job(name: str, root: Path) -> Cost:
    cost, output = process("-m", "benchmarks.jobs", name, "1", PYTHONPATH=str(root))
    return Cost(float(output), cost.megabytes)


def _first_detect(root: Path) -> Cost:
    return Cost(first_run("detect log.csv", PYTHONPATH=str(root)), megabytes=0)


WORK = {
    "`update_many`, 10⁶ values": partial(_job, "update_many"),
    "`update`, 10⁶ values": partial(_job, "update"),
    "`segment`, 100,000 values": partial(_job, "segment"),
    "first `detect`, 100,000 rows": _first_detect,
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        subprocess.run(
            ["git", "-C", ROOT, "archive", "-o", f"{folder}/old.tar", RELEASE], check=True
        )
        shutil.unpack_archive("old.tar", "old")
        write_log("log.csv", 100_000)
        rows = []
        for work, measure in WORK.items():
            turns = [(measure(ROOT), measure(Path(folder, "old"))) for _ in range(ROUNDS)]
            new, old = map(min, zip(*turns, strict=True))
            rows.append(race({"new": new, "old": old}, work, "new", RELEASE, "old"))
    show("Beside the last release", ["work", "cusumx", "peer", "its time", "cusumx is"], rows)
