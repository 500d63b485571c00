"""Use cusumx as someone does who has only installed it: try_install.py [wheel | git]

It is installed from a new wheel, or from this repository's URL, into a new environment that holds
only its required dependencies. There, in a folder with nothing but the README's inputs, every
public name is imported and every command of the README is run. This script needs only Python.
"""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PATIENCE = 600  # seconds for any one command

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


class Sandbox:
    """A new environment and a working folder, which inherit no package, cache or setting."""

    def __init__(self, folder: Path) -> None:
        self.work, self.bin = folder / "work", folder / "environment" / "bin"
        self.work.mkdir()
        subprocess.run([sys.executable, "-m", "venv", self.bin.parent], check=True)
        self.variables = {
            "PATH": f"{self.bin}:{os.defpath}",
            "HOME": str(folder),
            "LANG": "C.UTF-8",
        }

    def pip(self, *arguments: str | Path) -> None:
        """Run pip, which alone keeps the caller's settings, so that it can find its packages."""
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [self.bin / "pip", "--quiet", "--disable-pip-version-check", *arguments]
        subprocess.run(command, check=True, cwd=self.work, env=variables)

    def run(self, command: str) -> tuple[int, str]:
        """The exit code and the output of a shell `command`.

        One that follows a growing file never ends, so it is stopped once it has told of a change.
        """
        print(f"$ {command}", flush=True)
        process = subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=self.work,
            env=self.variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        timer = threading.Timer(PATIENCE, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        if command.startswith("tail -f"):
            threading.Thread(target=self._grow_log, args=(process,), daemon=True).start()
        try:
            output = ""
            for line in process.stdout:
                output += line
                if command.startswith("tail -f") and " increase " in line:
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
                    return 0, output
            return process.wait(), output
        finally:
            timer.cancel()

    def _grow_log(self, reader: subprocess.Popen) -> None:
        """Add lines to the log for as long as its `reader` runs, since tail skips earlier ones."""
        log = self.work / "latency.log"
        lines = log.read_text()
        while reader.poll() is None:
            with log.open("a") as file:
                file.write(lines)
            time.sleep(1)


def readme_commands() -> dict[str, list[str]]:
    """Each command of the README that runs cusumx, and the lines that it is shown to print."""
    commands: dict[str, list[str]] = {}
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("\\\n", "")
    for kind, block in re.findall(r"```(sh|console)\n(.*?)```", readme, re.DOTALL):
        for line in block.splitlines():
            if kind == "sh" or line.startswith("$ "):
                shown = commands.setdefault(line.removeprefix("$ ").partition(" #")[0].strip(), [])
            else:
                shown.append(line)
    if "make reproduce-paper" in commands:  # all that this target does after its own set-up
        commands["cusumx reproduce-paper"] = []
    return {command: lines for command, lines in commands.items() if not command.startswith("make")}


def write_inputs(folder: Path) -> None:
    """The files that the README's commands read."""
    for name in ("configs", "examples"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "tests/exports/frame.parquet", folder)
    rng = random.Random(0)

    def rows(count: int, level: float, columns: int) -> str:
        cells = ([f"{rng.gauss(level, 1):.3f}" for _ in range(columns)] for _ in range(count))
        return "".join(",".join(row) + "\n" for row in cells)

    (folder / "latency.log").write_text(rows(300, 20, 1) + rows(100, 30, 1))
    (folder / "training.csv").write_text("a,b,c\n" + rows(500, 0, 3))
    (folder / "inputs.csv").write_text("a,b,c\n" + rows(200, 0, 3) + rows(100, 3, 3))


def main(source: str = "wheel") -> None:
    with tempfile.TemporaryDirectory() as folder:
        sandbox = Sandbox(Path(folder))
        if source == "git":
            sandbox.pip("install", f"git+{ROOT.as_uri()}")
        else:
            sandbox.pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
            sandbox.pip("install", *Path(folder).glob("cusumx-*.whl"))
        write_inputs(sandbox.work)
        (sandbox.work / "imports.py").write_text(IMPORTS)
        commands = readme_commands()
        assert len(commands) > 5, "the README's commands were not found"
        for command, shown in {"python imports.py": [], **commands}.items():
            code, output = sandbox.run(command)
            if code or not set(shown) <= set(output.splitlines()):
                sys.exit(f"That failed, or did not print what the README shows:\n{output}")
        for command, advice in EXTRAS.items():
            code, output = sandbox.run(command)
            if not code or advice not in output:
                sys.exit(f"That should have asked for '{advice}':\n{output}")
    print(f"Every command ran in a plain install from the {source}.")


if __name__ == "__main__":
    if sys.argv[1:] not in ([], ["wheel"], ["git"]):
        sys.exit(__doc__)
    main(*sys.argv[1:])
