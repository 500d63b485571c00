"""What the simulating commands share: their specs, their sweeps, their runner and their folder."""

import json
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from cusumx.api.arguments import prepared
from cusumx.cli import grid
from cusumx.cli.own_code import OwnCode
from cusumx.cli.progress import ProgressDisplay
from cusumx.errors import InputError, about, option, quoted
from cusumx.files import Transaction
from cusumx.simulation.cluster import Cluster
from cusumx.simulation.runner import ProgressBar, Runner, Threads, no_progress
from cusumx.spec.editing import THRESHOLD_KEYS
from cusumx.spec.loader import read_spec
from cusumx.spec.schema import Spec
from cusumx.studies.report.checkpoint import Checkpoint, fingerprint
from cusumx.studies.report.output import Output, Row
from cusumx.studies.report.sweep import Sweep, View
from cusumx.studies.unused import say_unused, unused_keys

_FLAGS = {"arls": "--arl", "n0s": "--n0"}  # the flags whose keys in a record are spelt otherwise
# The keys of a spec that a flag overrides, where those are more than the key of its own name.
_OVERRIDDEN_KEYS = dict.fromkeys(("threshold", "arl"), THRESHOLD_KEYS)


class Workload:
    """One command's specs at every point of its grid, and where to simulate and to write them.

    `flags` are the values of flags that override the key of the same name.
    """

    def __init__(
        self,
        study: str,
        paths: Sequence[str],
        *,
        out: Path,
        jobs: int | None,
        scheduler: str | None,
        settings: Sequence[str] = (),
        latex: bool = False,
        resume: bool = False,
        own_bets: Sequence[str] = (),
        own_detectors: Sequence[str] = (),
        reads_files: bool = True,
        **flags: Any,
    ) -> None:
        self._out, self._jobs, self._scheduler = out, jobs, scheduler
        self._study, self._latex, self._resume = study, latex, resume
        self._reads_files, self._progress = reads_files, ProgressDisplay()
        self._points = grid.points(settings)
        self.is_sweep = len(self._points) > 1
        if resume and not self.is_sweep:
            raise InputError("--resume goes on with a sweep; give --set with several values")
        self._flags = {key: value for key, value in flags.items() if value is not None}
        for flag in self._flags:
            self.refuse_keys(f"--{flag} says the same", *_OVERRIDDEN_KEYS.get(flag, [flag]))
        if len({point.cells.get("name") for point in self._points}) > 1:
            raise InputError("--set name: a sweep has one folder, so give it one name")
        self._code = OwnCode(own_bets, own_detectors)
        self._specs = {path: self._variants(path) for path in paths}
        _check_names([(path, self._specs[path][0]) for path in paths])

    def sets(self, *keys: str) -> bool:
        """Whether ``--set`` changes any of these keys."""
        return any(key.casefold() in keys for key in self._points[0].entries)

    def refuse_keys(self, reason: str, *keys: str) -> None:
        """Refuse a ``--set`` that would have no effect."""
        if key := next((key for key in keys if self.sets(key)), None):
            raise InputError(f"--set {key} would have no effect, since {reason}; remove one")

    def check(self, check: Callable[[Spec], object]) -> None:
        """Check every point, before any is run."""
        for path, own in self._specs.items():
            for point, spec in zip(self._points, own, strict=True):
                with about(_place(path, point)):
                    check(spec)

    def note_unused(self, study: str) -> None:
        """Name each key that ``--set`` changes, and that `study` uses at no point."""
        specs = [spec for own in self._specs.values() for spec in own]
        for key in self._points[0].entries:
            path = "threshold" if key.casefold() == "c" else key.casefold()
            holders = [
                next((own for own in unused_keys(study, spec) if _lies_in(path, own)), None)
                for spec in specs
            ]
            if all(holders):
                say_unused(study, filter(None, holders))

    def note_mixtures(self) -> None:
        """Say where the CeP is left out."""
        specs = (spec for own in self._specs.values() for spec in own)
        mixed = (spec.name for spec in specs if spec.soft_model and spec.model.is_mixture)
        for name in dict.fromkeys(mixed):
            click.echo(f"Note: {name} leaves out the CeP, which has no valid mixture.", err=True)

    def results(self, study: Callable[[Spec], Any]) -> Iterator[Any]:
        """Each spec's result, when there is no sweep. Call this inside `running`."""
        for path, (spec,) in self._specs.items():
            with about(path):
                result = study(spec)
            yield result

    def each(
        self,
        study: Callable[[Spec], Any],
        write: Callable[[Any, Output], None],
        describe: Callable[[Any], str],
    ) -> None:
        """Run every spec, when there is no sweep, and write the results and print them."""
        texts = []
        with self.running(), self.output() as output:
            for result in self.results(study):
                write(result, output)
                texts.append(describe(result))
        click.echo("\n\n".join(texts))

    def running(self, progress: ProgressBar | None = None) -> Runner:
        """The runner that the flags ask for. Inside its ``with`` block, the studies use it."""
        backend = Threads(self._jobs) if self._scheduler is None else Cluster(self._scheduler)
        return Runner(backend, progress or self._progress.part)

    @contextmanager
    def output(self) -> Iterator[Output]:
        """The output folder, whose files appear together, and only if the command succeeds."""
        with Transaction() as transaction:
            output = Output(self._out, transaction, self._study, self._latex, self._code.record())
            yield output
            output.finish()
        click.echo(f"The results are in the folder '{click.format_filename(self._out)}'.", err=True)

    def sweep(
        self, rows: Callable[[Spec], list[Row]], view: View, as_json: bool = False, **details: Any
    ) -> None:
        """Run every point, write the results and print them. `details` go into the record."""
        checkpoints = {path: self._checkpoint(own, details) for path, own in self._specs.items()}
        sweeps, total = [], len(self._specs) * len(self._points)
        with self.running(no_progress), self.output() as output:
            with self._progress.part("sweep", total, " points") as advance:
                for path, own in self._specs.items():
                    sweeps.append(sweep := Sweep(view, own[0].name))
                    for place, (point, spec) in enumerate(zip(self._points, own, strict=True)):
                        found = checkpoints[path].rows_of(place)
                        if found is None:
                            with about(_place(path, point)):
                                found = checkpoints[path].save(place, rows(spec))
                        cells = {key: cell for key, cell in point.cells.items() if key != "name"}
                        sweep.add(cells, spec, found)
                        advance(1)
            for sweep in sweeps:
                sweep.write(output, study=self._study, **details)
            for checkpoint in checkpoints.values():
                output.remove(checkpoint.path)
        if as_json:
            click.echo("\n".join(json.dumps(row) for sweep in sweeps for row in sweep.rows()))
        else:
            click.echo("\n\n".join(sweep.describe() for sweep in sweeps))

    def _checkpoint(self, specs: list[Spec], details: dict[str, Any]) -> Checkpoint:
        path = self._out / specs[0].name / f"sweep-{self._study}.unfinished"
        options = {_FLAGS.get(key, option(key)): value for key, value in details.items()}
        options |= {"--bet or --detector": specs[0].compared, "--set": list(map(str, self._points))}
        return Checkpoint(path, fingerprint(specs, options, self._code.files()), self._resume)

    def _variants(self, path: str) -> list[Spec]:
        spec = read_spec(path, self._flags.get("threshold"))
        variants = []
        for point in self._points:
            with about(_place(path, point)):
                variant = spec.replace(**point.entries) if point.entries else spec
                variant = prepared(
                    replace(variant, **self._flags),
                    bets=self._code.bets,
                    detectors=self._code.detectors,
                    reads_files=self._reads_files,
                )
                variants.append(variant)
        return variants


def _lies_in(path: str, key: str) -> bool:
    """Whether a `path` such as ``data.post.mean`` is this `key`, or a part of it."""
    return f"{path}.".startswith(f"{key}.")


def _place(path: str, point: grid.Point) -> str:
    return f"{path} with {point}" if point.entries else path


def _check_names(specs: list[tuple[str, Spec]]) -> None:
    owners: dict[str, str] = {}
    for path, spec in specs:
        name = unicodedata.normalize("NFC", spec.name).casefold()  # as some file systems see it
        if name in owners:
            raise InputError(
                f"{path}: name: {quoted(spec.name)} is also the name of {owners[name]}, so their "
                "results would collide; give one of them another name"
            )
        owners[name] = path
