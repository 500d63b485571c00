"""This checkout beside the last release, or beside the commit that ``RELEASE`` names."""

import os
import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

from benchmarks.speed import ROOT, Cost, process, race
from benchmarks.tables import show

RELEASE = os.environ.get("RELEASE", "69b152f")
ROUNDS = 8
JOBS = {"`update_many`, 10⁶ values": "update_many", "`update`, 10⁶ values": "update"}


def _timed(job: str, root: Path) -> Cost:
    cost, output = process("-m", "benchmarks.jobs", job, "1", PYTHONPATH=str(root))
    return Cost(float(output), cost.megabytes)


def _cold(root: Path) -> Cost:
    with tempfile.TemporaryDirectory() as empty:
        command = "-m", "cusumx", "detect", str(ROOT / "examples/nile.csv")
        return process(*command, PYTHONPATH=str(root), NUMBA_CACHE_DIR=empty)[0]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        subprocess.run(
            ["git", "-C", ROOT, "archive", "-o", f"{folder}/old.tar", RELEASE], check=True
        )
        shutil.unpack_archive("old.tar", "old")
        roots, rows = {"new": ROOT, "old": Path(folder, "old")}, []
        for work, job in (*JOBS.items(), ("first `detect`, which compiles", None)):
            turns = [
                [_timed(job, root) if job else _cold(root) for root in roots.values()]
                for _ in range(ROUNDS if job else ROUNDS // 2)
            ]
            best = dict(zip(roots, map(min, zip(*turns, strict=True)), strict=True))
            rows.append(race(best, work, "new", RELEASE, "old"))
    show("Beside the last release", ["work", "cusumx", "peer", "its time", "cusumx is"], rows)
