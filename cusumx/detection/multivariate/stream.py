"""Online detection in a stream of rows: the warm-up, the batches, and the record of each change."""

import json
from typing import Any

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.detection import stateful
from cusumx.detection.changes.record import MULTIVARIATE, Change, finite_log10
from cusumx.detection.multivariate.batches import Batches, is_thinned, shuffle_of
from cusumx.detection.multivariate.describer import DriftDescriber
from cusumx.detection.multivariate.ensemble import Ensemble, Raised
from cusumx.detection.multivariate.reference import Reference
from cusumx.detection.multivariate.thinned_stream import AHEAD
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.online import shortfall
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.online.stream import NO_TRACE, OnlineStream
from cusumx.detection.stateful import Arrays, Declaration, damaged, require, taken
from cusumx.detection.timeseries.period import Period
from cusumx.errors import InputError, either, listed, option, quoted
from cusumx.table.cells.categories import Categories

MOST_COLUMNS = 2000


class _SavedNames(Declaration):
    """The names of the columns and of the categories are saved as JSON.

    They must be restored first, since the number of columns gives the other parts their shapes.
    """

    def saved(self, owner: Any, key: str) -> Arrays:
        text = json.dumps([owner.columns, list(owner.categories.names.values())])
        return {key: np.frombuffer(text.encode(), "S1")}

    def restore(self, owner: Any, arrays: Arrays, key: str) -> None:
        owner.restore_names(taken(arrays, key, "S").tobytes())


