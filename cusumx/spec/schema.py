"""The keys of a spec, and the checked result."""

import dataclasses
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator, ValidationError

from cusumx.bets import NAMED, Bet
from cusumx.core.mix import Mix
from cusumx.core.procedures import Procedure
from cusumx.errors import InputError, about, quoted
from cusumx.models.distributions import Distribution
from cusumx.models.soft_model import Combine, Score, SoftModel
from cusumx.spec.bets import read_bets, write_bets
from cusumx.spec.distributions import read_one, read_several, write_several
from cusumx.spec.editing import edited, plain_data
from cusumx.spec.values import above, keyed, number, whole_number, word

Sampler = Callable[[Any, int, int], Any]
"""From a generator, n0 and n1 to one stream's observations."""

MAX_OBSERVATIONS = 10**7
NO_ARL = "Ville's procedure alarms at most once, so it has no ARL"

_DEFAULT_THRESHOLD, _DEFAULT_N0 = 100.0, 1000
_BOTH = "threshold and arl each set the threshold; keep one"
_PROCEDURES = {"cusum": "cusum", "sr": "sr", "shiryaev-roberts": "sr", "shiryaev–roberts": "sr"}
_PROCEDURES["ville"] = "ville"
_COMBINES = {"statistics": "statistics", "martingales": "martingales"}


@dataclass(frozen=True, eq=False)
class Spec:
    """A checked spec, as `load_spec` returns it.

    `replace` makes a variant. Attributes other than those below are internal.

    Attributes
    ----------
    name : str
    n0, n1 : int
        Observations before and after the change.
    seed : int
    threshold, arl : float or None
        The threshold c, or if that is None, the mean time between false alarms that sets it.
    procedure : {"cusum", "sr", "ville"}

    Examples
    --------
    >>> import cusumx
    >>> spec = cusumx.load_spec("gauss-mean")
    >>> spec.n0, spec.threshold, spec.procedure
    (1000, 100.0, 'cusum')
    """

    name: str
    n0: int
    n1: int
    seed: int
    threshold: float | None
    arl: float | None
    procedure: Procedure
    model: SoftModel = field(repr=False)
    data_pre: Distribution = field(repr=False)
    data_post: Distribution | None = field(repr=False)
    bets: tuple[Bet, ...] = field(default=(), repr=False)
    score: Score | None = field(default=None, repr=False)
    given: frozenset[str] = field(default=frozenset(), repr=False)  # keys not left to their default
    settled: tuple[float | None, float | None] = field(default=(None, None), repr=False)
    ramp: int = field(default=0, repr=False)
    correlation: float = field(default=0.0, repr=False)
    sample: Sampler | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        """Make ``dataclasses.replace`` work. It brings along the `settled` threshold and ARL."""
        threshold, arl = self.threshold, self.arl
        if threshold is not None and arl is not None:
            if self.settled not in ((threshold, None), (None, arl)):
                raise InputError(_BOTH)
            threshold, arl = (None, arl) if self.settled[1] is None else (threshold, None)
        if threshold is None:
            with about("arl"):
                arl = above(1, arl)
        elif not (isinstance(threshold, Real) and threshold > 0):
            raise InputError(f"threshold: must be a positive number, not {quoted(threshold)}")
        checked: dict[str, Any] = {"threshold": threshold, "arl": arl, "settled": (threshold, arl)}
        for key, read in (("n0", whole_number), ("n1", whole_number), ("procedure", _procedure)):
            with about(key):
                checked[key] = read(getattr(self, key))
        if checked["procedure"] == "ville" and arl is not None:
            raise InputError(f"arl: {NO_ARL}; give a threshold c, for a chance of at most 1/c")
        checked["bets"] = tuple(bet.for_model(self.model) for bet in self.bets)
        vars(self).update(checked)

    def replace(self, **keys: Any) -> "Spec":
        """A spec with these `keys` changed, and checked as those of a file are.

        A key may be a path, as in ``spec.replace(**{"post.mean": 0.5})``. None restores a default.

        Examples
        --------
        >>> import cusumx
        >>> spec = cusumx.load_spec("gauss-mean").replace(arl=1000, procedure="shiryaev-roberts")
        >>> spec.threshold, spec.arl, spec.procedure
        (None, 1000.0, 'sr')
        """
        entries = plain_data(resolved_entries(self))
        entries["data"] = {k: v for k, v in entries["data"].items() if f"data.{k}" in self.given}
        if len(set(entries.get("weights", ()))) < 2:
            entries.pop("weights", None)
        for key in entries.keys() & {"weights", "combine"}:  # a new post replaces these too
            entries["post"][key] = entries.pop(key)
        if not self.marks_change:
            del entries["n0"]
        changed = spec_from(edited(entries, keys), self.name)
        functions = tuple(bet for bet in self.bets if not isinstance(bet, NAMED))
        return dataclasses.replace(
            changed, bets=changed.bets + functions, score=self.score, sample=self.sample
        )

    @property
    def marks_change(self) -> bool:
        """Whether `n0` was chosen, and is not just the default."""
        return "n0" in self.given or self.n0 != _DEFAULT_N0

    @property
    def is_iid(self) -> bool:
        """Whether streams with no change are known to be IID, so that p-values are uniform."""
        return not (self.correlation or self.sample)

    @property
    def is_under_q0(self) -> bool:
        """Whether streams with no change are known to be IID draws from the soft model's Q0."""
        return self.is_iid and self.data_pre == self.model.pre

    @property
    def processes(self) -> dict[str, Mix]:
        """The soft model's processes, and then the rival bets."""
        own: dict[str, Mix] = dict.fromkeys(self.model.processes, self.model)
        return own | {bet.process: bet for bet in self.bets}


