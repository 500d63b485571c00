"""What a study may ask of a spec's data."""

from cusumx.errors import InputError
from cusumx.models.distributions import Distribution
from cusumx.spec.schema import Spec


def changed_data(spec: Spec) -> Distribution:
    """What is simulated after the change."""
    if spec.data_post is None:
        raise InputError(
            "data.post: a mixture does not say what to simulate after the change; "
            "add, for example, data: {post: {dist: normal, mean: 0.5}}"
        )
    return spec.data_post


def check_change(spec: Spec) -> None:
    """Refuse a spec that does not say what comes after the change."""
    if spec.sample is None:
        changed_data(spec)


def refuse_data(spec: Spec, why: str, *keys: str) -> None:
    """Refuse whichever of the `keys` ramp, correlation and sample the spec has."""
    for key in keys:
        if getattr(spec, key):
            name = key if key == "sample" else f"data.{key}"
            raise InputError(f"{name}: {why}; remove it")
