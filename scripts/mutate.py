"""Mutation testing: mutate.py [--sample N] [--seed N] [FILE]...

Each mutant is a copy of the project with one small change, and the tests should fail on it. Those
that survive are printed, and the exit code is then 1. The usual tools do not suit: mutmut wraps
functions in a way that Numba cannot compile. A mutant of compiled code takes 20 s or more, so by
default only a random sample is tried.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Queue
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PATIENCE = 400  # seconds, after which a mutant counts as caught in a loop

_OF_ROWS = "detection/multivariate detection/test_pins.py"
_OF_METRICS = (
    "detection/univariate/test_incidents.py detection/univariate/test_slides.py "
    "detection/univariate/test_outages.py detection/univariate/test_ratio.py "
    "detection/univariate/test_seasonal_context.py detection/univariate/test_modest_steps.py"
)
_OF_PROFILES = (
    f"detection/timeseries/test_profile.py detection/segmentation/test_calendar.py {_OF_METRICS}"
)
_OF_THE_GATE = "detection/changes/test_gate.py detection/pipeline/test_runs.py"

# For each package, the tests that bear on it, with the likeliest to fail first. A file has those of
# the first entry that its path begins with.
TESTS = {
    "detection/multivariate": f"{_OF_ROWS} detection/state",
    "detection/pipeline/multivariate": f"{_OF_ROWS} detection/state",
    "detection/pipeline/row": f"{_OF_ROWS} detection/state",
    "detection/pipeline/reference_rows": _OF_ROWS,
    "detection/report/multivariate": _OF_ROWS,
    "detection/report/row": _OF_ROWS,
    "detection/report/column": _OF_ROWS,
    "detection/univariate/incident": _OF_METRICS,
    "detection/univariate/seasonal_context": _OF_METRICS,
    "detection/univariate/methods/ratio": _OF_METRICS,
    "detection/univariate/methods/slide": _OF_METRICS,
    "detection/univariate/transforms/seasonal": _OF_METRICS,
    "detection/timeseries/components": _OF_PROFILES,
    "detection/timeseries/period_table": _OF_PROFILES,
    "detection/timeseries/profile": _OF_PROFILES,
    "detection/timeseries/summer_time": _OF_PROFILES,
    "detection/changes/recent": _OF_THE_GATE,
    "detection/changes/direction": _OF_THE_GATE,
    "detection/pipeline/runs": _OF_THE_GATE,
    "detection/pipeline/silence": "detection/pipeline/test_silence.py",
    "detection/segmentation": "detection/segmentation detection/test_pins.py",
    "detection/pipeline": "detection/pipeline test_promises.py api/test_detect.py "
    "cli/test_exports.py cli/test_detect.py",
    "detection": "detection test_promises.py api/test_detect.py cli/test_detect.py",
    "core": "core models studies calibration bets detection api test_promises.py",
    "table/formats/benchmarks": "table/test_benchmark_tools.py table/test_histories.py",
    "table": "table cli/test_inputs.py cli/test_exports.py detection/pipeline test_promises.py",
    "bets": "api/test_learning.py bets",
    "studies/data_files": "studies/test_real_data.py",
    "studies/scores": "studies/test_real_data.py api/test_learning.py",
    "studies": "api/test_learning.py studies",
}
SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.And: ast.Or,
    ast.Or: ast.And,
}


class Mutant(NamedTuple):
    path: Path  # from the root
    node: ast.expr | ast.stmt
    text: str  # in the node's place

    def applied_to(self, source: str) -> str:
        lines, node = source.encode().splitlines(keepends=True), self.node
        head = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        tail = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(
            lines[node.end_lineno :]
        )
        return head.decode() + self.text + tail.decode()

    def __str__(self) -> str:
        return f"{self.path}:{self.node.lineno}: {ast.unparse(self.node)}  ->  {self.text}"


def changed(node: ast.AST) -> str | None:
    """An operator swapped, a min for a max, or a statement that changes something left out."""
    if isinstance(node, ast.BinOp | ast.BoolOp) and type(node.op) in SWAPS:
        return f"({ast.unparse(type(node)(**vars(node) | {'op': SWAPS[type(node.op)]()}))})"
    if isinstance(node, ast.Compare) and type(node.ops[0]) in SWAPS:
        swapped = [SWAPS[type(node.ops[0])](), *node.ops[1:]]
        return f"({ast.unparse(ast.Compare(node.left, swapped, node.comparators))})"
    if isinstance(node, ast.Name) and node.id in ("min", "max"):
        return "min" if node.id == "max" else "max"
    is_call = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    is_store = isinstance(node, ast.Assign) and not isinstance(
        node.targets[0], ast.Name | ast.Tuple
    )
    return "pass" if is_call or is_store or isinstance(node, ast.AugAssign) else None


def mutants_of(path: Path) -> Iterator[Mutant]:
    tree = ast.parse((ROOT / path).read_text())
    # Python 3.11 misplaces the nodes inside an f-string.
    texts = (node for node in ast.walk(tree) if isinstance(node, ast.JoinedStr))
    skipped = {inner for text in texts for inner in ast.walk(text)}
    for node in ast.walk(tree):
        if node not in skipped and (text := changed(node)):
            yield Mutant(path, node, text)


def tests_of(path: Path) -> str:
    return next(TESTS[name] for name in TESTS if path.as_posix().startswith(f"cusumx/{name}"))


def passes(copy: Path, tests: str) -> bool:
    command = [sys.executable, "-m", "pytest", "-xq", "-k", "not memory_does_not_grow"]
    command += [f"tests/{name}" for name in tests.split()]
    options = {"cwd": copy, "env": os.environ | {"PYTHONPATH": str(copy)}, "timeout": PATIENCE}
    try:
        return not subprocess.run(command, capture_output=True, **options).returncode
    except subprocess.TimeoutExpired:
        return False


def survives(mutant: Mutant, copies: Queue[Path]) -> bool:
    copy, source = copies.get(), (ROOT / mutant.path).read_text()
    try:
        (copy / mutant.path).write_text(mutant.applied_to(source))
        survived = passes(copy, tests_of(mutant.path))
        print("SURVIVED" if survived else "killed  ", mutant, flush=True)
        return survived
    finally:
        (copy / mutant.path).write_text(source)
        copies.put(copy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--sample", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    everything = sorted(path.relative_to(ROOT) for path in ROOT.glob("cusumx/**/*.py"))
    beginnings = tuple(f"cusumx/{name}" for name in TESTS)
    paths = given.files or [path for path in everything if path.as_posix().startswith(beginnings)]
    mutants = [mutant for path in paths for mutant in mutants_of(path)]
    chosen = random.Random(given.seed).sample(mutants, min(given.sample, len(mutants)))
    workers, copies = os.cpu_count() or 1, Queue[Path]()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(workers) as pool:
        ignored = shutil.ignore_patterns(".*", "results", "__pycache__")
        own = [shutil.copytree(ROOT, Path(folder, str(n)), ignore=ignored) for n in range(workers)]
        for copy in own:
            copies.put(copy)
        # Tests that fail or run out of time anyway would seem to kill every mutant.
        selections = sorted({tests_of(mutant.path) for mutant in chosen})
        if not all(pool.map(lambda tests: passes(own[0], tests), selections)):
            sys.exit("The tests fail, or take too long, without any mutant.")
        survivors = sum(pool.map(lambda mutant: survives(mutant, copies), chosen))
    print(f"{survivors} survived, of {len(chosen)} tried, of {len(mutants):,} possible.")
    sys.exit(survivors > 0)


if __name__ == "__main__":
    main()
