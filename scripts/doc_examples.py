"""Run the examples in the docs, and compare what they print with what the pages show.

The examples of one page run in order, in a new folder that holds copies of configs/ and examples/.
They use the `cusumx` and the `python` that are on the PATH. A page marks its examples like this:

```console            Each `$ command` is run in a new shell. The lines under it must be its output,
                      with stdout and stderr together, and `...` stands for any text. The command
                      must exit with 0, unless the next command is `$ echo $?`.
```pycon              A doctest session, in which `...` stands for any text too.
```python, ```sh      The block is run, and must succeed. All the Python of a page shares its names.
```yaml title="FILE"  A block with a title, in any language, is written to that file.
<!-- not run -->      The next block is skipped.
<!-- from: FILE -->   The next image is a copy of FILE, which the page's examples must write.

Spaces at the end of a line, and blank lines at the end of an output, are not compared. Nor are
the lines of progress that a study prints on a slow machine.
This script needs only Python and bash, and for --update also Pillow, which comes with Matplotlib.
"""

import argparse
import contextlib
import difflib
import doctest
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PATIENCE = 600  # seconds for any one example
FIGURE_WIDTH, FIGURE_COLOURS = 1100, 128  # at most, which keeps the docs' files small

FENCE = re.compile(r"(?P<indent> *)(?P<fence>`{3,}|~{3,}) *(?P<language>[\w-]*)(?P<rest>[^`]*)")
TITLE = re.compile(r'title="([^"]+)"')
ORIGIN = re.compile(r"<!-- from: (.+?) -->")
IMAGE = re.compile(r'\]\(([^)\s]+)|src="([^"]+)"')
PROGRESS = re.compile(r"^.+: [\d,]+ of [\d,]+ (?:runs|points)\n", re.MULTILINE)
NOT_RUN = "<!-- not run -->"


@dataclass(frozen=True)
class Block:
    """A fenced block of a page. `line` is the page's number for the first line inside it."""

    line: int
    language: str
    text: str
    title: str | None = None
    is_run: bool = True


@dataclass(frozen=True)
class Figure:
    """An image of a page, and the file in the working folder of which it is a copy."""

    line: int
    origin: str
    image: Path


@dataclass(frozen=True)
class Command:
    """A command of a console block, and the output that the page shows from line `output_line`."""

    source: str
    output_line: int
    shown: str


@dataclass(frozen=True)
class Fault:
    """An example that went wrong.

    If only its output differs, `shown` is the page's text from `line` on, and `printed` is the text
    that would be right.
    """

    line: int
    message: str
    shown: str = ""
    printed: str | None = None

    def __str__(self) -> str:
        if self.printed is None:
            return self.message.rstrip()
        shown, printed = self.shown.splitlines(), self.printed.splitlines()
        diff = difflib.unified_diff(shown, printed, "the page", "the output", lineterm="")
        return "\n".join([self.message.rstrip(), *diff])


def read_examples(page: Path) -> Iterator[Block | Figure]:
    """The blocks and the figures of a page, in order."""
    lines = page.read_text(encoding="utf-8").splitlines()
    numbered = enumerate(lines, 1)
    previous = ""
    for number, line in numbered:
        if opening := FENCE.fullmatch(line):
            text = ""
            for _, inner in numbered:
                if inner.strip().startswith(opening["fence"]) and not inner.strip(" `~"):
                    break
                text += inner.removeprefix(opening["indent"]) + "\n"
            title = TITLE.search(opening["rest"])
            is_run = previous != NOT_RUN
            yield Block(number + 1, opening["language"], text, title and title[1], is_run)
        elif origin := ORIGIN.fullmatch(line.strip()):
            image = IMAGE.search("\n".join(lines[number : number + 5]))
            if not image:
                sys.exit(f"{page}:{number}: no image follows this comment.")
            yield Figure(number, origin[1], page.parent / (image[1] or image[2]))
        previous = line.strip() or previous


def split_commands(block: Block) -> Iterator[Command]:
    """The commands of a console block. A command goes on until bash finds it complete."""
    lines = block.text.splitlines(keepends=True)
    at = 0
    while at < len(lines):
        source = lines[at].removeprefix("$ ")
        at += 1
        while at < len(lines) and not is_complete(source):
            source += lines[at]
            at += 1
        first = at
        while at < len(lines) and not lines[at].startswith("$ "):
            at += 1
        yield Command(source.rstrip(), block.line + first, tidy("".join(lines[first:at])))


def is_complete(source: str) -> bool:
    """Whether a shell command has no open quote, pipe, loop or here-document."""
    if source.endswith("\\\n"):
        return False
    return not subprocess.run(["bash", "-n", "-c", source], capture_output=True).stderr


