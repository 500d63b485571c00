"""What a study may ask of a spec's data."""

from cusumx.errors import InputError
from cusumx.models.distributions import Distribution
from cusumx.spec.files import DataFile
from cusumx.spec.schema import Spec


def usual_data(spec: Spec) -> Distribution | DataFile:
    """What is simulated before the change."""
    if spec.data_pre is None:
        raise InputError(
            "pre: missing; add pre and post, as in pre: {dist: normal, mean: 0}, or with no soft "
            "model, say what to simulate, as in data: {pre: {file: before.csv}}"
        )
    return spec.data_pre


def changed_data(spec: Spec) -> Distribution | DataFile:
    """What is simulated after the change."""
    if spec.data_post is None:
        cause = "a mixture" if spec.soft_model else "a spec with no soft model"
        raise InputError(
            f"data.post: {cause} does not say what to simulate after the change; "
            "add, for example, data: {post: {dist: normal, mean: 0.5}}"
        )
    return spec.data_post


def refuse_data(spec: Spec, why: str, *keys: str) -> None:
    """Refuse whichever of the `keys` ramp, correlation and sample the spec has."""
    for key in keys:
        if getattr(spec, key):
            name = key if key == "sample" else f"data.{key}"
            raise InputError(f"{name}: {why}; remove it")


def refuse_files(spec: Spec, why: str) -> None:
    """Refuse a spec whose data come from a file."""
    for key in spec.files:
        raise InputError(f"{key}: {why}; give a distribution, and not a file")
