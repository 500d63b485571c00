"""Feed mutated specs, states and tables of every format to cusumx: fuzz.py [SECONDS EACH] [SEED].

Each input must give a result or an `InputError`, quickly and in bounded memory. One that does not
is kept in a temporary folder, and the exit code is 1.
"""

import faulthandler
import gzip
import hashlib
import io
import json
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
from click.testing import CliRunner
from scipy import stats

import cusumx
from cusumx.cli import main as commands

ROOT = Path(__file__).parents[1]
NILE = ROOT / "examples" / "nile.csv"
EXPORTS, INPUTS = ROOT / "tests" / "exports", ROOT / "tests" / "inputs"
RECORDED, HISTORIES = ROOT / "tests" / "recorded", INPUTS / "benchmarks"
PATIENCE = 20  # seconds for one input
MEMORY = 8 << 30
EPOCH = 1_700_000_000  # the time, in seconds, at which the series of `current_states` begins

NUMBERS = ["0", "-1", "1", "2", "0.5", "3", "40", "1e-6", "1e6", "1e12", "1e-300", "1e308"]
WORDS = [*NUMBERS, *",;:.\"'[]{}&*!|#-%$\t\r\n\0 ", "nan", "inf", "NA", "true", "\ufeff", "é", "²"]
WORDS += ["9" * 5000, "1e400"]
WORDS += ["1,234", "1.234,5", "2024-13-45", "12:61 pm", "1 Jan", "sep=", "<<: *a", "&a ", "---\n"]
VALUES = [None, True, -1, 0, 1, 2**53 - 1, 10**400, 1e308, 1e-320, float("inf"), float("nan")]
VALUES += ["", "ar", "\ud800", [], {}, [0], [[30, 0.01, 1]], {"dist": "cauchy"}]
FAMILIES = [
    d for d in vars(stats).values() if isinstance(d, stats.rv_continuous | stats.rv_discrete)
]