def tidy(output: str) -> str:
    """An output without the white space that a reader cannot see."""
    return "".join(line.rstrip() + "\n" for line in output.rstrip().splitlines())


def matches(shown: str, printed: str) -> bool:
    """Whether `printed` is `shown`, in which `...` stands for any text."""
    flags = doctest.ELLIPSIS | doctest.DONT_ACCEPT_TRUE_FOR_1 | doctest.DONT_ACCEPT_BLANKLINE
    return doctest.OutputChecker().check_output(shown, printed, flags)


class Workspace:
    """The folder in which the examples of one page run, and the page's Python session."""

    def __init__(self, folder: Path, variables: Mapping[str, str]) -> None:
        self.folder = folder
        # The output must not depend on the width of the caller's terminal.
        self.variables = {name: value for name, value in variables.items() if name != "COLUMNS"}
        self._session: subprocess.Popen | None = None
        for name in ("configs", "examples"):
            shutil.copytree(ROOT / name, folder / name)

    def check(self, examples: Iterable[Block | Figure], redraw: bool = False) -> list[Fault]:
        """Run the examples, and return what went wrong. `redraw` copies the figures to the docs."""
        faults, not_yet_drawn = [], []
        try:
            for example in examples:
                if isinstance(example, Block):
                    faults += self._check_block(example)
                elif (self.folder / example.origin).is_file():
                    faults += self._check_figure(example, redraw)
                else:
                    not_yet_drawn.append(example)
            for figure in not_yet_drawn:
                faults += self._check_figure(figure, redraw)
        finally:
            self._end_session()
        return faults

    def start(self, command: str, **streams: object) -> subprocess.Popen:
        """Start a shell command, in a process group of its own so that `stop` can end all of it."""
        return subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=self.folder,
            env=self.variables,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
            **streams,
        )

    def run(self, command: str) -> tuple[int, str]:
        """The exit code and the output of a shell command."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = self.start(command, stdin=subprocess.DEVNULL, **streams)
        with time_limit(process):
            output, _ = process.communicate()
        return process.returncode, PROGRESS.sub("", output)

    def _check_block(self, block: Block) -> Iterator[Fault]:
        if not block.is_run:
            return
        if block.title:
            path = self.folder / block.title
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(block.text, encoding="utf-8")
        elif block.language == "console":
            yield from self._check_console(block)
        elif block.language in ("python", "pycon"):
            yield from self._check_python(block)
        elif block.language == "sh":
            code, output = self.run(f"set -e\n{block.text}")
            if code:
                yield Fault(block.line, f"{block.text}exited with {code}:\n{output}")

    def _check_console(self, block: Block) -> Iterator[Fault]:
        if not block.text.startswith("$ "):
            yield Fault(block.line, "A console block must begin with `$ ` and a command.")
            return
        commands = list(split_commands(block))
        code = 0
        for command, following in zip(commands, [*commands[1:], None], strict=True):
            if command.source == "echo $?":
                code, output = 0, str(code)
            else:
                code, output = self.run(command.source)
            if code and not (following and following.source == "echo $?"):
                message = f"$ {command.source}\nexited with {code}:\n{output}"
                yield Fault(command.output_line - 1, message)
            elif not matches(command.shown, tidy(output)):
                yield Fault(command.output_line, f"$ {command.source}", command.shown, tidy(output))

    def _check_python(self, block: Block) -> Iterator[Fault]:
        if self._session is None:
            self.variables["DOC_EXAMPLES"] = __file__
            command = 'exec python "$DOC_EXAMPLES" --session'
            self._session = self.start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        with time_limit(self._session):
            print(json.dumps(vars(block)), file=self._session.stdin, flush=True)
            reply = self._session.stdout.readline()
        if reply:
            yield from (Fault(**fields) for fields in json.loads(reply))
        else:
            self._end_session()
            yield Fault(block.line, "Python ended, or ran out of time, in this block.")

    def _end_session(self) -> None:
        if self._session is not None:
            with time_limit(self._session):
                self._session.communicate()
            self._session = None

    def _check_figure(self, figure: Figure, redraw: bool) -> Iterator[Fault]:
        drawn = self.folder / figure.origin
        if not drawn.is_file():
            yield Fault(figure.line, f"No example wrote {figure.origin}.")
        elif redraw:
            figure.image.parent.mkdir(parents=True, exist_ok=True)
            copy_small(drawn, figure.image)
        elif not figure.image.is_file():
            yield Fault(figure.line, f"{figure.image} is missing. Draw it with --update.")


def copy_small(drawn: Path, image: Path) -> None:
    """Copy a figure. A PNG gets fewer colours, and is scaled down if it is wide."""
    if drawn.suffix != ".png":
        shutil.copyfile(drawn, image)
        return
    from PIL import Image

    with Image.open(drawn) as original:
        picture = original.convert("RGB")
    picture.thumbnail((FIGURE_WIDTH, picture.height), Image.Resampling.LANCZOS)
    picture = picture.quantize(FIGURE_COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    picture.save(image, optimize=True)


def stop(process: subprocess.Popen) -> None:
    """End a process that `Workspace.start` began, and all its children."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def time_limit(process: subprocess.Popen) -> Iterator[None]:
    """Stop `process` if the block takes too long, or is interrupted."""
    timer = threading.Timer(PATIENCE, stop, (process,))
    timer.start()
    try:
        yield
    except BaseException:
        stop(process)
        raise
    finally:
        timer.cancel()


