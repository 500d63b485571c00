"""All the rows and three sparse samples of them, and whose alarms stand.

A sparse sample remembers for longer, so it sees slow drift, and its rows are further apart, so they
are less alike. Each sample is watched as if it were alone. Only two things tie them together, and
on IID rows both are rare: a column is masked in the samples in which it is dependent, and an alarm
is withheld if another sample has reported the same change.
"""

from typing import NamedTuple

import numpy as np

from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.detection import stateful
from cusumx.detection.multivariate.alarm_window import BESIDE, FOLLOWED, AlarmWindow
from cusumx.detection.multivariate.reference import Reference
from cusumx.detection.multivariate.thinned_stream import FALLBACK_STRIDE, ThinnedStream
from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.stateful import Stateful, require
from cusumx.detection.timeseries.block_autocorrelation import STRIDES, BlockAutocorrelation

# The correlation that each sample bears, as the root of the sum of squares over the columns that it
# watches. A sparse one has few false alarms to multiply, so it bears more, and the sparsest bears
# any, so that no column goes unwatched.
_BORNE = np.array([[0.1], [0.15], [0.4], [np.inf]])
_APPROXIMATE = 0.05  # the correlation from which the guarantee is called that
# A column whose steps never end is dependent after all. So many recent ones are taken for changes
# before the guarantee is called approximate, and so many before the column is masked.
_FEW_STEPS, _MANY_STEPS = 6, 16

# Rows between looks at the dependence and the sparse samples: as a rule, and while any is masked.
_BETWEEN_LOOKS, _WHILE_EXCLUDING = 1024, 128
_BETWEEN_READMISSIONS = 2048  # rows, as each needs a new fit
_ON_TRIAL = 1024  # the first rows, which may contradict the reference's order


class Raised(NamedTuple):
    """An alarm that stands."""

    window: AlarmWindow
    statistic: float


