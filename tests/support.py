"""What the tests share: definitions read literally, and ways to call the product."""

import csv
import hashlib
import json
import math
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from cusumx.cli import main
from cusumx.spec.schema import spec_from
from cusumx.spec.syntax import parse
from cusumx.table.batch import Batch, Hints
from cusumx.table.inputs import Files
from cusumx.table.table import Table

ROOT = Path(__file__).parents[1]
NILE = ROOT / "examples" / "nile.csv"
INPUTS = ROOT / "tests" / "inputs"
GAUSS = "pre: {dist: normal}\npost: {dist: normal, mean: 1}\n"


def quadratic_p_values(scores, tau):
    return [
        (sum(s > new for s in scores[:n]) + t * sum(s == new for s in scores[:n])) / n
        for n, (new, t) in enumerate(zip(scores, tau, strict=True), 1)
    ]


def literal_alarms(bets, c, gather=max):
    """Equation 1. With `sum` it is Shiryaev–Roberts. Fractions make it exact."""
    alarms, last = [], 0
    for n in range(1, len(bets) + 1):
        if gather(math.prod(bets[i:n]) for i in range(last, n)) >= c:
            alarms.append(last := n)
    return alarms


def assert_mean(values, expected, errors=4):
    """The mean of `values` is within so many standard errors of `expected`."""
    values = np.asarray(values, float)
    assert abs(values.mean() - expected) <= errors * values.std() / math.sqrt(values.size)


def pair_text(pre, post):
    return f"pre: {{dist: {pre}}}\npost: {{dist: {post}}}\n"


def spec_of(text):
    return spec_from(parse(text), "test")


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def reference(name):
    return rows_of(ROOT / "tests" / "reference" / f"{name}.csv")


def read_table(*paths, **hints):
    """Every row in one batch, and the table."""
    with closing(Table(Files(list(map(str, paths))), Hints(**hints))) as table:
        return Batch.joined(list(table.batches())), table


def files_under(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def cli(*arguments, code=0, stdin=None):
    """Run a command in this process, and check its exit code."""
    result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def refusal(*arguments, stdin=None):
    """The one message of a command that exits with 2."""
    errors = cli(*arguments, code=2, stdin=stdin).stderr
    assert errors.count("Error: ") == 1
    return errors[errors.index("Error: ") :]


def detected(*arguments, stdin=None):
    """The alarms, without the names of their files."""
    output = cli("detect", *arguments, "--json", stdin=stdin).stdout
    return [json.loads(line) | {"file": None} for line in output.splitlines()]


def changes(alarms):
    """What alarms say of their changes, which does not depend on how ties were broken."""
    return [(alarm["group"], alarm["change_row"], alarm["kind"]) for alarm in alarms]


class Command(subprocess.Popen):
    """A process that is killed if its test fails or times out, and is not waited for in vain."""

    def __exit__(self, failure, *details):
        if failure is not None:
            self.kill()
        super().__exit__(failure, *details)


def started(*arguments, **options):
    """A command in its own process, with pipes."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", "cusumx", *map(str, arguments)]
    return Command(command, text=True, **pipes, **options)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stepped(seed=1, size=900):
    """Positive values of two decimals, whose level rises after a third and falls after two."""
    values = np.random.default_rng(seed).normal(1500, 200, size)
    values[size // 3 : 2 * size // 3] += 900
    return values.round(2)


def sealed(version, rest):
    """A state file of a `version` line and the `rest`, under a checksum that matches."""
    return b"\n".join([version, hashlib.sha256(rest).hexdigest().encode(), rest])
