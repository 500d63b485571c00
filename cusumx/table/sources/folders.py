"""The files in a folder, and whether their names put them in an order."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Literal, NamedTuple

from cusumx.errors import InputError, first_few
from cusumx.table.batch import Remark

Role = Literal["named", "data", "other", "hidden"]
"""Whether the user named a file, or else whether it has the type of its folder's data.

What is "hidden" is never opened: its name begins with a dot, or it is no regular file.
"""

# However many files of these types a folder has, any other type is likelier to be its data.
_NO_DATA = {".md", ".rst", ".html", ".css", ".svg", ".png", ".jpg", ".pdf", ".py", ".sh", ".prof"}
_HASH = re.compile(r"g?[0-9a-f]{6,}")
_NUMBERED = re.compile(r"[a-g]?\d+[a-f]?")
_FEWEST_IN_A_GLOB = 6  # files, which are in the order of their names by chance once in 720 times


class InputFile(NamedTuple):
    """A file's path, and how it came to be among the inputs."""

    path: str
    role: Role

    @property
    def name(self) -> str:
        """What a message calls the file."""
        return "standard input" if self.path == "-" else self.path


def files_in(path: str) -> list[InputFile]:
    """The path itself, or all that is in a folder, to any depth and with 9 named before 10.

    A folder's data are its files of the commonest type, gzipped or not.
    """
    if path == "-" or not Path(path).is_dir():
        return [InputFile(path, "named")]
    entries = sorted(_entries(Path(path), set()), key=lambda entry: _natural(entry.path))
    types = Counter(type_of(entry.path) for entry in entries if entry.role != "hidden")
    if not types:
        hidden = f" but {entries[0].path} and the like, which are passed over" if entries else ""
        raise InputError(
            f"{path}: this folder has no files in it{hidden}; name a file, or another folder"
        )
    commonest = max(types, key=lambda suffix: (suffix not in _NO_DATA, types[suffix]))
    return [
        entry._replace(role="data")
        if entry.role == "other" and type_of(entry.path) == commonest
        else entry
        for entry in entries
    ]


def type_of(path: str) -> str:
    """A file's suffix, as it was before it was gzipped or rotated, as ``app.log.1`` was."""
    return Path(re.sub(r"(\.\d{1,3})?(\.gz)?$", "", path.lower(), count=1)).suffix


def short_names(paths: Sequence[str]) -> list[str]:
    """The paths without the folders that they all lie in."""
    parts = [Path(path).parts for path in paths]
    levels = zip(*(own[:-1] for own in parts), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return ["/".join(own[shared:]) for own in parts]


def mention_the_rest(files: Sequence[InputFile], remark: Remark) -> None:
    """Name what folders hold besides their data, with a warning for what may be data too."""
    rest = [file for file in files if file.role in ("other", "hidden")]
    doubtful = {f.path: None for f in rest if f.role == "other" and type_of(f.path) not in _NO_DATA}
    if doubtful:
        remark(
            f"Warning: left out {first_few(list(doubtful))}, since only a folder's commonest type "
            "of file is read; to read other files too, name them."
        )
    if others := [file.path for file in rest if file.path not in doubtful]:
        remark(f"Note: left out {first_few(others)}, as hidden or not data.")


def check_order(files: Sequence[InputFile], remark: Remark) -> None:
    """Refuse files with no times in them, if it is mostly hashes in their names that order them."""
    share = _share_ordered_by_hash(files)
    if share > 0.5:
        raise InputError(
            "nothing orders the files, since they hold no times and their names are hashes; "
            "begin each name with a number or a date, or name the files oldest first, as in "
            "$(git log --reverse --format=FOLDER/%h.json)"
        )
    if share:
        remark(
            "Warning: the files hold no times, and some of their names differ only in a hash, "
            "so those may be out of order; begin each name with a number."
        )


def _share_ordered_by_hash(files: Sequence[InputFile]) -> float:
    """The share of neighbouring files that only a hash in their names put in this order.

    That is none if the user chose the order, as opposed to a folder's listing or a shell's glob.
    """
    paths = [file.path for file in files]
    is_a_glob = len(paths) >= _FEWEST_IN_A_GLOB and paths == sorted(paths)
    if len(paths) < 2 or (all(file.role == "named" for file in files) and not is_a_glob):
        return 0.0
    words = [re.findall(r"[^\W_]+", path.lower()) for path in paths]
    return sum(_differ_by_hash(one, other) for one, other in pairwise(words)) / (len(paths) - 1)


def _differ_by_hash(words: list[str], others: list[str]) -> bool:
    """Whether the first words that differ are hashes, and not numbers such as 20250106a."""
    pair = next(((a, b) for a, b in zip(words, others, strict=False) if a != b), ())
    are_numbers = all(_NUMBERED.fullmatch(word) for word in pair)
    return not are_numbers and all(_HASH.fullmatch(word) for word in pair)


def _entries(folder: Path, seen: set[Path]) -> Iterator[InputFile]:
    """A folder's files. `seen` has the folders so far, to which a link may lead back."""
    seen.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir(), key=lambda entry: (entry.is_symlink(), entry))
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be read ({error.strerror})") from None
    for entry in entries:
        is_shown = not entry.name.startswith(".")
        if is_shown and entry.is_file():
            yield InputFile(str(entry), "other")
        elif is_shown and entry.is_dir() and entry.resolve() not in seen:
            yield from _entries(entry, seen)
        else:
            yield InputFile(str(entry), "hidden")


def _natural(path: str) -> tuple[str, ...]:
    return Path(re.sub(r"\d+", lambda number: number[0].zfill(30), path)).parts