class MultivariateStream(OnlineStream):
    """A stream of rows. Call `name` before the first, and perhaps `refer_to`."""

    columns: list[Any] = stateful.custom(_SavedNames("joint.names"))
    began: int = stateful.number("joint.facts")
    are_chosen: bool = stateful.number("joint.facts")
    _first_rows: Floats = stateful.rows("joint.first_rows")
    ensemble: Ensemble = stateful.part("samples")
    describer: DriftDescriber = stateful.part("describer")
    batches: Batches | None = stateful.part("batch")

    def __init__(self, model: CalibratedModel, settings: Settings) -> None:
        super().__init__(model, settings)
        self.categories = Categories()
        self.are_chosen = False  # whether the user named the columns, so none is passed over
        self.began = 0  # the index of the first row that was watched
        self.columns = []
        self.ensemble = Ensemble(model, settings.seed, 0)
        self.describer = DriftDescriber(model.arl, 0)
        self.batches = None
        self._seasonal_column: int | None = None  # one that was found to be seasonal
        self._first_rows = np.empty((0, 0))  # until they make a reference

    @property
    def has_reference(self) -> bool:
        """Whether the stream was given a reference, and did not make one of its first rows."""
        return self.ensemble.has_begun and not self.began

    @property
    def has_judged(self) -> bool:
        """Whether any row has been compared with the reference."""
        return self.ensemble.dense.count > 0

    @property
    def excludes_columns(self) -> bool:
        return self.ensemble.has_exclusions and not self.ensemble.presumes

    def name(self, columns: list[Any], are_chosen: bool = False) -> None:
        """Say what the columns are called."""
        if (width := len(columns)) > MOST_COLUMNS:
            raise InputError(
                f"rows of {width:,} columns are too wide: the limit is {MOST_COLUMNS:,}; "
                "choose some, or reduce them first"
            )
        self.columns, self.are_chosen = columns, are_chosen
        self.ensemble = Ensemble(self.model, self.settings.seed, width)
        self.describer = DriftDescriber(self.model.arl, width)
        self._first_rows = np.empty((0, width))
        if self.settings.batch and columns:
            self.batches = Batches(Period(self.settings.batch), self.settings.seed, width)

    def refer_to(self, rows: Floats) -> None:
        """Take rows that are known to be usual."""
        reference = self._reference_from(rows, self._shuffle(len(rows)))
        if not self.batches:
            reference.take_order(rows)
        self.ensemble.begin(reference)

    def refer_like(self, other: "MultivariateStream") -> None:
        """Take the columns and the reference of the `other` stream."""
        self.categories = other.categories
        self.name(list(other.columns), other.are_chosen)
        self.ensemble.begin(other.ensemble.reference)

    def feed(
        self, values: Floats, trace: Floats = NO_TRACE, seconds: Floats | None = None
    ) -> list[Change]:
        trace.fill(np.nan)
        changes, done = [], 0
        while done < len(values):
            rows, own_trace = values[done:], trace[done:]
            change = None
            if self.batches:
                times = None if seconds is None else seconds[done:]
                count, change = self._add_to_batch(self.batches, rows, times)
            elif self.ensemble.has_begun:
                count, change = self._take(rows, own_trace)
            else:
                count = self._warm_up(rows)
            done += count
            changes += [change] if change else []
        return changes

    def finish(self) -> list[Change]:
        """Say that no more rows will come. A last batch of time is judged if it seems whole."""
        batches = self.batches
        change = self._judge(batches) if batches and batches.seems_whole() else None
        return [change] if change else []

    def look_back(self) -> None:
        """Describe the last alarm again, from all the rows that have followed it."""
        self.describer.look_back(self.categories.names)

    def note_seasonality(self, column: int) -> None:
        """Say that a `column` is seasonal, which takes more rows to see than the stream keeps."""
        self._seasonal_column = column

    def referable(self) -> Ints:
        """The indices of the earlier rows that a later alarm may refer to, ascending."""
        waiting = [self.seen - 1, self.seen - (self.batches.count if self.batches else 0)]
        return np.unique(
            np.concatenate([waiting, *(s.recent.indices for s in self.ensemble.streams)])
        )

    def why_approximate(self) -> str | None:
        if self.ensemble.has_begun and (dependent := self.ensemble.dependent()).any():
            return f"neighbouring rows are not independent in {self._listed(dependent)}"
        if self._seasonal_column is not None:
            return f"{quoted(self.columns[self._seasonal_column])} is seasonal"
        return self._shortfall()

    def caveat(self, why: str, rate: str) -> str:
        return f"The guarantee is approximate: {why}, so it may give more than {rate}."

    def warning(self, cure: str) -> str | None:
        if not self.excludes_columns:
            return None
        excluded = self.ensemble.excluded()
        text = (
            f"neighbouring rows are not independent in {self._listed(excluded)}, so a small or "
            "brief change there may be missed"
        )
        if self.batches:
            return text
        return (
            f"{text}; try {option('batch')} for rows that are seasonal or come in sorted runs, or "
            + either("--all-columns in place of --joint", "detect with columns='all'")
            + " for metrics over time"
        )

    def after_restoring(self) -> None:
        super().after_restoring()
        require(len(self._first_rows) < JOINT.warm_up, (self.referable() <= self.seen).all())

    def restore_names(self, text: bytes) -> None:
        """Take the names of the columns and of the categories from their saved JSON `text`."""
        try:
            columns, categories = json.loads(text)
            self.categories = Categories(categories)
            self.name(list(columns))
        except (ValueError, TypeError, AttributeError):
            raise damaged() from None

    def _shortfall(self) -> str | None:
        """Why even IID rows would give fewer false alarms than asked, if they would."""
        if not self.ensemble.has_begun:
            return None
        longest = self._longest_batch()
        is_long = longest > 1 and shortfall.FEWEST_BATCHES * longest > self.model.arl
        if is_long or is_thinned(longest):
            return shortfall.LONG_BATCHES
        return shortfall.RARE_EVENTS if self._has_rare_events() else None

    def _longest_batch(self) -> int:
        """The most rows in any recent batch, or 0 if the rows are not in batches."""
        if not self.batches:
            return 0
        # Each row of a batch has the index at which the batch began.
        starts = np.append(self.ensemble.dense.recent.indices, self.seen - self.batches.count)
        return max(int(np.diff(starts).max(initial=0)), self.batches.count)

    def _has_rare_events(self) -> bool:
        """Whether the recent rows and the training rows seldom differ in any watched column."""
        dense = self.ensemble.dense
        rows = np.vstack([dense.history.training, dense.recent.rows])
        rows = rows[:, self.ensemble.reference.roles > 0]
        is_missing = np.isnan(rows)
        repeats = ((rows[1:] == rows[:-1]) | (is_missing[1:] & is_missing[:-1])).all(axis=1)
        is_varied = ~(repeats[1:] & repeats[:-1])
        return shortfall.has_rare_events(len(is_varied), int(is_varied.sum()), self.model.arl)

    def _listed(self, which: Mask) -> str:
        names = [str(self.columns[place]) for place in np.flatnonzero(which)]
        return (
            listed(names) if len(names) < 6 else f"{listed(names[:4])} and {len(names) - 4:,} more"
        )

    def _shuffle(self, count: int) -> Ints:
        return np.random.default_rng([self.settings.seed, 1]).permutation(count)

    def _reference_from(self, rows: Floats, shuffle: Ints) -> Reference:
        reference = Reference(len(self.columns))
        reference.take(rows, shuffle, self.columns, self.are_chosen)
        return reference

    def _warm_up(self, rows: Floats) -> int:
        """Keep the first rows until they make a reference. Returns how many it took."""
        count = min(len(rows), JOINT.warm_up - len(self._first_rows))
        self._add_first_rows(rows[:count], seen=self.seen + count)
        self.seen += count
        return count

    def _add_first_rows(self, rows: Floats, seen: int) -> None:
        rows = np.vstack([self._first_rows, rows])
        if len(rows) < JOINT.warm_up:
            self._first_rows = rows
            return
        if self.batches:  # whole batches are as good as a reference that is given
            self.ensemble.begin(self._reference_from(rows, shuffle_of(rows, [self.settings.seed])))
        else:
            self.ensemble.begin(self._reference_from(rows, self._shuffle(len(rows))), rows)
        self._first_rows, self.began = rows[:0], seen

    def _take(self, rows: Floats, trace: Floats) -> tuple[int, Change | None]:
        indices = np.arange(self.seen, self.seen + min(len(rows), AHEAD))
        count, raised = self.ensemble.take(rows, indices, trace)
        self.seen += count
        if not raised:
            return count, None
        return count, self._change(raised)

    def _add_to_batch(
        self, batches: Batches, rows: Floats, seconds: Floats | None
    ) -> tuple[int, Change | None]:
        count, has_ended = batches.add(rows, seconds)
        self.seen += count
        if not has_ended:
            return count, None
        if batches.began_late(None if seconds is None else seconds[count:]):
            batches.close()
            return count, None
        return count, self._judge(batches)

    def _judge(self, batches: Batches) -> Change | None:
        """Take the open batch, in random order. It gives one alarm at most.

        If the rest of the batch confirms an alarm, those rows are not taken. The change may have
        come within this batch, and the next batch would then differ from it.
        """
        ensemble, first = self.ensemble, self.seen - batches.count
        rows = batches.close()
        if not ensemble.has_begun:
            self._add_first_rows(rows, self.seen)
            return None
        rows = rows[shuffle_of(rows[:, ensemble.reference.roles > 0], [self.settings.seed, first])]
        self.describer.note_batch(first, self.seen)
        indices, done, found = np.full(len(rows), first), 0, None
        while done < len(rows):
            count, raised = ensemble.take(rows[done:], indices[done:], NO_TRACE)
            done += count
            if raised and ensemble.is_borne_out(raised.window, rows[done:], indices[done:]):
                raised.window.follow(rows[done:], indices[done:])
                return self._change(raised)
            found = found or raised
        found = found or ensemble.check()
        return self._change(found) if found else None

    def _change(self, raised: Raised) -> Change:
        is_exact = not (self.ensemble.dependent().any() or self._shortfall())
        index, roles = self.seen - 1, self.ensemble.reference.roles
        return Change(
            start=raised.window.start,
            kind=MULTIVARIATE,
            drifts=self.describer.at_alarm(index, raised.window, roles, self.categories.names),
            alarm_index=index,
            log10_statistic=finite_log10(raised.statistic),
            guarantee="exact" if is_exact else "approximate",
        )
