"""Time and peak memory. Every measurement has a process of its own."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

from benchmarks.tables import show

ROOT = Path(__file__).parents[1]
ROUNDS = 4

# What is measured: our job, the peer's name and its job.
RACES = {
    "p-values, 10,000 streams of 1,000": ("batch", "crepes", "crepes batch"),
    "p-values, one stream of 100,000": ("stream", "crepes", "crepes stream"),
    "`update_many`, 10⁶ values": ("update_many", "`PageHinkley`", "page-hinkley"),
    "`update`, 10⁶ values": ("update", "`PageHinkley`", "page-hinkley"),
    "`update_many`, 10⁶ values, conformal": ("conformal", "`PageHinkley`", "page-hinkley"),
    "`segment`, 10,000 values": ("segment steps", "ruptures `Pelt`", "pelt"),
    "Simple Jumper, 5,000 p-values": ("Jumper", "crepes", "crepes Jumper"),
    "Sleeper/Stayer, 5,000 p-values": ("SleeperStayer", "crepes", "crepes SleeperStayer"),
    "Sleeper/Drifter, 5,000 p-values": ("SleeperDrifter", "crepes", "crepes SleeperDrifter"),
    "`validity`, one core": ("validity", "NumPy's draws", "floor"),
    "`validity`, Gaussian cases": ("gaussian validity", "NumPy's draws", "gaussian floor"),
    "`validity`, two cores": ("validity on two", "one core", "validity"),
    "`power`, 10,000 runs, two cores": ("power", "`validity`, as long", "long validity"),
    "10⁶ numerical bets (t₃)": ("numerical bets", "Gaussian bets", "gaussian bets"),
    "10⁶ ratios, ranks and bets, t₃": ("numerical t", "Gaussian", "gaussian pipeline"),
    "10⁶ ratios, ranks and bets, gamma": ("numerical gamma", "Gaussian", "gaussian pipeline"),
}
SCALED = ("batch", "stream", "update_many", "update", "validity", "validity on two")
ALONE = {
    "`update_many`, 10⁶ values with no alarm": "no alarm",
    "`segment`, 100,000 quiet values": "segment",
}
COMMANDS = {  # and how often each is repeated
    "--help": 9,
    "run bernoulli": 3,
    "run rival-bets": 3,
    "validity --sims 10000": 3,
    "validity --sims 100000": 1,
    "reproduce-paper": 3,
    "calibrate gauss-mean --arl 1e6": 3,
    "efficiency gauss-mean --sims 10000 --arl 1000": 3,
    "detect nile.csv": 3,
    "segment nile.csv": 3,
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def cells(self) -> list[str]:
        return [seconds(self.seconds), f"{self.megabytes:,.0f} MB"]


def seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def process(*arguments: str, **environment: str) -> tuple[Cost, bytes]:
    began, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(ROOT)} | environment
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [sys.executable, *arguments],
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            sys.exit(f"{' '.join(arguments)} failed:\n{errors.read().decode()}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - began, usage.ru_maxrss * unit / 1e6), output


def job(name: str, scale: float = 1) -> Cost:
    cost, output = process("-m", "benchmarks.jobs", name, str(scale))
    return Cost(float(output), cost.megabytes)


def command(text: str, repeats: int = 1, **environment: str) -> Cost:
    costs = [process("-m", "cusumx", *text.split(), **environment)[0] for _ in range(repeats)]
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def _in_turns(names: list[str]) -> dict[str, Cost]:
    """Each job's best. Taking turns keeps a machine's slow spells from falling on one side."""
    best = {name: job(name) for name in names}
    for name in names * (ROUNDS - 1):
        if best[name].seconds < 4:
            best[name] = min(best[name], job(name))
    return best


def race(best: dict[str, Cost], work: str, ours: str, peer: str, theirs: str) -> list[str]:
    ratio = best[theirs].seconds / best[ours].seconds
    factor = max(ratio, 1 / ratio)
    verdict = f"{factor:{'.2f' if factor < 10 else ',.0f'}}× {'faster' if ratio >= 1 else 'slower'}"
    return [work, best[ours].cells()[0], peer, best[theirs].cells()[0], verdict]


def _commands() -> list[list[str]]:
    rows = [[f"`{text}`", *command(text, repeats).cells()] for text, repeats in COMMANDS.items()]
    for scale, flags in ((1, " --plot log.png"), (10, "")):
        job("write log", scale)
        label = f"`detect log.csv{flags}`, {scale * 10**6:,} rows"
        rows.append([label, *command(f"detect log.csv{flags}").cells()])
    return rows


def _beside_pandas(work: str, writer: str, scale: float, name: str) -> list[list[str]]:
    """pandas reads text much faster when it finds pyarrow, so it is timed both ways."""
    job(writer, scale)
    reading = f"import pandas; pandas.read_csv({name!r})"
    runs = {
        "ours": ("-m", "cusumx", "detect", name),
        "`read_csv`": ("-c", "import sys; sys.modules['pyarrow'] = None; " + reading),
        "`read_csv`, with pyarrow": ("-c", reading),
    }
    rounds = [[process(*run)[0] for run in runs.values()] for _ in range(2 * ROUNDS)]
    best = dict(zip(runs, map(min, zip(*rounds, strict=True)), strict=True))
    return [race(best, work, "ours", peer, peer) for peer in list(runs)[1:]]


def _scaled(work: str, name: str) -> list[str]:
    """The two sizes take turns, as the peers do."""
    small, large = job(name), job(name, 10)
    for _ in range(ROUNDS - 1 if large.seconds < 8 else 0):
        small, large = min(small, job(name)), min(large, job(name, 10))
    return [work, *small.cells(), *large.cells()]


def _largest_state() -> int:
    """Over a quiet stream of 10⁷ distinct values, at lengths that fall all over its cycle."""
    import numpy as np

    import cusumx

    detector, rng, sizes = cusumx.Detector(1e12), np.random.default_rng(0), []
    while detector.n_seen < 10**7:
        detector.update_many(rng.normal(size=9973))
        detector.save("state")
        sizes.append(Path("state").stat().st_size)
    return max(sizes)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copy(ROOT / "examples" / "nile.csv", folder)
        process("-m", "cusumx.precompile")
        raced = [name for entry in RACES.values() for name in entry[::2]]
        best = _in_turns(list(dict.fromkeys(raced)))
        races = [race(best, work, *entry) for work, entry in RACES.items()]
        races += _beside_pandas("`detect`, 5,000,000 rows", "write log", 5, "log.csv")
        races += _beside_pandas("`detect`, 1,000 series of 2,000", "write hosts", 1, "hosts.csv")
        show("Beside the peers", ["work", "cusumx", "peer", "its time", "cusumx is"], races)
        ours = {work: entry[0] for work, entry in RACES.items() if entry[0] in SCALED} | ALONE
        rows = (_scaled(work, name) for work, name in ours.items())
        show("At ten times the size", ["work", "time", "memory", "time × 10", "memory × 10"], rows)
        print(
            f"\nA numerical betting function (t₃) is built in {seconds(job('building').seconds)}."
        )
        show("Whole commands", ["`cusumx …`", "time", "peak memory"], _commands())
        print(f"\nThe largest state of a quiet stream is {_largest_state() / 1e6:.2f} MB.")
