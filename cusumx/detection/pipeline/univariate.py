"""The univariate mode of ``detect``, in which each watched column is a series of its own."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.changes.filter import Filter
from cusumx.detection.changes.record import Change
from cusumx.detection.detectors.finding import Finding
from cusumx.detection.names import ALARM_KINDS, NO_DATA
from cusumx.detection.online.settings import Settings, arl_and_time
from cusumx.detection.pipeline.advice import UnivariateReviewer
from cusumx.detection.pipeline.mode import Mode
from cusumx.detection.pipeline.request import Options
from cusumx.detection.pipeline.series import Series
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.errors import InputError, option
from cusumx.table.batch import Batch, Position


class UnivariateSeries(Series):
    """A series whose observations are the values of one column."""

    stream: UnivariateStream

    def finding(
        self, change: Change, raised: Position, began: Position, file: str | None
    ) -> Finding:
        return Finding(
            column=self.column,
            row=raised.row,
            time=raised.time,
            change_row=began.row,
            change_time=began.time,
            kind=change.kind,
            log10_statistic=change.log10_statistic,
            guarantee=change.guarantee,
            before=change.before,
            after=change.after,
            group=self.group or None,
            file=file,
        )

    def _located(self, change: Change, batch: Batch, first: int) -> Finding:
        found: Finding = super()._located(change, batch, first)
        if change.recovers is None:
            return found
        return replace(found, recovers=self._position(change.recovers, batch, first).row)

    def _referable(self, values: Floats, first: int) -> tuple[slice | Ints, Ints]:
        earliest = self.stream.earliest_start
        start = max(0, earliest - first)
        old: slice | Ints = slice(self.indices.searchsorted(earliest), None)
        new = start + np.flatnonzero(~np.isnan(values[start:]))
        starts = [start for start in self.stream.incidents.starts if start < earliest]
        if starts:  # of open incidents, which a recovery will name
            old = np.flatnonzero((self.indices >= earliest) | np.isin(self.indices, starts))
            new = np.concatenate([[at - first for at in starts if at >= first], new]).astype(int)
        return old, new


class UnivariateMode(Mode):
    """``detect`` without ``--joint``."""

    detector_name = "Detector"
    stream_type = UnivariateStream
    series_type = UnivariateSeries
    reviewer_type = UnivariateReviewer
    finding_type = Finding

    def configured(self, options: Options) -> tuple[Settings, Filter]:
        arl, arl_time = arl_and_time(options.arl)
        settings = Settings.checked(
            arl=arl,
            seed=options.seed,
            transform=options.transform,
            method=options.method,
            period=options.period,
            has_spec=options.spec is not None,
        )
        wanted = Filter.checked(options.min_change, options.only, (*ALARM_KINDS, NO_DATA))
        if NO_DATA in wanted.only and options.stale is None:
            raise InputError(f"{option('only', NO_DATA)} needs {option('stale')}")
        return replace(settings, arl_time=arl_time), wanted

    def series_columns(self, columns: list[str]) -> list[str]:
        return columns

    def observations(self, batch: Batch) -> Iterable[Floats]:
        return batch.values
