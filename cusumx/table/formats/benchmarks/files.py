"""Reading every file that a benchmark tool wrote, and accounting for the others."""

from collections.abc import Callable, Sequence

from cusumx.errors import about, first_few
from cusumx.table.batch import Hints, Remark
from cusumx.table.formats.benchmarks.gathering import Gathering, is_text
from cusumx.table.formats.benchmarks.history import RunHistory
from cusumx.table.messages import FileRemarks
from cusumx.table.sources.folders import InputFile, check_order
from cusumx.table.sources.source import Source


def gather(
    files: Sequence[InputFile],
    opened: Callable[[str], Source],
    gathering: Gathering,
    remark: Remark,
) -> list[InputFile]:
    """Add the runs in `files`, whatever their types. Returns the files that hold runs."""
    read: list[InputFile] = []
    others: list[str] = []
    held, title = FileRemarks(), gathering.tool.title
    for file in files:
        earlier, is_the_tools = len(gathering.runs), False
        if file.role != "hidden":
            with opened(file.path) as source, about(file.name):
                if file.role != "other" or is_text(source):
                    is_the_tools = gathering.add(source, len(read), must_parse=file.role != "other")
        if runs := gathering.runs[earlier:]:
            read.append(file)
            if not any(len(run.benchmarks) for run in runs):
                held.on(file.name)("Warning: it is a run with no results.")
        elif is_the_tools or file.role in ("other", "hidden"):
            others.append(file.name)
        else:
            held.on(file.name)(f"Warning: it is left out, since it holds no results of {title}.")
    if others:
        remark(f"Note: took no results from {first_few(others)}.")
    held.pass_on(remark)
    return read


def history_of(
    gathering: Gathering, read: Sequence[InputFile], hints: Hints, remark: Remark
) -> RunHistory:
    """The runs of the files that were `read`, as one table. Says so if no times order them."""
    history = RunHistory(gathering, [file.name for file in read], hints)
    if not history.is_timed and len(read) > 1:
        check_order(read, remark)
        lack = "some runs have" if any(run.time for run in gathering.runs) else "the runs have"
        remark(
            f"Note: {lack} no time that can be read, so the order is that of the files, "
            f"from {read[0].name} to {read[-1].name}."
        )
    return history