class Ensemble(Stateful):
    """The samples of one stream. Call `begin` before `take`."""

    streams: list[ThinnedStream] = stateful.parts(STRIDES)
    reference: Reference = stateful.part("reference")
    _dependence: BlockAutocorrelation = stateful.part("dependence")
    _excluded: Ints = stateful.array("masked")
    _judged: int = stateful.number("counts")
    _next_look: int = stateful.number("counts")
    presumes: bool = stateful.number("counts")

    def __init__(self, model: CalibratedModel, seed: int, width: int) -> None:
        self.streams = [ThinnedStream(model, seed, stride, width) for stride in STRIDES]
        self.reference = Reference(width)
        self._dependence = BlockAutocorrelation(width)
        self._excluded = np.zeros((len(STRIDES), width), np.int64)  # 1 for each stride and column
        self.has_exclusions = False
        self._judged = 0  # how many rows the dependence has taken
        self._next_look = 0
        self.presumes = False  # whether the dependence rests on the reference, and is on trial

    @property
    def dense(self) -> ThinnedStream:
        """The sample of every row."""
        return self.streams[0]

    @property
    def has_begun(self) -> bool:
        """Whether it has a reference."""
        return self.dense.history.features is not None

    def begin(self, reference: Reference, own_rows: Floats | None = None) -> None:
        """Begin from a `reference`, which may be made of the stream's `own_rows`, in this order."""
        self.reference = reference
        self.dense.begin(reference)
        self._begin_sparse(are_usual=own_rows is None)
        self._dependence = reference.dependence.copy()
        self.presumes = reference.order.is_presumed
        if own_rows is not None:
            self._dependence.take(reference.scores.of(own_rows))
        self._update_exclusions()
        self._plan_look()

    def resume(self) -> None:
        """Go on from a dense sample and a reference alone, which were all that format 4 had."""
        self._judged = self.dense.count - len(self.dense.recent)
        self._catch_up()
        self._begin_sparse(are_usual=not self.dependent().any())

    def take(self, rows: Floats, indices: Ints, trace: Floats) -> tuple[int, Raised | None]:
        """Take some of the `rows`. Returns how many, and any alarm at the last of them."""
        dense = self.dense
        count, alarmed = dense.scan(rows[: max(1, self._next_look - dense.count)], indices, trace)
        raised = None
        if alarmed:
            raised = self._review(dense)
        if not raised and dense.count >= self._next_look:
            raised = self.look()
        return count, raised

    def look(self) -> Raised | None:
        """Judge the dependence, and bring the sparse samples up to date or to an alarm."""
        self._catch_up()
        self._update_exclusions()
        self._plan_look()
        for sample in self.streams[1:]:
            rests = sample.stride == FALLBACK_STRIDE and not self.has_exclusions
            while not rests and sample.draw_from(self.dense):
                if raised := self._review(sample):
                    # Finish this look after the next row. By the next regular look, the dense
                    # sample would have dropped rows that the sparse ones have yet to draw from.
                    self._next_look = self.dense.count + 1
                    return raised
        return None

    def is_borne_out(self, window: AlarmWindow, rows: Floats, indices: Ints) -> bool:
        """Whether the change of an `window` would have lasted, if these `rows` followed."""
        trial, features = window.copy(), self.dense.history.features
        assert features
        trial.follow(rows, indices)
        return trial.has_lasted(features)

    def dependent(self) -> Mask:
        """The columns that are evidently not independent from row to row."""
        dependence = self._dependence
        correlations = dependence.correlations(_FEW_STEPS)[0]
        is_notable = np.linalg.norm(correlations) > _APPROXIMATE
        return (is_notable & (correlations > correlations.max() / 20)) | dependence.alternating()

    def excluded(self) -> Mask:
        """The columns that only sparse samples are watching."""
        return self._excluded[0] > 0

    def after_restoring(self) -> None:
        self.has_exclusions = bool(self._excluded[0].any())
        for sample in self.streams:
            sample.history.resume(self.reference.known)
        dense = self.dense
        require(
            0 <= dense.count - self._judged <= len(dense.recent),
            self._next_look <= dense.count + _BETWEEN_LOOKS,
            all((sample.history.features is not None) == self.has_begun for sample in self.streams),
        )

    def _begin_sparse(self, are_usual: bool) -> None:
        """Begin the sparse samples, with the rows that the dense one holds if they `are_usual`.

        A short stretch of a log is not: it may be all of one hour, or of one user.
        """
        for sample in self.streams[1:]:
            sample.begin_like(self.dense)
            if not are_usual:
                sample.forget(-1)

    def _review(self, sample: ThinnedStream) -> Raised | None:
        """Let the alarm of a `sample` stand, or withhold it."""
        now, statistic = int(self.dense.recent.indices[-1]), float(sample.betting.state.statistic)
        watched, place = sample.history.roles > 0, self.streams.index(sample)
        is_late = bool((watched & (self._excluded[place] > 0)).any())
        if not watched.any():
            return None
        # A few rows that are alike, such as one user's, can pass for a change, but seldom twice.
        if sample is self.dense and self.dependent().any() and not sample.alarms_again():
            return None
        window = sample.locate(now, is_late)
        self._excuse_step(sample.window, end=window.start)
        if self._is_newly_dependent(place, watched):
            return None  # it keeps its history, so a change in another column soon shows again
        repeated = self._denser_report(place, now)
        sample.forget(now)
        if repeated:
            # This alarm may yet be a false one, so the sparser samples keep their histories. If it
            # is true, its episode will last, and will withhold their alarms for the same change.
            sample.window = window.as_repeat_of(repeated)
            return None
        if any(sparser.window.raised >= window.start for sparser in self.streams[place + 1 :]):
            return None
        sample.window = window
        for denser, excluded in zip(self.streams[:place], self._excluded, strict=False):
            if (
                excluded.any()
            ):  # it may have been blind to the change, and would find it again later
                denser.forget(now)
        if (wandering := watched & self.excluded()).any():
            usual, after = map(self.reference.scores.of, (window.usual, window.after.rows))
            self._dependence.accept_shift(after.mean(axis=0) - usual.mean(axis=0), wandering)
            self._update_exclusions()
        return Raised(window, statistic)

    def _is_newly_dependent(self, place: int, watched: Mask) -> bool:
        """Whether a column that a sample has `watched` up to its alarm has to be masked now."""
        earlier = self._excluded[place] > 0
        self._catch_up()
        newly = watched & ~earlier & self._too_dependent()[place]
        if newly.any():
            self._update_exclusions()
        return bool(newly.any())

    def _denser_report(self, place: int, now: int) -> AlarmWindow | None:
        """A denser sample's episode of a real change that the sample at `place` still remembers."""
        sample = self.streams[place]
        features = sample.history.features
        assert features
        earliest = max(sample.forgot, now - 2 * FOLLOWED * sample.stride)
        for denser in self.streams[:place]:
            if denser.window.raised > max(earliest, -1) and denser.window.has_lasted(features):
                return denser.window
        return None

    def _catch_up(self) -> None:
        """Give the dependence the rows that it has not had."""
        dense, reference = self.dense, self.reference
        if self.presumes and reference.order.is_contradicted(
            reference.scores.of(dense.recent.rows)
        ):
            self._dependence = BlockAutocorrelation(len(reference.roles))
            self._excluded[:] = 0
            self._judged = dense.count - len(dense.recent)
            self.presumes = False
        self.presumes &= dense.count < _ON_TRIAL
        if new := dense.count - self._judged:
            self._dependence.take(reference.scores.of(dense.recent.rows[-new:]))
            self._judged = dense.count
        for sample in self.streams:
            if len(sample.window.after) >= BESIDE:
                self._excuse_step(sample.window, end=np.inf)

    def _excuse_step(self, window: AlarmWindow, end: float) -> None:
        """Once for each episode, tell the dependence of the rows beside its start, up to `end`."""
        before, window.just_before = window.just_before, window.just_before[:0]
        if len(before) >= 8 and len(after := window.rows_until(end)[:BESIDE]) >= 8:
            scores = self.reference.scores
            self._dependence.excuse_steps(scores.of(before), scores.of(after))

    def _too_dependent(self) -> Mask:
        """For each sample, the most dependent columns, without which it can bear the others."""
        squares = self._dependence.correlations(_MANY_STEPS) ** 2
        found = np.zeros(squares.shape, bool)
        if squares.any():
            order = squares.argsort(axis=1)
            totals = np.take_along_axis(squares, order, axis=1).cumsum(axis=1)
            np.put_along_axis(found, order, totals > _BORNE**2, axis=1)
        return found

    def _update_exclusions(self) -> None:
        """Have each sample watch the columns that are nearly independent in it.

        The dense one also watches any column while that is far beyond all that it did before.
        """
        if self._next_look % _BETWEEN_READMISSIONS == 0:
            self._excluded[:] = 0
        self._excluded |= self._too_dependent()
        hidden = self._excluded > 0
        self.has_exclusions = bool(hidden[0].any())
        if self.has_exclusions:
            hidden[0] &= ~self._dependence.beyond_range()
        for sample, own in zip(self.streams, hidden, strict=True):
            sample.watch(np.where(own, 0, self.reference.roles))

    def _plan_look(self) -> None:
        count = self.dense.count
        between = _WHILE_EXCLUDING if self._excluded.any() else _BETWEEN_LOOKS
        if self.presumes and count < _WHILE_EXCLUDING:
            between = max(4, count)  # so that the looks come at powers of two
        self._next_look = (count // between + 1) * between
