"""The ``pre``, ``post`` and ``data`` entries of a spec."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cusumx.errors import InputError, about, quoted, suggestion
from cusumx.models.distributions import Bernoulli, Categorical, Distribution, Normal
from cusumx.models.from_scipy import FromScipy, Student, check_parameters, shape_names
from cusumx.spec.values import above, keyed, number, probability

MAX_COMPONENTS = 64

_MIXTURE_KEYS: tuple[str, ...] = ("weights", "combine")
_OTHER_STARTS = {"student": "t", "weibull": "weibull_min", "negativebinom": "nbinom"}
_OTHER_STARTS |= {"chisq": "chi2", "exp": "expon", "gumbel": "gumbel_r", "inversegamma": "invgamma"}
_positive = partial(above, 0)


def _probabilities(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list) or len(value) < 2:
        raise InputError("must be a list of two or more probabilities, such as [0.2, 0.8]")
    return tuple(map(probability, value))


def _masses(value: Any) -> tuple[float, ...]:
    masses = _probabilities(value)
    if abs(math.fsum(masses) - 1) > 1e-6:
        raise InputError(f"must add up to 1, not {math.fsum(masses):.7g}")
    return masses


@dataclass(frozen=True)
class _Family:
    name: str
    kind: type[Distribution]
    readers: dict[str, Callable[[Any], Any]]
    defaults: dict[str, float] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def is_list(self, key: str, value: Any) -> bool:
        """Whether `value` gives several values for the parameter `key`."""
        if self.readers[key] in (_masses, _probabilities):
            value = value[0] if isinstance(value, list) and value else None
        return isinstance(value, list)

    def build(self, given: dict[str, Any]) -> Distribution:
        parameters = {}
        for key, read in self.readers.items():
            if key in given:
                with about(key):
                    parameters[key] = read(given[key])
            elif key in self.defaults:
                parameters[key] = self.defaults[key]
            else:
                raise InputError(f"{self.name} needs the parameter {quoted(key)}; add it")
        distribution = self.kind(self.name, parameters)
        check_parameters(distribution)
        return distribution


_NORMAL = _Family(
    "normal",
    Normal,
    {"mean": number, "sd": _positive},
    {"mean": 0.0, "sd": 1.0},
    {"loc": "mean", "scale": "sd"},
)
_OWN_FAMILIES = {
    "normal": _NORMAL,
    "norm": _NORMAL,
    "gaussian": _NORMAL,
    "bernoulli": _Family("bernoulli", Bernoulli, {"p": probability}),
    "categorical": _Family("categorical", Categorical, {"probs": _masses}),
}


def _family(name: str) -> _Family:
    if name in _OWN_FAMILIES:
        return _OWN_FAMILIES[name]
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    known = {key: value for key, value in vars(stats).items() if isinstance(value, kinds)}
    if name not in known:
        advice = suggestion(
            _in_scipy(name, known), [*known, *_OWN_FAMILIES], "use a name from scipy.stats"
        )
        raise InputError(f"dist: unknown distribution {quoted(name)}; {advice}")
    continuous = isinstance(known[name], stats.rv_continuous)
    shape = partial(_shape, 1e6 if continuous else 1e12)
    readers: dict[str, Callable[[Any], Any]] = dict.fromkeys(shape_names(known[name]), shape)
    if continuous:
        readers |= {"loc": number, "scale": _positive}
        kind = Student if name in ("t", "cauchy") else FromScipy
        return _Family(name, kind, readers, {"loc": 0.0, "scale": 1.0})
    if "p" in readers:
        readers["p"] = _probabilities if name == "poisson_binom" else probability
    counts = {key: _count for key in readers if key in ("n", "N", "M", "low", "high")}
    return _Family(name, FromScipy, readers | counts | {"loc": _count}, {"loc": 0})


def _in_scipy(name: str, known: Iterable[str]) -> str:
    """What SciPy may call it. Many of its names are the start of the usual one, such as expon."""
    letters = "".join(filter(str.isalpha, name))
    starts = {short: short for short in known if len(short) > 3} | _OTHER_STARTS
    matches = [start for start in starts if letters.startswith(start)]
    return starts[max(matches, key=len)] if matches else name


def _shape(limit: float, value: Any) -> float:
    """A shape parameter. Far outside this range, some of SciPy's routines hang or abort."""
    if (result := number(value)) and not 1 / limit <= abs(result) <= limit:
        raise InputError(f"must be 0, or from {1 / limit:g} to {limit:g} in size, not {result:g}")
    return result


def _count(value: Any) -> float:
    """A number, as an integer if it is whole: some of SciPy's samplers insist."""
    result = _shape(1e12, value)
    return int(result) if result.is_integer() else result


def _entries(value: Any, *extra_keys: str) -> tuple[_Family, dict[str, Any]]:
    example = "as in {dist: normal, mean: 0, sd: 1}"
    if not isinstance(value, dict):
        raise InputError(f"must name a distribution and its parameters, {example}")
    names = [item for key, item in value.items() if key.strip().casefold() == "dist"]
    if not names:
        found = ", ".join(map(quoted, list(value)[:5]))
        raise InputError(f"needs the key 'dist', {example}; found {found or 'no key'}")
    if names[0] is None:
        raise InputError(f"dist: has no value; name a distribution, {example}")
    family = _family(str(names[0]).strip().casefold())
    given = keyed(value, ["dist", *family.readers, *extra_keys], family.aliases)
    del given["dist"]
    return family, given


def read_one(value: Any) -> Distribution:
    """The one distribution that an entry names."""
    family, given = _entries(value)
    for key, item in given.items():
        if family.is_list(key, item):
            raise InputError(f"{key}: only post can have a list of values; give one")
    return family.build(given)


def read_several(value: Any) -> tuple[list[Distribution], dict[str, Any]]:
    """The components of ``post``, and the keys of a mixture that were written inside it."""
    family, given = _entries(value, *_MIXTURE_KEYS)
    options = {key: given.pop(key) for key in _MIXTURE_KEYS if key in given}
    lists = [key for key, item in given.items() if family.is_list(key, item)]
    if not lists:
        return [family.build(given)], options
    if len(lists) > 1:
        raise InputError(f"{' and '.join(lists)} are both lists; a mixture varies one parameter")
    if not 1 <= len(given[key := lists[0]]) <= MAX_COMPONENTS:
        raise InputError(f"{key}: a mixture needs from 1 to {MAX_COMPONENTS} values")
    return [family.build(given | {key: item}) for item in given[key]], options


def write_several(components: list[Distribution]) -> dict[str, Any]:
    """The entry that `read_several` reads as `components`."""
    entries = [component.as_spec() for component in components]
    columns = {key: [entry[key] for entry in entries] for key in entries[0]}
    return {key: items if len(set(items)) > 1 else items[0] for key, items in columns.items()}
