"""What the simulating commands share: their specs, their runner and their output folder."""

import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from cusumx.errors import InputError, about, quoted
from cusumx.files import Transaction
from cusumx.report.output import Output
from cusumx.simulation.cluster import Cluster
from cusumx.simulation.runner import Runner, Threads
from cusumx.spec.loader import load_spec
from cusumx.spec.schema import Spec


def load_specs(
    paths: Sequence[str], check: Callable[[Spec], object] = lambda spec: None, **flags: Any
) -> dict[str, Spec]:
    """Every spec by its path, checked before any work begins. `flags` override its keys."""
    specs, owners = {}, dict[str, str]()
    for path in paths:
        spec = load_spec(path)
        name = unicodedata.normalize("NFC", spec.name).casefold()  # as some file systems see it
        with about(path):
            if name in owners:
                raise InputError(
                    f"name: {quoted(spec.name)} is also the name of {owners[name]}, so their "
                    "results would collide; give one of them another name"
                )
            check(spec)
        owners[name] = path
        specs[path] = replace(spec, **{k: v for k, v in flags.items() if v is not None})
    return specs


def note_mixtures(specs: dict[str, Spec]) -> None:
    """Say where the CeP is left out."""
    for spec in specs.values():
        if spec.model.is_mixture:
            click.echo(
                f"Note: {spec.name} leaves out the CeP, which has no valid mixture.", err=True
            )


def runner_for(jobs: int | None, scheduler: str | None) -> Runner:
    """The runner that the flags ask for."""
    return Runner(Threads(jobs) if scheduler is None else Cluster(scheduler), _progress_bar)


@contextmanager
def output_in(folder: Path) -> Iterator[Output]:
    """An output folder whose files appear together, and only if the command succeeds."""
    with Transaction() as transaction:
        yield Output(folder, transaction)
    click.echo(f"Results are in {click.format_filename(folder)}", err=True)


@contextmanager
def _progress_bar(label: str, total: int) -> Iterator[Callable[[int], object]]:
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=" runs", leave=False, dynamic_ncols=True) as bar:
        yield bar.update