def _procedure(value: Any) -> str:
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


def _data(value: Any) -> dict[str, Any]:
    readers: dict[str, Callable[[Any], Any]] = {"pre": read_one, "post": read_one}
    readers |= {"ramp": whole_number, "correlation": _correlation}
    result = {}
    for key, item in keyed(value, list(readers), {}).items():
        with about(key):
            result[key] = readers[key](item)
    return result


_Count = Annotated[int, PlainValidator(whole_number)]
_OverOne = Annotated[float | None, PlainValidator(partial(above, 1))]


class _Keys(BaseModel, validate_assignment=True):
    name: Annotated[str, PlainValidator(_name)]
    pre: Annotated[Any, PlainValidator(read_one)]
    post: Annotated[Any, PlainValidator(read_several)]
    n0: _Count = _DEFAULT_N0
    n1: _Count = 1000
    seed: _Count = 42
    threshold: _OverOne = None
    arl: _OverOne = None
    procedure: Annotated[Procedure, PlainValidator(_procedure)] = "cusum"
    combine: Annotated[Combine, PlainValidator(lambda v: word(v, _COMBINES))] = "statistics"
    weights: Annotated[list[float] | None, PlainValidator(_weights)] = None
    data: Annotated[Any, PlainValidator(_data)] = {}
    bets: Annotated[Any, PlainValidator(read_bets)] = ()


def _checked_keys(entries: Any, default_name: str) -> _Keys:
    given = keyed(entries, list(_Keys.model_fields), {"c": "threshold"})
    try:
        keys = _Keys.model_validate({"name": default_name} | given)
        for key, value in keys.post[1].items():
            if key in given:
                raise InputError(f"{key}: repeated inside post; keep one")
            setattr(keys, key, value)
    except ValidationError as failure:
        error = failure.errors(include_input=False)[0]
        cause = error.get("ctx", {}).get("error", "missing; add it, as in {dist: normal, mean: 0}")
        raise InputError(f"{error['loc'][0]}: {cause}") from None
    return keys


def spec_from(entries: Any, default_name: str) -> Spec:
    """Check the plain data of a spec, and build its soft model."""
    keys = _checked_keys(entries, default_name)
    if not 0 < keys.n0 + keys.n1 <= MAX_OBSERVATIONS:
        raise InputError(f"n0 + n1 must be from 1 to {MAX_OBSERVATIONS:,}; change n0 or n1")
    if keys.threshold and keys.arl:
        raise InputError(_BOTH)
    posts = keys.post[0]
    weights = [1.0] * len(posts) if keys.weights is None else keys.weights
    if len(weights) != len(posts):
        raise InputError(f"weights: {len(weights)} for {len(posts)} in post; give one for each")
    with about("post"):
        if len({repr(post) for post in posts}) < len(posts):
            raise InputError("a value is listed twice; list it once, and use weights")
        model = SoftModel(keys.pre, posts, weights, keys.combine)
    for key in ("pre", "post"):
        if key in keys.data:
            with about(f"data.{key}"):
                model.check_covers(keys.data[key])
    return Spec(
        name=keys.name,
        n0=keys.n0,
        n1=keys.n1,
        seed=keys.seed,
        threshold=None if keys.arl else keys.threshold or _DEFAULT_THRESHOLD,
        arl=keys.arl,
        procedure=keys.procedure,
        model=model,
        data_pre=keys.data.get("pre", keys.pre),
        data_post=keys.data.get("post", None if model.is_mixture else posts[0]),
        bets=keys.bets,
        ramp=keys.data.get("ramp", 0),
        correlation=keys.data.get("correlation", 0.0),
        given=frozenset(keys.model_fields_set | {f"data.{key}" for key in keys.data}),
    )


def model_entries(spec: Spec) -> dict[str, Any]:
    """The keys that give the soft model and the procedure, as plain data."""
    model = spec.model
    entries: dict[str, Any] = {
        "pre": model.pre.as_spec(),
        "post": write_several([pair.post for pair in model.pairs]),
        "procedure": spec.procedure,
    }
    if model.is_mixture:
        entries["weights"] = model.given_weights
        entries["combine"] = "martingales" if model.pooled else "statistics"
    return json.loads(json.dumps(entries))


def resolved_entries(spec: Spec) -> dict[str, Any]:
    """Every key with its value, defaults included; `spec_from` reads them back."""
    laws = {"pre": spec.data_pre, "post": spec.data_post}
    data: dict[str, Any] = {key: law.as_spec() for key, law in laws.items() if law}
    data |= {key: getattr(spec, key) for key in ("ramp", "correlation") if getattr(spec, key)}
    return {
        "name": spec.name,
        **model_entries(spec),
        "n0": spec.n0,
        "n1": spec.n1,
        "seed": spec.seed,
        **({"threshold": spec.threshold} if spec.threshold else {"arl": spec.arl}),
        "data": data,
        **({"bets": bets} if (bets := write_bets(spec.bets)) else {}),
    }
