"""The ensemble: the dense stream of every row and three thinned streams, and whose alarms stand.

A thinned stream remembers for longer, so it sees slow drift. Its rows are further apart, so they
are less autocorrelated. Each stream runs as if it were alone. Only two things tie them together,
and on IID rows both are rare: a column is excluded from the streams in which it is autocorrelated,
and an alarm is withheld if another stream has reported the same change. An excluded column
is also watched for a break from its range.
"""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.detection import stateful
from cusumx.detection.multivariate.alarm_window import AlarmWindow
from cusumx.detection.multivariate.range_breaks import RangeBreak, RangeBreaks
from cusumx.detection.multivariate.reference import Reference
from cusumx.detection.multivariate.roles import NUMBER
from cusumx.detection.multivariate.thinned_stream import AHEAD, ThinnedStream
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.stateful import Stateful, require
from cusumx.detection.timeseries.block_autocorrelation import STRIDES, BlockAutocorrelation


class Raised(NamedTuple):
    """An alarm that stands."""

    window: AlarmWindow
    statistic: float


class Ensemble(Stateful):
    """The dense and the thinned streams of one table's rows. Call `begin` before `take`."""

    streams: list[ThinnedStream] = stateful.parts(STRIDES)
    reference: Reference = stateful.part("reference")
    _autocorrelation: BlockAutocorrelation = stateful.part("dependence")
    _ranges: RangeBreaks = stateful.part("ranges")
    _excluded: Ints = stateful.array("masked")
    _judged: int = stateful.number("counts")
    _next_check: int = stateful.number("counts")
    presumes: bool = stateful.number("counts")

    def __init__(self, model: CalibratedModel, seed: int, width: int) -> None:
        self.streams = [ThinnedStream(model, seed, stride, width) for stride in STRIDES]
        self.reference = Reference(width)
        self._autocorrelation = BlockAutocorrelation(width)
        self._ranges = RangeBreaks(width)
        self._excluded = np.zeros((len(STRIDES), width), np.int64)  # 1 for each stride and column
        self.has_exclusions = False
        self._judged = 0  # how many rows the autocorrelation test has taken
        self._next_check = 0
        # Whether that test still assumes the autocorrelation that the reference showed. The first
        # rows may yet contradict it.
        self.presumes = False

    @property
    def dense(self) -> ThinnedStream:
        """The stream of every row."""
        return self.streams[0]

    @property
    def has_begun(self) -> bool:
        """Whether it has a reference."""
        return self.dense.history.features is not None

    def begin(self, reference: Reference, own_rows: Floats | None = None) -> None:
        """Begin from a `reference`, which may be made of the stream's `own_rows`, in this order."""
        self.reference = reference
        self.dense.begin(reference)
        self._ranges.begin(reference.rows)
        self._begin_thinned(are_usual=own_rows is None)
        self._autocorrelation = reference.dependence.copy()
        self.presumes = reference.order.is_presumed
        if own_rows is not None:
            self._autocorrelation.take(reference.scores.of(own_rows))
        self._update_exclusions()
        self._plan_check()

    def resume(self) -> None:
        """Go on from a dense stream and a reference alone, which were all that format 4 had."""
        self._judged = self.dense.count - len(self.dense.recent)
        self._catch_up()
        self._begin_thinned(are_usual=not self.dependent().any())
        self.recover_ranges()

    def recover_ranges(self) -> None:
        """Take the ranges from the reference and the recent rows, as old formats saved none."""
        self._ranges.begin(np.vstack([self.reference.rows, self.dense.recent.rows]))

    def take(self, rows: Floats, indices: Ints, trace: Floats) -> tuple[int, Raised | None]:
        """Take some of the `rows`. Returns how many, and any alarm at the last of them."""
        dense = self.dense
        rows = rows[: min(max(1, self._next_check - dense.count), AHEAD)]
        numbers, broken = self.reference.roles == NUMBER, None
        if self.has_exclusions:
            broken = self._ranges.first_in(rows, numbers & self.excluded())
        count, alarmed = dense.scan(rows[: broken.rows] if broken else rows, indices, trace)
        self._ranges.take(rows[:count], numbers)
        raised = None
        if broken and count == broken.rows:
            raised = self._review_break(broken)
        if alarmed and not raised:
            raised = self._review(dense)
        if not raised and dense.count >= self._next_check:
            raised = self.check(is_traced=len(trace) > 0)
        return count, raised

    def check(self, is_traced: bool = False) -> Raised | None:
        """Test the autocorrelation, and advance the thinned streams to now or to an alarm."""
        self._catch_up()
        self._update_exclusions()
        self._plan_check()
        for stream in self.streams[1:]:
            is_paused = stream.stride == JOINT.fallback_stride and not self.has_exclusions
            while not is_paused and stream.draw_from(self.dense, is_traced):
                if raised := self._review(stream):
                    # Finish this check after the next row. By the next regular check, the dense
                    # stream would have dropped rows that the thinned ones have yet to draw from.
                    self._next_check = self.dense.count + 1
                    return raised
        return None

    def is_borne_out(self, window: AlarmWindow, rows: Floats, indices: Ints) -> bool:
        """Whether the change in a `window` is still evident once these later `rows` are added."""
        trial, features = window.copy(), self.dense.history.features
        assert features
        trial.follow(rows, indices)
        return trial.has_lasted(features)

    def dependent(self) -> Mask:
        """The columns that are evidently not independent from row to row."""
        correlations = self._autocorrelation.correlations(JOINT.steps_before_approximate)[0]
        is_notable = np.linalg.norm(correlations) > JOINT.approximate_autocorrelation
        contributes = correlations > correlations.max() / JOINT.named_autocorrelation_divisor
        return (is_notable & contributes) | self._autocorrelation.alternating()

    def excluded(self) -> Mask:
        """The columns that only thinned streams are watching."""
        return self._excluded[0] > 0

    def after_restoring(self) -> None:
        self.has_exclusions = bool(self._excluded[0].any())
        for stream in self.streams:
            stream.history.resume(self.reference.known)
        dense = self.dense
        require(
            0 <= dense.count - self._judged <= len(dense.recent),
            self._next_check <= dense.count + JOINT.check_interval,
            all((stream.history.features is not None) == self.has_begun for stream in self.streams),
        )

    def _begin_thinned(self, are_usual: bool) -> None:
        """Begin the thinned streams. They inherit the dense one's history if its rows `are_usual`.

        A short stretch of a log is not a fair sample, as it may all be of one hour or of one user.
        """
        for stream in self.streams[1:]:
            stream.begin_like(self.dense)
            if not are_usual:
                stream.forget(-1)

    def _review(self, stream: ThinnedStream) -> Raised | None:
        """Decide whether the alarm that a `stream` has just raised stands.

        The alarm is withheld in four cases, which are tested in this order:

        1. The rows are autocorrelated, and a second alarm has not confirmed it yet.
        2. A column that the stream watched has now proved too autocorrelated for it.
        3. A denser stream has reported the same change already.
        4. A sparser stream has.

        In the first two cases the stream keeps its history, so that a true change soon alarms
        again. Otherwise it begins afresh, as its guarantee requires after an alarm.
        """
        watched = stream.history.roles > 0
        if not watched.any():
            return None
        now = int(self.dense.recent.indices[-1])
        statistic = float(stream.betting.state.statistic)
        place = self.streams.index(stream)

        # A few like rows, such as one user's, can pass for a change, but seldom twice in a row.
        if stream is self.dense and self.dependent().any() and not stream.confirms_alarm():
            return None

        # An excluded column is watched again only once it is far out, long after its change began.
        late = watched & (self._excluded[place] > 0)
        window = stream.locate(now, is_late=bool(late.any()))
        self._excuse_step(stream.window, end=window.start)  # that of the previous alarm
        if self._excludes_more(place, watched):
            return None

        reported = self._denser_report(place, now)
        stream.forget(now)
        if reported:
            # This alarm may yet be a false one, so the sparser streams keep their histories. If it
            # is true, its window will last, and will withhold their alarms for the same change.
            stream.window = window.as_repeat_of(reported)
            return None
        if any(sparser.window.raised >= window.start for sparser in self.streams[place + 1 :]):
            return None

        # The start of a slow drift may lie before all the rows that the dense stream has searched.
        owner = stream
        if stream is self.dense and (late := late & (self.reference.roles == NUMBER)).any():
            thinned = self.streams[STRIDES.index(JOINT.drift_stride)]
            if longer := thinned.locate_drift(window, late, self._last_start(late)):
                owner, window = thinned, longer
        owner.window = window
        self._prevent_second_alarm(place, window, now)
        return Raised(window, statistic)

    def _review_break(self, broken: RangeBreak) -> Raised | None:
        """The alarm for a break from the range, unless a stream has reported that change."""
        dense = self.dense
        now = int(dense.recent.indices[-1])
        roles = np.where(broken.columns, NUMBER, dense.history.roles)
        since = self._last_start(broken.columns)
        window = dense.locate_break(now, broken.length, roles, since)
        if any(other.raised >= window.start for other in self._windows_with(broken.columns)):
            return None
        statistic = max(float(dense.betting.state.statistic), 1.0)
        self._excuse_step(dense.window, end=window.start)
        self._catch_up()
        dense.forget(now)
        dense.window = window
        self._prevent_second_alarm(0, window, now)
        return Raised(window, statistic)

    def _windows_with(self, columns: Mask) -> list[AlarmWindow]:
        """The streams' windows of their latest alarms, where those watched any of the `columns`."""
        return [stream.window for stream in self.streams if stream.window.roles[columns].any()]

    def _last_start(self, columns: Mask) -> int:
        """The index at which the latest change began that may have been in these `columns`."""
        return max((window.start for window in self._windows_with(columns)), default=0)

    def _prevent_second_alarm(self, place: int, window: AlarmWindow, now: int) -> None:
        """Keep the change that the stream at `place` has reported from being found again."""
        # A denser stream that excludes a column may have been blind to the change so far.
        for denser, excluded in zip(self.streams[:place], self._excluded, strict=False):
            if excluded.any():
                denser.forget(now)
        # An excluded column's new level must not count as far outside its range any longer.
        shifted = (window.roles > 0) & self.excluded()
        if shifted.any():
            usual, after = map(self.reference.scores.of, (window.usual, window.after.rows))
            self._autocorrelation.accept_shift(after.mean(axis=0) - usual.mean(axis=0), shifted)
            self._update_exclusions()

    def _excludes_more(self, place: int, watched: Mask) -> bool:
        """Exclude any `watched` column that is now too autocorrelated, and say if there was one."""
        earlier = self._excluded[place] > 0
        self._catch_up()
        newly = watched & ~earlier & self._too_dependent()[place]
        if newly.any():
            self._update_exclusions()
        return bool(newly.any())

    def _denser_report(self, place: int, now: int) -> AlarmWindow | None:
        """A denser stream's window of a lasting change that the one at `place` still remembers."""
        stream = self.streams[place]
        features = stream.history.features
        assert features
        # A report counts if it came since this stream began afresh, and within two of its windows.
        earliest = max(stream.forgot, now - 2 * JOINT.followed_rows * stream.stride)
        for denser in self.streams[:place]:
            if denser.window.raised > max(earliest, -1) and denser.window.has_lasted(features):
                return denser.window
        return None

    def _catch_up(self) -> None:
        """Give the autocorrelation test the rows that it has not had."""
        dense, reference = self.dense, self.reference
        if self.presumes and reference.order.is_contradicted(
            reference.scores.of(dense.recent.rows)
        ):
            self._autocorrelation = BlockAutocorrelation(len(reference.roles))
            self._excluded[:] = 0
            self._judged = dense.count - len(dense.recent)
            self.presumes = False
        self.presumes &= dense.count < JOINT.trial_rows
        if new := dense.count - self._judged:
            self._autocorrelation.take(reference.scores.of(dense.recent.rows[-new:]))
            self._judged = dense.count
        for stream in self.streams:
            if len(stream.window.after) >= JOINT.rows_beside_step:
                self._excuse_step(stream.window, end=np.inf)

    def _excuse_step(self, window: AlarmWindow, end: float) -> None:
        """Keep the step in a `window` from counting as autocorrelation. This is done only once.

        The step is measured on the window's rows up to the index `end`.
        """
        before, window.just_before = window.just_before, window.just_before[:0]
        if len(before) < JOINT.fewest_beside_step:
            return
        after = window.rows_until(end)[: JOINT.rows_beside_step]
        if len(after) >= JOINT.fewest_beside_step:
            scores = self.reference.scores
            self._autocorrelation.excuse_steps(scores.of(before), scores.of(after))

    def _too_dependent(self) -> Mask:
        """The columns that each stream must exclude, to keep its autocorrelation tolerable.

        The most autocorrelated columns are the first to go.
        """
        squares = self._autocorrelation.correlations(JOINT.steps_before_exclusion) ** 2
        found = np.zeros(squares.shape, bool)
        if squares.any():
            tolerated = np.array(JOINT.tolerated_autocorrelations)[:, None]
            order = squares.argsort(axis=1)
            totals = np.take_along_axis(squares, order, axis=1).cumsum(axis=1)
            np.put_along_axis(found, order, totals > tolerated**2, axis=1)
        return found

    def _update_exclusions(self) -> None:
        """Have each stream watch the columns that are nearly independent in it.

        The dense one also watches any column while that is far beyond all that it did before.
        """
        if self._next_check % JOINT.readmission_interval == 0:
            self._excluded[:] = 0
        self._excluded |= self._too_dependent()
        hidden = self._excluded > 0
        self.has_exclusions = bool(hidden[0].any())
        if self.has_exclusions:
            hidden[0] &= ~self._autocorrelation.beyond_range()
        for stream, own in zip(self.streams, hidden, strict=True):
            stream.watch(np.where(own, 0, self.reference.roles))

    def _plan_check(self) -> None:
        count, interval = self.dense.count, JOINT.check_interval
        if self.presumes and count < JOINT.check_interval_while_excluding:
            interval = max(JOINT.first_check, count)  # so that the checks come at powers of two
        elif self._excluded.any():
            interval = JOINT.check_interval_while_excluding
        self._next_check = (count // interval + 1) * interval
