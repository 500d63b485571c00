"""Use cusumx as someone does who has only installed it: try_install.py [wheel | git]

It is installed from a new wheel, or from this repository's URL, into a new environment that holds
only its required dependencies. There every public name is imported, and the examples of the README,
the tutorials and the page on the idea are run by doc_examples.py, which compares their output with
the pages. This script needs only Python and bash.
"""

import os
import random
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from doc_examples import (
    ROOT,
    Block,
    Fault,
    Workspace,
    is_complete,
    read_examples,
    report,
    stop,
    time_limit,
)

README = ROOT / "README.md"
PAGES = ["docs/tutorial-experiments.md", "docs/tutorial-monitoring.md", "docs/idea.md"]

# The README's commands that begin like this make an environment, which this script does itself.
SET_UP = ("make ", "pip ", "git ", "cd ", "python -m venv ", "python3 -m venv ", "source ", ". ")

IMPORTS = """
import importlib.util, sys
import cusumx
assert cusumx.__file__.startswith(sys.prefix), cusumx.__file__
for name in ("river", "pandas", "polars", "pyarrow", "distributed", "sklearn"):
    assert importlib.util.find_spec(name) is None, f"{name} is installed"
for name in cusumx.__all__:
    getattr(cusumx, name)
assert cusumx.Detector().update_many([k % 7 + 100 * (k > 150) for k in range(200)])
"""

# Commands that need an extra, and the line that their message must give.
EXTRAS = {
    "cusumx detect frame.parquet": "pip install pyarrow",
    "cusumx validity --scheduler inproc://none": "pip install distributed",
    'python -c "import cusumx; cusumx.detect(range(50)).to_frame()"': "pip install pandas",
}


def install(folder: Path, source: str) -> dict[str, str]:
    """Install cusumx in a new environment, and return the variables under which to use it.

    These variables inherit no package, cache or setting. Only pip keeps the caller's settings, so
    that it can find its packages.
    """
    programs = folder / "environment" / "bin"
    # Installing pip takes seconds, so the caller's own serves, if there is one that can.
    own_pip = [sys.executable, "-m", "pip", "--python", programs / "python"]
    venv.create(programs.parent, symlinks=True)
    if subprocess.run([*own_pip, "--version"], capture_output=True).returncode:
        venv.create(programs.parent, symlinks=True, with_pip=True)
        own_pip = [programs / "pip"]

    def pip(*arguments: str | Path) -> None:
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [*own_pip, "--quiet", "--disable-pip-version-check", *arguments]
        subprocess.run(command, check=True, cwd=folder, env=variables)

    # Half of pip's time would go to compiling modules, most of which cusumx never imports.
    # Python compiles the others as it first imports them, and keeps the same bytecode.
    if source == "git":
        pip("install", "--no-compile", f"git+{ROOT.as_uri()}")
    else:
        pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        pip("install", "--no-compile", *folder.glob("cusumx-*.whl"))
    return {"PATH": f"{programs}:{os.defpath}", "HOME": str(folder), "LANG": "C.UTF-8"}


def check_packages(workspace: Workspace) -> Iterator[Fault]:
    """Every public name imports without the extras, and what needs an extra says which."""
    shutil.copy(ROOT / "tests/exports/frame.parquet", workspace.folder)
    yield from workspace.check([Block(1, "python", IMPORTS)])
    for command, advice in EXTRAS.items():
        code, output = workspace.run(command)
        if not code or advice not in output:
            yield Fault(1, f"$ {command}\nshould have asked for '{advice}':\n{output}")


def check_page(page: Path, workspace: Workspace) -> list[Fault]:
    """Run the examples of a page just as doc_examples.py does."""
    return workspace.check(read_examples(page))


def check_readme(workspace: Workspace) -> Iterator[Fault]:
    """Run the README's examples, and also the commands that it marks as not run.

    Those commands need a clone, read files that the reader has, or never end. So the files are made
    here, and of the commands that set things up only the work of `make reproduce-paper` is kept.
    """
    write_inputs(workspace.folder)
    examples, sources = [], []
    for example in read_examples(README):
        if not (isinstance(example, Block) and example.language == "sh" and not example.title):
            examples.append(example)
            continue
        for line, source in shell_commands(example):
            source = source.replace("make reproduce-paper", "cusumx reproduce-paper")
            if source.startswith(SET_UP):
                continue
            sources.append(source)
            if source.startswith("tail -f"):
                yield from check_pipe(workspace, line, source)
            else:
                examples.append(Block(line, "sh", source + "\n"))
    for expected in ("cusumx reproduce-paper", "tail -f"):
        if not any(source.startswith(expected) for source in sources):
            yield Fault(1, f"No command in an sh block led to `{expected}`, so it was not tried.")
    yield from workspace.check(examples)


def shell_commands(block: Block) -> Iterator[tuple[int, str]]:
    """The line and the text of each command in an sh block."""
    source = ""
    for line, text in enumerate(block.text.splitlines(keepends=True), block.line):
        source += text
        if is_complete(source):
            yield line, source.strip()
            source = ""


def check_pipe(workspace: Workspace, line: int, command: str) -> Iterator[Fault]:
    """A command that follows a growing log never ends, so it is stopped at its first alarm."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with workspace.start(command, **streams) as process, time_limit(process):
        log = workspace.folder / "latency.log"
        threading.Thread(target=grow_log, args=(log, process), daemon=True).start()
        output = ""
        for printed in process.stdout:
            output += printed
            if " increase " in printed:
                stop(process)
                return
    yield Fault(line, f"$ {command}\nended without an alarm:\n{output}")


def grow_log(log: Path, reader: subprocess.Popen) -> None:
    """Add lines to the log for as long as its `reader` runs, since tail skips earlier ones."""
    lines = log.read_text()
    while reader.poll() is None:
        with log.open("a") as file:
            file.write(lines)
        time.sleep(1)


def write_inputs(folder: Path) -> None:
    """The files that the README's commands expect the reader to have."""
    rng = random.Random(0)

    def rows(count: int, level: float, columns: int) -> str:
        cells = ([f"{rng.gauss(level, 1):.3f}" for _ in range(columns)] for _ in range(count))
        return "".join(",".join(row) + "\n" for row in cells)

    (folder / "latency.log").write_text(rows(300, 20, 1) + rows(100, 30, 1))
    (folder / "training.csv").write_text("a,b,c\n" + rows(500, 0, 3))
    (folder / "inputs.csv").write_text("a,b,c\n" + rows(200, 0, 3) + rows(100, 3, 3))


def main(source: str = "wheel") -> None:
    checks = {
        Path("packages"): check_packages,
        README: check_readme,
        **{ROOT / page: partial(check_page, ROOT / page) for page in PAGES},
    }
    all_right = True
    with tempfile.TemporaryDirectory() as folder:
        with timed("The install"):
            variables = install(Path(folder), source)
        for page, check in checks.items():
            with timed(page.name):
                faults = list(check(Workspace(Path(tempfile.mkdtemp(dir=folder)), variables)))
                report(page, faults)
            all_right = all_right and not faults
    if not all_right:
        sys.exit(f"Some examples went wrong in a plain install from the {source}.")
    print(f"Every example ran in a plain install from the {source}.")


@contextmanager
def timed(step: str) -> Iterator[None]:
    """Say how long a step took, since CI has a time limit."""
    began = time.monotonic()
    yield
    print(f"{step} took {time.monotonic() - began:.0f} s.", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] not in ([], ["wheel"], ["git"]):
        sys.exit(__doc__)
    main(*sys.argv[1:])
