"""The keys of a spec, and how each is checked."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator, ValidationError, ValidationInfo

from cusumx.core.procedures import Procedure
from cusumx.errors import InputError, about, quoted
from cusumx.models.distributions import Distribution
from cusumx.models.soft_model import Combine, SoftModel
from cusumx.spec.bets import read_bets
from cusumx.spec.distributions import read_one, read_several
from cusumx.spec.files import DataFile, names_a_file, read_data_file
from cusumx.spec.scores import read_score
from cusumx.spec.values import above, keyed, number, whole_number, word

DEFAULT_N0 = 1000

_PROCEDURES = {"cusum": "cusum", "sr": "sr", "shiryaev-roberts": "sr", "shiryaev–roberts": "sr"}
_PROCEDURES["ville"] = "ville"
_COMBINES = {"statistics": "statistics", "martingales": "martingales"}
_MISSING = "missing; add it, as in {dist: normal, mean: 0}"


def read_procedure(value: Any) -> str:
    """The name of a procedure, as the code spells it."""
    return word(value, _PROCEDURES)


def _name(value: Any) -> str:
    name = value.strip() if isinstance(value, str) else ""
    if not name.strip(".") or re.search(r"[/\\]|^[A-Za-z]:", name):
        raise InputError(
            f"{quoted(value)} would leave the output folder; use a plain name without slashes"
        )
    if not name.isprintable() or len(name.encode()) > 200:
        raise InputError(f"{quoted(value)} cannot name a file; use a short name on one line")
    return name


def _weights(value: Any) -> list[float]:
    if not isinstance(value, list):
        raise InputError("must be a list of positive numbers, one for each value in post")
    weights = [above(0, item) for item in value]
    if weights and not (max(weights) < 1e100 and min(weights) > 1e-100):
        raise InputError("must lie between 1e-100 and 1e100")
    return weights


def _correlation(value: Any) -> float:
    if not -1 < number(value) < 1:
        raise InputError(f"must lie strictly between -1 and 1, not {quoted(value)}")
    return number(value)


def _data(value: Any, info: ValidationInfo) -> dict[str, Any]:
    def source(entry: Any) -> Distribution | DataFile:
        return read_data_file(entry, info.context) if names_a_file(entry) else read_one(entry)  # type: ignore[arg-type]

    readers: dict[str, Callable[[Any], Any]] = {"pre": source, "post": source}
    readers |= {"ramp": whole_number, "correlation": _correlation}
    result = {}
    for key, item in keyed(value, list(readers), {}).items():
        with about(key):
            result[key] = readers[key](item)
    if any(isinstance(part, DataFile) for part in result.values()):
        for key in ("ramp", "correlation"):
            if result.get(key):
                raise InputError(f"{key}: a file's rows come in a random order; remove this key")
    return result


_Count = Annotated[int, PlainValidator(whole_number)]
_OverOne = Annotated[float | None, PlainValidator(partial(above, 1))]


class Keys(BaseModel, validate_assignment=True):
    """Every key of a spec, with its reader and its default."""

    name: Annotated[str, PlainValidator(_name)]
    pre: Annotated[Any, PlainValidator(read_one)] = None
    post: Annotated[Any, PlainValidator(read_several)] = None
    n0: _Count = DEFAULT_N0
    n1: _Count = 1000
    seed: _Count = 42
    threshold: _OverOne = None
    arl: _OverOne = None
    procedure: Annotated[Procedure, PlainValidator(read_procedure)] = "cusum"
    combine: Annotated[Combine, PlainValidator(lambda v: word(v, _COMBINES))] = "statistics"
    weights: Annotated[list[float] | None, PlainValidator(_weights)] = None
    data: Annotated[Any, PlainValidator(_data)] = {}
    bets: Annotated[Any, PlainValidator(read_bets)] = ()
    score: Annotated[Any, PlainValidator(read_score)] = None


def checked_keys(entries: Any, default_name: str, folder: Path) -> Keys:
    """The keys of a spec's plain data, each checked by itself."""
    given = keyed(entries, list(Keys.model_fields), {"c": "threshold"})
    try:
        keys = Keys.model_validate({"name": default_name} | given, context=folder)
        for key, value in keys.post[1].items() if keys.post else ():
            if key in given:
                raise InputError(f"{key}: repeated inside post; keep one")
            setattr(keys, key, value)
    except ValidationError as failure:
        error = failure.errors(include_input=False)[0]
        raise InputError(f"{error['loc'][0]}: {error['ctx']['error']}") from None
    return keys


def soft_model_of(keys: Keys) -> SoftModel | None:
    """The soft model, or None for a spec that describes a stream without one."""
    given = keys.model_fields_set
    describes_a_stream = given & {"n0", "n1", "data", "score", "bets"}
    if describes_a_stream and not given & {"pre", "post", "weights", "combine"}:
        return None
    for key in ("pre", "post"):
        if key not in given:
            raise InputError(f"{key}: {_MISSING}")
    posts = keys.post[0]
    weights = [1.0] * len(posts) if keys.weights is None else keys.weights
    if len(weights) != len(posts):
        raise InputError(f"weights: {len(weights)} for {len(posts)} in post; give one for each")
    with about("post"):
        if len({repr(post) for post in posts}) < len(posts):
            raise InputError("a value is listed twice; list it once, and use weights")
        model = SoftModel(keys.pre, posts, weights, keys.combine)
    for key in ("pre", "post"):
        if isinstance(keys.data.get(key), Distribution):
            with about(f"data.{key}"):
                model.check_covers(keys.data[key])
    return model
