"""The reviewer of univariate series, which notes dead feeds and settings that would suit better."""

from collections import Counter
from collections.abc import Collection, Iterable
from itertools import chain

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.names import NO_DATA
from cusumx.detection.pipeline.arrival import Arrival
from cusumx.detection.pipeline.mode import Reviewer
from cusumx.detection.pipeline.request import Request
from cusumx.detection.pipeline.series import LocatedChange, Series
from cusumx.detection.pipeline.warm_up import MOST_BUFFERS, WarmUpBuffer, as_time_if_round
from cusumx.detection.timeseries.seasonality import period_of
from cusumx.detection.timeseries.trend import has_smooth_trend
from cusumx.detection.univariate import short_series
from cusumx.detection.univariate.stream import UnivariateStream
from cusumx.errors import counted, either, option
from cusumx.table.batch import Batch, Position, Remark
from cusumx.table.messages import dead_feed, once_for_all
from cusumx.table.table import Table

_BUFFERED = 1 << 16  # the notes are based on up to this many first values of a series
# A running total has risen at least so many times, and so many times for each fall or reset.
_FEWEST_RISES, _RISES_A_FALL = 30, 50
_FEWEST_OF_A_CYCLE = 2  # alarms, since a cycle both rises and falls


class UnivariateReviewer(Reviewer[Series]):
    """Keeps the first values of the first few series, to judge them by at the end."""

    def __init__(self, request: Request, arrival: Arrival, table: Table, remark: Remark) -> None:
        super().__init__(request, arrival, table, remark)
        self._buffers: dict[Series, WarmUpBuffer] = {}
        self._silent_since: dict[Series, Position] = {}
        self._unadjusted: Counter[Series] = Counter()  # the shown alarms that had no profile

    def before_feeding(self, series: Series, observations: Floats, batch: Batch) -> None:
        if not series.stream.seen and len(self._buffers) < MOST_BUFFERS:
            self._buffers[series] = WarmUpBuffer(_BUFFERED)
        if buffer := self._buffers.get(series):
            buffer.add(observations, batch)
        if not np.isnan(observations[-1]):
            self._silent_since.pop(series, None)
        elif len(present := np.flatnonzero(~np.isnan(observations))):
            self._silent_since[series] = batch.where(int(present[-1]) + 1)
        elif len(series.indices) and series.indices[-1] == series.stream.seen - 1:
            self._silent_since[series] = batch.where(0)

    def after_batch(self, fed: Iterable[Series], hits: list[LocatedChange]) -> None:
        self._unadjusted.update(hit.series for hit in hits if _was_shown_unadjusted(hit))
        if self._arrival.is_live and not self._warned:  # the others wait for the end
            self._warn_if_unsuited(hit.series for hit in hits)

    def advise(self, every: list[Series], alarmed: Collection[Series]) -> None:
        """Give the notes that wait for the end of the input: at most one of each kind."""
        super().advise(every, alarmed)
        for text in once_for_all(list(filter(None, map(self._dead_feed, every)))):
            self._remark(text)
        buffers = {series: own.observations() for series, own in self._buffers.items()}
        totals = [series for series, own in buffers.items() if _is_running_total(series, own)]
        self._say_first(map(_running_total, totals))
        buffers = {series: own for series, own in buffers.items() if series not in totals}
        if buffers and not alarmed:
            longest = max(every, key=lambda series: series.stream.seen - series.stream.missing)
            steps = (_early_step(series, values) for series, values in buffers.items())
            self._say_first(chain(steps, map(_too_short, [longest])))
        self._say_first(
            _seasonality(series, values, self._buffers[series])
            for series, values in buffers.items()
        )
        if not self._has_state:
            quiet = (series for series in buffers if series not in alarmed)
            self._say_first(_trend(series, buffers[series]) for series in quiet)
            self._say_first([_before_seasonality(self._unadjusted)])

    def _say_first(self, notes: Iterable[str | None]) -> None:
        if note := next(filter(None, notes), None):
            self._remark(note)

    def _dead_feed(self, series: Series) -> str | None:
        def where(index: int) -> Position:
            # If it fell silent before this call, only the last value's place is still known.
            return self._silent_since.get(series) or Position(series.where(index).row + 1, None)

        return dead_feed(series.name, series.indices, series.stream.seen, where)


