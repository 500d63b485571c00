"""Finding and reading spec files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cusumx.errors import InputError, about, suggestion
from cusumx.spec.editing import THRESHOLD_KEYS, plain_data
from cusumx.spec.schema import Spec, spec_from
from cusumx.spec.syntax import parse
from cusumx.text import decoder_for

MAX_BYTES = 1_000_000

_PAPER = ("bernoulli", "gauss-mean", "gauss-sd-up", "gauss-sd-down", "bernoulli-extreme")


def shipped_specs() -> dict[str, Path]:
    """The specs that come with cusumx: inside an installed package, or beside a checked-out one."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def paper_specs() -> list[str]:
    """The files of the paper's five cases, in the order of its figures."""
    return [str(shipped_specs()[name]) for name in _PAPER]


def load_spec(path: str | os.PathLike[str] | Mapping[str, Any]) -> Spec:
    """Read and check a spec, which describes an experiment.

    Parameters
    ----------
    path : str, path-like or dict
        The path of a YAML file, or the name of a spec that ships with cusumx, such as
        ``"gauss-mean"``. It may also be a dict with the keys of such a file, which docs/specs.md
        describes. In a dict, a distribution may be a frozen ``scipy.stats`` one.

    Returns
    -------
    Spec
        The checked spec, which you can pass to `run` and the other studies.

    Raises
    ------
    InputError
        If the file cannot be read or is not a valid spec.

    Examples
    --------
    >>> import cusumx
    >>> cusumx.load_spec("bernoulli-extreme").n0
    100
    >>> keys = {"pre": {"dist": "normal"}, "post": {"dist": "normal", "sd": 2}, "n1": 50}
    >>> cusumx.load_spec(keys).n1
    50
    """
    if isinstance(path, Mapping):
        return spec_from(plain_data(path), "spec")
    return read_spec(path)


def read_spec(path: str | os.PathLike[str], threshold: float | None = None) -> Spec:
    """The spec in a file. A `threshold` takes the place of its own, or of its ARL."""
    file = Path(path)
    with about(os.fspath(path)):
        try:
            if not file.is_file():
                file = shipped_specs().get(str(file).removesuffix(".yaml"), file)
            with file.open("rb") as stream:
                content = stream.read(MAX_BYTES + 1)
        except FileNotFoundError:
            advice = suggestion(file.stem, shipped_specs())
            raise InputError(f"no such file, and no shipped spec has that name; {advice}") from None
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); give a YAML file") from None
        if len(content) > MAX_BYTES:
            raise InputError("over 1 MB, too large for a spec; give a YAML spec, not data")
        entries = parse(decoder_for(content, "give a YAML spec").decode(content, final=True))
        if entries is None:
            raise InputError("the file is empty; a spec needs at least pre and post")
        if threshold is not None and isinstance(entries, dict):
            entries = {
                key: value
                for key, value in entries.items()
                if key.strip().casefold() not in THRESHOLD_KEYS
            }
            entries["threshold"] = str(threshold)
        return spec_from(entries, file.stem, file.parent)