class SessionRunner(doctest.DocTestRunner):
    """Runs the Python blocks of one page, inside the session's own process."""

    def __init__(self) -> None:
        super().__init__(verbose=False, optionflags=doctest.ELLIPSIS)
        self.names: dict[str, object] = {"__name__": "__main__"}
        self.faults: list[Fault] = []

    def check(self, block: Block) -> list[Fault]:
        self.faults = []
        try:
            if block.language == "pycon":
                test = doctest.DocTestParser().get_doctest(block.text, {}, "page", None, block.line)
                test.globs = self.names
                if not test.examples:
                    return [Fault(block.line, "A pycon block must have a line with `>>> `.")]
                self.run(test, clear_globs=False)
            else:
                with contextlib.redirect_stdout(io.StringIO()):
                    exec(compile(block.text, "<block>", "exec"), self.names)
        except Exception:
            self.faults.append(Fault(block.line, traceback.format_exc()))
        return self.faults

    def report_failure(self, out, test, example, got) -> None:
        line = test.lineno + example.lineno + example.source.count("\n")
        printed = re.sub(r"(?m)^ *(?=\n)", "<BLANKLINE>", got)
        self.faults.append(Fault(line, f">>> {example.source}", example.want, printed))

    def report_unexpected_exception(self, out, test, example, exc_info) -> None:
        error = "".join(traceback.format_exception(*exc_info))
        self.faults.append(Fault(test.lineno + example.lineno, f">>> {example.source}{error}"))


def serve_session() -> None:
    """Read blocks as lines of JSON, and answer each with a line that lists its faults."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # so that nothing which an example starts can write among the replies
    sys.path[0] = ""  # as at Python's prompt, the working folder's files can be imported
    runner = SessionRunner()
    for request in sys.stdin:
        faults = runner.check(Block(**json.loads(request)))
        print(json.dumps([vars(fault) for fault in faults]), file=replies, flush=True)


def rewrite_outputs(page: Path, faults: list[Fault]) -> list[Fault]:
    """Put the real outputs in place of those that have no `...`, and return the other faults."""
    mendable = [fault for fault in faults if fault.printed is not None and "..." not in fault.shown]
    lines = page.read_text(encoding="utf-8").splitlines(keepends=True)
    for fault in sorted(mendable, key=lambda fault: -fault.line):
        first = fault.line - 1
        opening = next(filter(None, (FENCE.match(line) for line in reversed(lines[:first]))))
        printed = [(opening["indent"] + row).rstrip() + "\n" for row in fault.printed.splitlines()]
        lines[first : first + fault.shown.count("\n")] = printed
    if mendable:
        page.write_text("".join(lines), encoding="utf-8")
        print(f"{page}: outputs rewritten: {len(mendable)}")
    return [fault for fault in faults if fault not in mendable]


def report(page: Path, faults: list[Fault]) -> None:
    """Print each fault of a page, and then how many there were."""
    for fault in faults:
        print(f"{page}:{fault.line}: {fault}\n")
    print(f"{page}: {f'{len(faults)} wrong' if faults else 'ok'}", flush=True)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pages", nargs="*", type=Path, help="by default, the README and docs/*.md")
    parser.add_argument(
        "--update",
        action="store_true",
        help="redraw the figures, and rewrite each wrong output that has no `...`",
    )
    options = parser.parse_args(arguments)
    all_right = True
    for page in options.pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        with tempfile.TemporaryDirectory() as folder:
            faults = Workspace(Path(folder), os.environ).check(read_examples(page), options.update)
        if options.update:
            faults = rewrite_outputs(page, faults)
        report(page, faults)
        all_right = all_right and not faults
    return 0 if all_right else 1


if __name__ == "__main__":
    if sys.argv[1:] == ["--session"]:
        serve_session()
    else:
        sys.exit(main(sys.argv[1:]))
