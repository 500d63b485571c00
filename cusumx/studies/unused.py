"""The keys of a spec that a study has no use for. They are named, lest they seem to have worked."""

from collections.abc import Iterable

from cusumx.notices import note_or_warn
from cusumx.spec.schema import Spec


def unused_keys(study: str, spec: Spec) -> list[str]:
    """Every key whose value makes no difference to this `study` of `spec`."""
    if study == "validity":
        keys = ["n1", "data.post", "combine"]
        if spec.procedure != "ville":  # the final values are the same under any other
            keys += ["threshold", "arl", "procedure"]
        return keys
    if study == "bound":
        return ["threshold", "arl", "bets"]
    if study == "calibrate":
        keys = ["n0", "n1", "data.pre", "bets", "score"]
        if not (spec.model.is_mixture or has_other_change(spec)):  # nothing is simulated
            keys.append("seed")
        return keys
    if study == "run on observations":
        return ["data.pre", "data.post"]
    return ["data.post"] if spec.n1 == 0 else []


def has_other_change(spec: Spec) -> bool:
    """Whether the data after the change are not what the soft model's one pair expects."""
    return spec.data_post != spec.model.pairs[0].post


def name_unused(study: str, spec: Spec) -> None:
    """Name the data, the score and the bets that `spec` asks for and `study` does not use.

    Every spec has the other keys, if only by default, so those are named only when they are set.
    """
    asked = {"bets"} if spec.bets else set()
    asked |= {key for key in spec.given if key.startswith("data.") or key == "score"}
    say_unused(study, [key for key in unused_keys(study, spec) if key in asked])


def say_unused(study: str, keys: Iterable[str]) -> None:
    """Say that `study` does not use these `keys`."""
    for key in keys:
        note_or_warn(f"{study} does not use the key {key}", stacklevel=4)
