"""The ``bets`` entry of a spec."""

import re
from dataclasses import asdict, fields
from typing import Any

from cusumx.bets import NAMED, BayesKelly, Bet
from cusumx.errors import InputError, about, quoted, suggestion
from cusumx.models.soft_model import PROCESSES
from cusumx.notices import note_or_warn
from cusumx.spec.values import keyed, number, whole_number

_EXAMPLE = "as in [jumper, {sleeper-stayer: {rate: 0.01}}]"
_CHANGE_AT_ZERO = (
    "with change: 0, bayes-kelly expects the change before the first value, where no conformal bet "
    "can see it, so its capital stays at 1; for a change at an unknown time, leave the key out"
)
_KINDS: dict[str, Any] = {kind.name: kind for kind in NAMED}

# No other bet may be called by these names. Those of later kinds are free, as users may have them.
_RESERVED = ("jumper", "sleeper-stayer", "sleeper-drifter", "bank", "histogram")


def read_bets(value: Any) -> tuple[Bet, ...]:
    """The bets that an entry names: one name, a mapping of names to parameters, or a list."""
    bets = [
        _bet(name, parameters)
        for item in (value if isinstance(value, list) else [value])
        for name, parameters in _named(item)
    ]
    names = [bet.process for bet in bets]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(
            f"{repeated} is listed twice; give one a name, as in {{jumper: {{name: slow}}}}"
        )
    return tuple(bets)


def write_bets(bets: tuple[Bet, ...]) -> dict[str, Any] | list[dict[str, Any]]:
    """The entry that `read_bets` reads as those of the `bets` that a spec can name."""
    every: list[Any] = [bet for bet in bets if isinstance(bet, NAMED)]
    pairs = [(bet.name, _parameters(bet)) for bet in every]
    return dict(pairs) if len(dict(pairs)) == len(pairs) else [dict([pair]) for pair in pairs]


def check_name(name: Any, own: str = "") -> None:
    """Refuse a name that cannot head a column, or that is another process's and not its `own`."""
    if not (isinstance(name, str) and re.fullmatch(r"[^\W_][\w.-]{0,39}", name)):
        raise InputError(f"{quoted(name)} cannot name a column; use letters, digits, _, . and -")
    taken = [*PROCESSES, "lrm-q0", *(reserved for reserved in _RESERVED if reserved != own)]
    if (spelt := name.replace("_", "-")) in taken or spelt.startswith(("cusum-", "sr-")):
        raise InputError(f"the name {quoted(name)} belongs to another process; choose another")


def _parameters(bet: Any) -> dict[str, Any]:
    entries = asdict(bet) | {"name": bet.alias}
    return {key: value for key, value in entries.items() if value is not None}


def _named(item: Any) -> list[tuple[str, Any]]:
    if isinstance(item, str):
        return [(item, None)]
    if not isinstance(item, dict):
        raise InputError(f"must be a list of names, {_EXAMPLE}")
    if label := next((key for key in item if key.casefold() in ("name", "bet")), None):
        return [(str(item[label]), {key: part for key, part in item.items() if key != label})]
    return list(item.items())


def _bet(name: str, given: Any) -> Bet:
    spelt = _spelt(name)
    if spelt not in _KINDS:
        inner = _named(given) if isinstance(given, str | dict) else []
        if len(inner) != 1 or not (isinstance(given, str) or _spelt(inner[0][0]) in _KINDS):
            raise InputError(f"unknown bet {quoted(name)}; {suggestion(spelt, _KINDS)}")
        bet = _bet(*inner[0])  # as in {slow: jumper}, where the key is what to call it
        check_name(name, bet.name)
        return bet.called(name)
    kind = _KINDS[spelt]
    if isinstance(given, dict):
        for key, alias in given.items():
            if key.casefold() == "name":
                with about(f"{kind.name}: name"):
                    check_name(alias, kind.name)
                others = {other: part for other, part in given.items() if other != key}
                return _bet(name, others).called(alias)
    own = {field.name: field for field in fields(kind)}
    with about(kind.name):
        if given and not own:
            raise InputError("has no parameters; give its name alone")
        parameters = {}
        for key, value in keyed(given or {}, own, letters_of(kind)).items():
            with about(key):
                parameters[key] = _within(own[key], value)
    if kind is BayesKelly and parameters.get("change") == 0:
        note_or_warn(_CHANGE_AT_ZERO, stacklevel=1)
    return kind(**parameters)


def letters_of(kind: Any) -> dict[str, str]:
    """The parameter that each letter of the literature stands for, in a kind of bet."""
    letters = {field.name: field.metadata["parameter"].letter for field in fields(kind)}
    return {letter.casefold(): name for name, letter in letters.items() if letter}


def _spelt(name: str) -> str:
    """The name of a kind of bet as specs spell it, from one such as "Simple Jumper"."""
    words = name.casefold().replace("_", " ").replace("/", " ").split()
    return "-".join(words).replace("–", "-").removeprefix("simple-")


def _within(field: Any, value: Any) -> float:
    low, high = field.metadata["parameter"].low, field.metadata["parameter"].high
    if not isinstance(field.default, float):
        if not low <= whole_number(value) <= high:
            raise InputError(f"must be from {low:,} to {high:,}, not {quoted(value)}")
        return whole_number(value)
    if not low < number(value) < high:
        raise InputError(f"must lie strictly between {low:g} and {high:g}, not {quoted(value)}")
    return number(value)
