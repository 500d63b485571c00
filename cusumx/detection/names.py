"""The names of methods, transforms and kinds of change, which can be read without NumPy."""

from collections.abc import Collection
from typing import Literal, get_args

from cusumx.errors import InputError, quoted, suggestion

MethodName = Literal["auto", "conformal"]
TransformName = Literal["none", "diff", "ar"]
Kind = Literal["increase", "decrease", "more spread", "less spread"]

METHODS: tuple[MethodName, ...] = get_args(MethodName)
TRANSFORMS: tuple[TransformName, ...] = get_args(TransformName)
KINDS: tuple[Kind, ...] = get_args(Kind)
RECOVERY = "recovery"  # an alarm of any kind that undoes an earlier one
ALARM_KINDS = (*KINDS, RECOVERY)  # which a filter of alarms can name
NO_DATA = "no data"  # the kind of the alarms at both ends of a silence, under ``--stale``
SLOPE_KINDS = ("slope up", "slope down")  # which only segmentation reports
VERDICTS = ("worse", "better")


def chosen(what: str, word: object, choices: Collection[str]) -> str:
    """A caller's `word` for `what`, which must be one of the `choices`."""
    if not (isinstance(word, str) and word in choices):
        raise InputError(f"unknown {what} {quoted(word)}; {suggestion(str(word), choices)}")
    return word
