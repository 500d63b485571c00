"""A checked spec, and its conversion from and to plain data."""

import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

from cusumx.bets import NAMED, Bet
from cusumx.core.mix import Mix
from cusumx.core.procedures import Procedure
from cusumx.errors import InputError, about, quoted
from cusumx.models.distributions import Distribution
from cusumx.models.soft_model import SoftModel
from cusumx.simulation.user_detector import UserDetector
from cusumx.spec.bets import write_bets
from cusumx.spec.distributions import write_several
from cusumx.spec.editing import edited, plain_data
from cusumx.spec.files import DataFile
from cusumx.spec.keys import DEFAULT_N0, checked_keys, read_procedure, soft_model_of
from cusumx.spec.scores import NamedScore, NearestNeighbour
from cusumx.spec.values import above, whole_number

Sampler = Callable[[Any, int, int], Any]
"""From a generator, n0 and n1 to one stream's observations."""

Score = Any
"""A `NearestNeighbour`, a function of one observation, or an estimator such as scikit-learn's."""

MAX_OBSERVATIONS = 10**7
NO_ARL = "Ville's procedure alarms at most once, so it has no ARL"

_DEFAULT_THRESHOLD = 100.0
_BOTH = "threshold and arl each set the threshold; keep one"


@dataclass(frozen=True, eq=False)
class Spec:
    """The description of an experiment, as `load_spec` returns it.

    A spec holds the soft model, which is the pair of distributions that are expected before and
    after the change. It also says which data to simulate, and when to raise an alarm. It is
    read-only, so call `replace` to make a variant. Attributes that are not listed here are
    internal.

    Attributes
    ----------
    name : str
        The name under which the results are printed and saved.
    n0 : int
        The number of observations before the change.
    n1 : int
        The number of observations after the change.
    seed : int
        The seed of the simulations.
    threshold : float or None
        The value at which the statistic raises an alarm, which the paper calls c. It is None if the
        spec gives `arl` instead.
    arl : float or None
        The average run length: the mean number of observations between false alarms, for which the
        threshold is to be found. It is None if the spec gives `threshold` instead.
    procedure : str
        How a martingale becomes alarms: ``"cusum"``, ``"sr"`` for Shiryaev–Roberts, or ``"ville"``
        for one alarm when the martingale itself reaches the threshold.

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
    soft_model: SoftModel | None = field(repr=False)
    data_pre: Distribution | DataFile | None = field(repr=False)
    data_post: Distribution | DataFile | None = field(repr=False)
    bets: tuple[Bet, ...] = field(default=(), repr=False)
    score: Score | None = field(default=None, repr=False)
    given: frozenset[str] = field(default=frozenset(), repr=False)  # keys not left to their default
    # The threshold and the ARL as they were last checked, which show which of the two is new.
    settled: tuple[float | None, float | None] = field(default=(None, None), repr=False)
    ramp: int = field(default=0, repr=False)
    correlation: float = field(default=0.0, repr=False)
    sample: Sampler | None = field(default=None, repr=False)
    train: int = field(default=0, repr=False)  # rows that fit the score, and are never ranked
    detectors: tuple[UserDetector, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        """Check the fields, which ``dataclasses.replace`` may have changed.

        If that has set a threshold where there was an ARL, or the reverse, the new one is kept.
        """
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
        for key, read in (
            ("n0", whole_number),
            ("n1", whole_number),
            ("procedure", read_procedure),
        ):
            with about(key):
                checked[key] = read(getattr(self, key))
        if checked["procedure"] == "ville" and arl is not None:
            raise InputError(f"arl: {NO_ARL}; give a threshold c, for a chance of at most 1/c")
        if self.soft_model:
            checked["bets"] = tuple(bet.for_model(self.soft_model) for bet in self.bets)
        elif name := next((bet.name for bet in self.bets if bet.needs_model), None):
            raise InputError(f"bets: {name} needs a soft model; add pre and post, or remove it")
        vars(self).update(checked)

    def __setstate__(self, entries: dict[str, Any]) -> None:
        """Open a pickle. Up to release 0.4, the field `soft_model` was called ``model``."""
        renamed = {"model": "soft_model"}
        vars(self).update({renamed.get(name, name): value for name, value in entries.items()})

    def replace(self, **keys: Any) -> "Spec":
        """Make a copy of the spec with some of its keys changed.

        Parameters
        ----------
        **keys
            The new values, under the keys of a spec file. A nested key is written with a dot, as in
            ``spec.replace(**{"post.mean": 0.5})``. The value None restores a key's default.

        Returns
        -------
        Spec
            The new spec, which has been checked just as a file is.

        Raises
        ------
        InputError
            If a key is unknown, or if the new spec is not valid.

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
        keeps_score = changed.score is None and not isinstance(self.score, NearestNeighbour)
        scored = self if keeps_score else changed
        return dataclasses.replace(
            changed,
            bets=changed.bets + functions,
            score=scored.score,
            train=scored.train,
            sample=self.sample,
            detectors=self.detectors,
        )

    @property
    def model(self) -> SoftModel:
        """The soft model, for work that cannot do without one."""
        if self.soft_model is None:
            raise InputError(
                "pre: missing; this needs a soft model, so add pre and post, as in "
                "pre: {dist: normal, mean: 0}"
            )
        return self.soft_model

    @property
    def files(self) -> dict[str, DataFile]:
        """The data that come from files, under their keys."""
        data = {"data.pre": self.data_pre, "data.post": self.data_post}
        return {key: source for key, source in data.items() if isinstance(source, DataFile)}

    @property
    def marks_change(self) -> bool:
        """Whether `n0` was chosen, and is not just the default."""
        return "n0" in self.given or self.n0 != DEFAULT_N0

    @property
    def is_exchangeable(self) -> bool:
        """Whether streams with no change are known to be exchangeable, so p-values are uniform.

        IID draws are, and so are a file's rows in a random order.
        """
        return not (self.correlation or self.sample)

    @property
    def is_under_q0(self) -> bool:
        """Whether streams with no change are known to be IID draws from the soft model's Q0."""
        return self.is_exchangeable and bool(self.soft_model) and self.data_pre == self.model.pre

    @property
    def model_processes(self) -> tuple[str, ...]:
        """The names of the soft model's processes, which come first in every table."""
        return self.soft_model.processes if self.soft_model else ()

    @property
    def processes(self) -> dict[str, Mix]:
        """The soft model's processes, and then the rival bets."""
        own: dict[str, Mix] = {}
        if self.soft_model:
            own = dict.fromkeys(self.model_processes, self.soft_model)
        return own | {bet.process: bet for bet in self.bets}

    @property
    def compared(self) -> list[str]:
        """The names of the `processes`, and then those of the user's detectors."""
        return [*self.processes, *(detector.name for detector in self.detectors)]


