"""Reading the files that a spec's ``data`` names, and checking that their rows suit a study."""

import re
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.errors import InputError, about, counted, listed
from cusumx.notices import note_or_warn
from cusumx.spec.files import DataFile
from cusumx.spec.schema import Spec
from cusumx.table.batch import Hints
from cusumx.table.inputs import Files
from cusumx.table.table import Table
from cusumx.table.tidy.columns import name_of


class _Content(NamedTuple):
    """The chosen columns of a file: their `names`, and the rows that have all their values."""

    names: list[str]
    rows: Floats
    remarks: list[str]


def with_rows(spec: Spec) -> Spec:
    """The spec, with the rows of any files that it names."""
    if all(file.rows is not None for file in spec.files.values()):
        return spec
    contents = {}
    for key, file in spec.files.items():
        with about(key):
            contents[key] = _content_of(file)
    if len(contents) == 2:
        contents["data.post"] = _in_order_of(contents["data.pre"], contents["data.post"])
        _note_labels(contents["data.pre"], contents["data.post"])
    loaded = {}
    for key, content in contents.items():
        for remark in content.remarks:
            note_or_warn(f"{spec.files[key]}: {remark}", stacklevel=4)
        rows = content.rows[:, 0] if len(content.names) == 1 else content.rows
        loaded[key] = replace(spec.files[key], rows=rows)
    return replace(
        spec,
        data_pre=loaded.get("data.pre", spec.data_pre),
        data_post=loaded.get("data.post", spec.data_post),
    )


def rows_of(file: DataFile) -> Floats:
    """The rows of a `file` that `with_rows` has read."""
    assert file.rows is not None
    return file.rows


def check_files(spec: Spec, n0: int, n1: int) -> None:
    """Refuse files that cannot fill a stream of `n0` values before a change and `n1` after it."""
    needs = {"data.pre": spec.train + n0, "data.post": n1}
    if spec.data_post == spec.data_pre:  # no row is drawn twice
        needs = {"data.pre": spec.train + n0 + n1}
    for key, file in spec.files.items():
        if not needs.get(key):
            continue
        rows = rows_of(file)
        with about(f"{key}: {file}"):
            if len(rows) < needs[key]:
                trains = spec.train and key == "data.pre"
                training = f", {spec.train:,} of them to train the score" if trains else ""
                raise InputError(
                    f"it has {counted(len(rows), 'complete row')}, but a stream of this study "
                    f"draws {needs[key]:,} without replacement{training}; "
                    + ("lower train, or shorten the stream" if trains else "shorten the stream")
                )
            if rows.ndim == 2:
                _check_rows(spec, rows, has_change=n1 > 0)
            elif spec.soft_model and (refusal := spec.model.refusal(rows)):
                raise InputError(refusal[1])


def _check_rows(spec: Spec, rows: Floats, has_change: bool) -> None:
    """Refuse `rows` of several columns where single numbers are needed."""
    if spec.soft_model:
        raise InputError(
            f"it has {rows.shape[1]} columns, but the soft model describes one number; choose one "
            "with columns, or remove pre and post and give a score"
        )
    if len(spec.files) == 1 and (has_change or "data.post" in spec.files):
        raise InputError(
            f"it has {rows.shape[1]} columns, but a distribution gives one number; "
            "name a file for both data.pre and data.post"
        )


def _in_order_of(pre: _Content, post: _Content) -> _Content:
    """The columns after the change, in the order of those before it if they have the same names."""
    if len(pre.names) != len(post.names):
        raise InputError(
            f"data.pre has {counted(len(pre.names), 'column')}, but data.post has "
            f"{len(post.names)}; choose the same ones in both with columns"
        )
    are_positions = all(name.isdecimal() for name in pre.names)
    if are_positions or sorted(pre.names) != sorted(post.names):
        return post
    order = [post.names.index(name) for name in pre.names]
    return _Content(pre.names, post.rows[:, order], post.remarks)


def _note_labels(pre: _Content, post: _Content) -> None:
    """Name any column that gives the change away, as a column of class labels does."""
    is_constant = (np.ptp(pre.rows, axis=0) == 0) & (np.ptp(post.rows, axis=0) == 0)
    is_label = is_constant & (pre.rows[0] != post.rows[0])
    if labels := [name for name, own in zip(pre.names, is_label, strict=True) if own]:
        note_or_warn(
            f"{listed(labels)} has one value before the change and another after it; if it is a "
            "label, choose the other columns with the key columns",
            stacklevel=5,
        )


def _content_of(file: DataFile) -> _Content:
    if not file.path.is_file():
        raise InputError(
            f"there is no file {file.path}; a relative path in a spec starts from the spec's folder"
        )
    status = file.path.stat()
    try:
        return _read(file.path, file.columns, (status.st_mtime_ns, status.st_size))
    except InputError as error:  # the reader's cures name flags of detect, which a spec lacks
        cause = str(error).replace("--column:", "columns:")
        cure = "; correct it, or choose only columns of numbers with the key columns"
        raise InputError(re.sub(r"; correct it, or pass --missing .*", cure, cause)) from None


@lru_cache(maxsize=4)
def _read(path: Path, columns: tuple[str, ...], _version: tuple[int, int]) -> _Content:
    """Read a file once for all the points of a sweep, unless its `_version` changes."""
    are_chosen = bool(columns)
    if not are_chosen:
        with closing(Table(Files([str(path)]), Hints(time="", by=("",), joint=True))) as table:
            columns = tuple(name_of(place, table.names) for place in range(len(table.names)))
    with closing(Table(Files([str(path)]), Hints(columns, time="", by=("",)))) as table:
        rows = np.concatenate([np.column_stack(batch.values) for batch in table.batches()])
        names, remarks = table.columns, [_bare(remark) for remark in table.remarks]
    if not are_chosen and len(names) > 1 and names[-1].isdecimal() and np.isnan(rows[:, -1]).all():
        names, rows = names[:-1], rows[:, :-1]  # each line ends with a delimiter
    if not are_chosen and len(names) > 1 and _is_index(names, rows[:, 0]):
        remarks.append("the first column only numbers the rows, so it is left out")
        names, rows = names[1:], rows[:, 1:]
    is_missing = ~np.isfinite(rows)
    if empty := [name for name, own in zip(names, is_missing.T, strict=True) if own.all()]:
        raise InputError(f"{path}: {listed(empty)} holds no number; leave it out of columns")
    is_incomplete = is_missing.any(axis=1)
    if is_incomplete.all():
        raise InputError(f"{path}: every row has a missing value; choose other columns")
    if is_incomplete.any():
        count = f"{is_incomplete.sum():,} of its {len(rows):,} rows"
        remarks.append(f"a value is missing or infinite in {count}, and such rows are left out")
    return _Content(names, rows[~is_incomplete], remarks)


def _is_index(names: list[str], first: Floats) -> bool:
    """Whether the `first` column counts the rows, or is an index such as pandas writes."""
    is_unnamed = names[0] == "1" and not names[1].isdecimal()
    is_distinct = (first == first.round()).all() and len(np.unique(first)) == len(first)
    return bool((np.diff(first) == 1).all() or (is_unnamed and is_distinct))


def _bare(remark: str) -> str:
    """One of the reader's remarks, without its opening word and its full stop."""
    return re.sub(r"^(Note|Warning): ", "", remark).removesuffix(".")
