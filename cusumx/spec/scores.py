"""The ``score`` entry of a spec, which names a built-in nonconformity score."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from cusumx.errors import InputError, about, quoted, suggestion
from cusumx.spec.values import keyed, whole_number

_NAME = "nearest-neighbour"
_SPELLINGS = (_NAME, "nearest-neighbor", "nearest_neighbour")
_DEFAULT_TRAIN = 1000


@dataclass(frozen=True)
class NearestNeighbour:
    """The mean Euclidean distance to the `k` nearest training rows, in standardised columns."""

    k: int = 1


class NamedScore(NamedTuple):
    """A score, and the number of rows that are drawn to `train` it for each stream."""

    score: NearestNeighbour
    train: int

    def as_spec(self) -> dict[str, Any]:
        """The entry that `read_score` reads as this score."""
        return {_NAME: {"k": self.score.k, "train": self.train}}


def read_score(value: Any) -> NamedScore:
    """The score that an entry names, alone or with its parameters."""
    entries = {value: None} if isinstance(value, str) else value
    if not isinstance(entries, dict) or len(entries) != 1:
        raise InputError(f"must name one score, as in {{{_NAME}: {{k: 1, train: 1000}}}}")
    ((name, given),) = entries.items()
    parameters = {"k": 1, "train": _DEFAULT_TRAIN}
    if name.strip().casefold() not in _SPELLINGS:
        advice = f"a spec can name only {_NAME}; in Python, score= takes any estimator or function"
        raise InputError(f"unknown score {quoted(name)}; {suggestion(name, [_NAME], advice)}")
    with about(_NAME):
        for key, item in keyed(given or {}, parameters, {}).items():
            with about(key):
                parameters[key] = whole_number(item)
        if not parameters["k"]:
            raise InputError("k: must be 1 or more")
    return NamedScore(NearestNeighbour(parameters["k"]), parameters["train"])