def spec_from(entries: Any, default_name: str, folder: Path = Path()) -> Spec:
    """Check the plain data of a spec, and build its soft model. Paths start from the `folder`."""
    keys = checked_keys(entries, default_name, folder)
    if not 0 < keys.n0 + keys.n1 <= MAX_OBSERVATIONS:
        raise InputError(f"n0 + n1 must be from 1 to {MAX_OBSERVATIONS:,}; change n0 or n1")
    if keys.threshold and keys.arl:
        raise InputError(_BOTH)
    model = soft_model_of(keys)
    expected_change = model.pairs[0].post if model and not model.is_mixture else None
    return Spec(
        name=keys.name,
        n0=keys.n0,
        n1=keys.n1,
        seed=keys.seed,
        threshold=None if keys.arl else keys.threshold or _DEFAULT_THRESHOLD,
        arl=keys.arl,
        procedure=keys.procedure,
        soft_model=model,
        data_pre=keys.data.get("pre", keys.pre),
        data_post=keys.data.get("post", expected_change),
        bets=keys.bets,
        score=keys.score.score if keys.score else None,
        train=keys.score.train if keys.score else 0,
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
    sources = {"pre": spec.data_pre, "post": spec.data_post}
    data: dict[str, Any] = {key: source.as_spec() for key, source in sources.items() if source}
    data |= {key: getattr(spec, key) for key in ("ramp", "correlation") if getattr(spec, key)}
    entries = {
        "name": spec.name,
        **(model_entries(spec) if spec.soft_model else {"procedure": spec.procedure}),
        "n0": spec.n0,
        "n1": spec.n1,
        "seed": spec.seed,
        **({"threshold": spec.threshold} if spec.threshold else {"arl": spec.arl}),
        "data": data,
    }
    if bets := write_bets(spec.bets):
        entries["bets"] = bets
    if isinstance(spec.score, NearestNeighbour):
        entries["score"] = NamedScore(spec.score, spec.train).as_spec()
    return entries
