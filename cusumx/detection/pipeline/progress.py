"""The progress of ``detect``: every series, and the rows seen, which a later call resumes from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.pipeline.log import Log
from cusumx.detection.pipeline.mode import Mode
from cusumx.detection.pipeline.modes import mode_for
from cusumx.detection.pipeline.series import LastValue, Series
from cusumx.table.batch import Batch, Label, ReportedLines, Schema


@dataclass
class Progress:
    """Everything that ``detect`` carries from one call to the next."""

    model: CalibratedModel
    settings: Settings
    schema: Schema = field(default_factory=Schema)
    log: Log = field(default_factory=Log)
    by_label: dict[Label, list[Series]] = field(default_factory=dict)  # one for each column
    latest: dict[Label, str] = field(default_factory=dict)  # each label's latest time
    # All the rows so far, while they are too few to show whether there are several series.
    first_rows: dict[str, list[str]] | None = None
    rows_judged_again: int = 0  # how many such rows this call takes before any new one
    # Under ``--stale``, by each series' key.
    last_values: dict[tuple[str, Label], LastValue] = field(default_factory=dict)
    reported: ReportedLines = field(default_factory=ReportedLines)  # of a growing log

    @property
    def series(self) -> list[Series]:
        """Every series, label by label."""
        return [series for own in self.by_label.values() for series in own]

    @property
    def values(self) -> int:
        """How many values all the series have had, without the missing ones."""
        return sum(series.stream.seen - series.stream.missing for series in self.series)

    def keep_first_rows(self, names: list[str], rows: list[tuple[str, ...]]) -> None:
        """Keep these `rows`, until there are more."""
        columns = map(list, zip(*rows, strict=True))
        self.first_rows = dict(zip(names, columns, strict=False))

    def count(self, batch: Batch, labels: Sequence[Label]) -> None:
        """Add a `batch` to the log of the rows that have been seen."""
        self.log.add(batch, labels)
        if self.first_rows and self.log.whole.rows > max(map(len, self.first_rows.values())):
            self.first_rows = None

    def adopt(self, schema: Schema) -> None:
        """Take a table's latest schema. Any new keys are empty for the labels so far."""
        by = schema.by or []
        if more := ("",) * (len(by) - len(self.schema.by or ())):
            self.by_label = {label + more: own for label, own in self.by_label.items()}
            self.latest = {label + more: time for label, time in self.latest.items()}
            self.last_values = {
                (column, label + more): last for (column, label), last in self.last_values.items()
            }
            for label, own in self.by_label.items():
                for series in own:
                    series.group = dict(zip(by, label, strict=True))
        self.schema = schema

    def series_of(self, label: Label) -> list[Series]:
        """The series with this `label`, which begin now if it is new."""
        if label not in self.by_label:
            group = dict(zip(self.schema.by or (), label, strict=True))
            self.by_label[label] = [self._new_series(name, group) for name in self.series_columns]
        return self.by_label[label]

    @cached_property
    def mode(self) -> Mode:
        """The way in which the table is watched."""
        return mode_for(self.settings.is_joint)

    @property
    def series_columns(self) -> list[str]:
        """The `Series.column` of each series that one label has."""
        return self.mode.series_columns(self.schema.columns)

    def _new_series(self, column: str, group: dict[str, str]) -> Series:
        return self.mode.series_type(
            column, group, self.mode.stream_type(self.model, self.settings)
        )