def mutated(content: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at = rng.randrange(min(len(content), rng.choice([40, 10**9])) + 1)
        other = rng.randrange(len(content) + 1)
        word = rng.choice(WORDS).encode()
        new = rng.choice([b"", rng.randbytes(1), word, word, content[other : other + 30]])
        if rng.random() < 0.1:
            content = content.replace(content[at : at + 1] or b",", word[:9])
        else:
            content = content[:at] + new + content[at + rng.choice([0, 0, 1, 3, 30, 3000]) :]
    return content


def a_spec(rng: random.Random) -> bytes:
    if rng.random() < 0.9:
        return mutated(rng.choice(sorted(ROOT.glob("configs/*.yaml"))).read_bytes(), rng)
    family = rng.choice(FAMILIES)
    names = (family.shapes or "loc").replace(",", "").split()
    pre, post = ({"dist": family.name} | {n: rng.choice(NUMBERS) for n in names} for _ in "ab")
    return json.dumps({"pre": pre, "post": post}).encode()


def read_spec(path: Path) -> None:
    cusumx.run(replace(cusumx.load_spec(path), n0=20, n1=20, threshold=10))


def a_table(rng: random.Random) -> bytes:
    mark, decimal = rng.choice([",.", ";,", "\t.", " ."])
    form = rng.choice(["{}", "2024-01-{:02}", "{}/1/24 9:30", '"Jan {}, 2024"'])
    rows = [("date", "x")][rng.randrange(2) :]
    rows += [(form.format(i), f"{rng.gauss(i // 20, 0.1):.3f}") for i in range(1, 32)]
    first = rng.randrange(2)
    text = "".join(mark.join(row[first:]) + "\n" for row in rows).replace(".", decimal)
    plain = mutated(text.encode(rng.choice(["utf-8"] * 5 + ["utf-16"])), rng)
    return rng.choice([plain] * 8 + [gzip.compress(plain), mutated(gzip.compress(plain), rng)])


def an_export(rng: random.Random) -> bytes:
    """Text as real tools write it."""
    paths = sorted(
        path
        for path in [*EXPORTS.iterdir(), *INPUTS.iterdir()]
        if path.suffix in (".csv", ".txt", ".dat")
    )
    return mutated(rng.choice(paths).read_bytes(), rng)


def some_json(rng: random.Random) -> bytes:
    """Lines, an array or a Prometheus reply, with either a value or some bytes changed."""
    records = list(map(json.loads, (EXPORTS / "events.jsonl").read_text().splitlines()[:40]))
    document = rng.choice([records, json.loads((EXPORTS / "range-query.json").read_text())])
    if whole := rng.random() < 0.5:
        change_a_value(document, rng)
    as_lines = document is records and rng.random() < 0.5
    content = "\n".join(map(json.dumps, records if as_lines else [document])).encode()
    return content if whole else mutated(content, rng)


def a_workbook(rng: random.Random) -> bytes:
    """Mostly a sound archive with one damaged part, so that the sheets' reader is reached."""
    if rng.random() < 0.1:
        return mutated((EXPORTS / "book.xlsx").read_bytes(), rng)
    with ZipFile(EXPORTS / "book.xlsx") as book, ZipFile(out := io.BytesIO(), "w") as copy:
        victim = rng.choice([name for name in book.namelist() if name.startswith("xl/")])
        for name in book.namelist():
            copy.writestr(
                name, mutated(book.read(name), rng) if name == victim else book.read(name)
            )
    return out.getvalue()


def a_parquet_file(rng: random.Random) -> bytes:
    """Bytes change in place, and mostly in the footer, which describes the rest."""
    content = bytearray((EXPORTS / "frame.parquet").read_bytes())
    for _ in range(rng.choice([1, 1, 3])):
        content[-rng.randrange(5, rng.choice([1500, len(content)]))] = rng.randrange(256)
    return bytes(content)


def a_tools_results(rng: random.Random) -> bytes:
    """A benchmark tool's file, or some of its runs in one file, with values or bytes changed."""
    chosen = rng.choice(sorted({*RECORDED.iterdir(), *HISTORIES.iterdir()}))
    paths = sorted(path for path in (chosen, *chosen.rglob("*")) if path.is_file())
    contents = [path.read_bytes() for path in paths[:16]]
    victim = rng.randrange(len(contents))
    try:
        document = json.loads(contents[victim].removeprefix(b"window.BENCHMARK_DATA ="))
    except ValueError:
        document = None
    if document and rng.random() < 0.7:
        change_a_value(document, rng)
        contents[victim] = json.dumps(document).encode()
    else:
        contents[victim] = mutated(contents[victim], rng)
    return b"\n".join(contents)


def read_results(path: Path) -> None:
    detect(path)
    detect(path, "--last", "5", command="segment")
    detect(path, "--last-runs", "10", "--only", "worse", "--markdown", command="segment")


def change_a_value(node: Any, rng: random.Random) -> None:
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (node[key] and isinstance(node[key], dict | list)) or rng.random() < 0.15:
            break
        node = node[key]
    node[key] = rng.choice(VALUES)


def read_table(path: Path) -> None:
    detect(path)
    detect(path, "--all-columns", "--json")
    others = (
        ["--period", "1d"],
        ["--joint"],
        ["--skip", "1"],
        ["--pattern", r"(?P<time>\S+)\W(?P<x>\d+)"],
    )
    detect(path, *others[path.stat().st_size % len(others)])
    detect(path, "--all-columns", command="segment")


def detect(*arguments: Path | str, command: str = "detect") -> None:
    result = CliRunner().invoke(commands, [command, *map(str, arguments)], catch_exceptions=False)
    ending = result.exit_code, "Error: " in result.stderr
    assert ending in ((0, False), (2, True)), (result.exit_code, result.stderr[-120:])


@cache
def current_states() -> list[bytes]:
    """States of today's format, from a seasonal series before, in and after a two-step incident."""
    hours = np.arange(600)
    usual = 900 - 650 * np.cos(hours * np.pi / 12)
    values = np.random.default_rng(0).poisson(usual * np.repeat([1, 0, 0.7], [540, 20, 40]))
    states = []
    with tempfile.TemporaryDirectory() as folder:
        for end in (30, 530, 550, 600):
            detector = cusumx.Detector(only=["decrease", "recovery"], min_change="50%")
            detector.update_many(values[:end], EPOCH + 3600 * hours[:end])
            detector.save(path := Path(folder, "state"))
            states.append(path.read_bytes())
    return states


def a_state(rng: random.Random) -> bytes:
    """Mostly under a matching checksum, so that the checks behind it are reached."""
    if rng.random() < 0.5:
        content = rng.choice(current_states())
    else:
        content = rng.choice(sorted(ROOT.glob("tests/released/*.state"))).read_bytes()
    if rng.random() < 0.1:
        return mutated(content, rng)
    version, _, header, body = content.split(b"\n", 3)
    entries = json.loads(header)
    if rng.random() < 0.6:
        change_a_value(entries, rng)
    else:
        at = rng.randrange(len(body))
        body = body[:at] + rng.randbytes(1) + body[at + 1 :]
    rest = json.dumps(entries).encode() + b"\n" + body
    return b"\n".join([version, hashlib.sha256(rest).hexdigest().encode(), rest])


def read_state(path: Path) -> None:
    """As each kind of state that it may be. The other kinds refuse it."""
    copy, table = path.with_suffix(".copy"), path.with_suffix(".csv")
    rows = np.random.default_rng(0).normal(size=(400, 3)).round(2)
    rows[300:, 1] += 5
    np.savetxt(table, rows, "%.2f", ",", header="x,y,z", comments="")
    detect(NILE, "--state", shutil.copy(path, copy))
    detect(table, "--joint", "--state", shutil.copy(path, copy))
    values = [1000, 700] * 10 + [0] * 20
    later_times = EPOCH + 3600 * np.arange(600, 600 + 3 * len(values))
    for kind, arguments in (
        (cusumx.Detector, [values]),
        (cusumx.Detector, [values * 3, later_times]),
        (cusumx.JointDetector, [rows]),
    ):
        with suppress(cusumx.InputError):
            detector = kind.load(path)
            detector.update_many(*arguments)
            detector.save(copy)


class Slow(BaseException):
    """Not an Exception, so that no library swallows it."""


def give_up(*_: object) -> None:
    raise Slow


def fuzz(make: Callable[..., bytes], read: Callable[..., None], seconds: float, seed: int) -> int:
    """Returns the number of distinct faults."""
    rng, end, folder = random.Random(seed), time.monotonic() + seconds, Path(tempfile.mkdtemp())
    faults, tried = set(), 0
    while time.monotonic() < end:
        (path := folder / "input").write_bytes(make(rng))
        tried += 1
        signal.alarm(PATIENCE)
        # No signal can interrupt compiled code. If that hangs, say where, and leave the input.
        faulthandler.dump_traceback_later(3 * PATIENCE, exit=True, file=sys.__stderr__)
        try:
            read(path)
        except cusumx.InputError:
            pass
        except (Exception, Slow) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame.name for frame in frames if "cusumx" in Path(frame.filename).parts]
            where = type(error).__name__, *ours[-1:]
            if where not in faults or isinstance(error, Slow):
                faults.add(where)
                print(path.rename(folder / f"fault-{tried}"), *where, str(error)[:150], flush=True)
        signal.alarm(0)
        faulthandler.cancel_dump_traceback_later()
    print(f"{make.__name__}: {tried:,} inputs, {len(faults)} faults", flush=True)
    if not faults:
        shutil.rmtree(folder)
    return len(faults)


def main(seconds: str = "90", seed: str = "0") -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    signal.signal(signal.SIGALRM, give_up)
    warnings.simplefilter("error")
    warnings.filterwarnings("ignore", "neighbouring |The shape parameter|Error in function")
    warnings.filterwarnings("ignore", module="scipy")
    tables = a_table, an_export, some_json, a_workbook, a_parquet_file
    targets = [*((make, read_table) for make in tables), (a_state, read_state), (a_spec, read_spec)]
    targets.append((a_tools_results, read_results))
    sys.exit(int(sum(fuzz(*target, float(seconds), int(seed)) for target in targets) > 0))


if __name__ == "__main__":
    main(*sys.argv[1:])
