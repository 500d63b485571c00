"""The words that choose a detector's behaviour. The command line reads them without NumPy."""

from typing import Literal, get_args

Method = Literal["auto", "conformal"]
TransformName = Literal["none", "diff", "ar"]
Kind = Literal["increase", "decrease", "more spread", "less spread"]

METHODS: tuple[Method, ...] = get_args(Method)
TRANSFORMS: tuple[TransformName, ...] = get_args(TransformName)
KINDS: tuple[Kind, ...] = get_args(Kind)
SLOPE_KINDS = ("slope up", "slope down")  # which only hindsight can tell