def _is_running_total(series: Series, values: Floats) -> bool:
    """Whether a series that is not differenced hardly ever falls, as a counter does."""
    values = values[np.isfinite(values)]
    if series.stream.settings.transform == "diff" or (values < 0).any():
        return False
    steps = np.diff(values)
    return bool((steps > 0).sum() >= max(_FEWEST_RISES, _RISES_A_FALL * (steps < 0).sum()))


def _running_total(series: Series) -> str:
    return (
        f"Note: {series.name} hardly ever falls, so it looks like a running total, in which even "
        "an outage may raise no alarm. If it is one, give its increase in each interval instead, "
        f"as Prometheus's rate() does, or use {option('transform', 'diff')}."
    )


def _trend(series: Series, values: Floats) -> str | None:
    """A note if the series trends or turns, which ``detect`` does not report."""
    if not has_smooth_trend(values[~np.isnan(values)]):
        return None
    return (
        f"Note: {series.name} trends or turns, and detect reports only steps; "
        f"{either('cusumx segment', 'cusumx.segment')} looks at the whole series, slopes included."
    )


def _was_shown_unadjusted(hit: LocatedChange) -> bool:
    """Whether a change of level passed the filter, and was found with no seasonal adjustment."""
    stream, change = hit.series.stream, hit.change
    assert isinstance(stream, UnivariateStream)
    if change.kind == NO_DATA or change.is_of_spread or stream.wanted.objection(change):
        return False
    return not stream.transform.components or change.alarm_index < stream.adjusted_from


def _before_seasonality(unadjusted: Counter[Series]) -> str | None:
    """A note on the `unadjusted` alarms of those series that later proved to be seasonal."""
    count = 0
    for series, own in unadjusted.items():
        assert isinstance(series.stream, UnivariateStream)
        count += own if series.stream.transform.components else 0
    if count < _FEWEST_OF_A_CYCLE:
        return None
    return (
        f"Note: {counted(count, 'alarm')} came before the seasonality had been learnt, and may "
        f"show only the cycle itself; {either('cusumx segment', 'cusumx.segment')} allows for "
        "seasonality from the first row."
    )


def _too_short(series: Series) -> str | None:
    stream = series.stream
    count = stream.seen - stream.missing
    if not count:
        return f"Warning: {series.name} has no values; every cell is missing."
    if (arl := short_series.arl_for_length(count, stream.settings.arl)) == stream.settings.arl:
        return None
    cure = f"no {option('arl')} would help"
    if arl:
        cure = f"try {option('arl', round(arl))}, which allows more false alarms"
    return (
        f"Note: the series is too short for an alarm to be likely at this ARL, whatever happened "
        f"in its {counted(count, 'value')}; {cure}."
    )


def _early_step(series: Series, values: Floats) -> str | None:
    values = values[~np.isnan(values)]
    if not (start := short_series.early_step(values)):
        return None
    arl = short_series.arl_for_step(values, start, series.stream.settings)
    cure = f"{option('arl', round(arl))} would find it" if arl else "segment may find it"
    return (
        f"Note: {series.name} seems to jump after its first {start} values, but that history "
        f"is too short for an alarm at this ARL; {cure}."
    )


def _seasonality(series: Series, values: Floats, buffer: WarmUpBuffer) -> str | None:
    stream = series.stream
    assert isinstance(stream, UnivariateStream)
    is_adjusted = stream.settings.period or stream.transform.components
    may_take_one = stream.allows_for_dependence and not is_adjusted
    if not (may_take_one and (length := period_of(values))):
        return None
    period = as_time_if_round(length, float(np.median(buffer.gaps())))
    return (
        f"Note: {series.name} has strong seasonality, with a period of {length:,} rows; "
        f"with {option('period', period)}, smaller changes can be seen through it."
    )
