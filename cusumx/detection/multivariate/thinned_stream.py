"""A thinned stream: one random row of every k, with a conformal CUSUM of its own.

The rows are chosen blind to the data, so a thinned IID stream is IID. With an ARL of a in its own
rows, it raises 1/(k a) false alarms for each row of the whole stream.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cusumx.bets.bank import ONE_SIDED
from cusumx.core.arrays import Floats, Ints, Mask
from cusumx.detection import stateful
from cusumx.detection.multivariate import folds
from cusumx.detection.multivariate.alarm_window import AlarmWindow, likeliest_start
from cusumx.detection.multivariate.gradual_start import step_or_ramp_start
from cusumx.detection.multivariate.history import History
from cusumx.detection.multivariate.recent import Recent
from cusumx.detection.multivariate.reference import Reference
from cusumx.detection.multivariate.tie_breaking import TieBreaking
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.online.betting import Betting
from cusumx.detection.online.model import CalibratedModel, threshold_for
from cusumx.detection.stateful import COUNT_LIMIT, Stateful, require
from cusumx.detection.timeseries.block_autocorrelation import STRIDES

AHEAD = 256  # rows whose features are worked out at once, which an alarm may waste

_THINNING_SEED_TAG = 3  # keeps these random numbers apart from others that come from the same seed


def share_of(stride: int) -> float:
    """The share of the false alarms that the stream with this `stride` raises.

    The shares add up to 1 without the fallback stream, which is paused while the rows look IID.
    """
    if stride == 1:
        return 1 - sum(share_of(other) for other in STRIDES[1:] if other != JOINT.fallback_stride)
    return min(JOINT.thinned_share, 1 / stride)


class TracePart(NamedTuple):
    """A stream's statistic after some rows, scaled to the threshold of the stream of every row."""

    indices: Ints
    statistics: Floats


class ThinnedStream(Stateful):
    """A stream that takes one row from each block of `stride` rows, and has had `count` blocks."""

    count: int = stateful.number("counts")
    fresh: int = stateful.number("counts")
    forgot: int = stateful.number("counts")
    _unconfirmed_start: int = stateful.number("counts")
    _unconfirmed_alarm: int = stateful.number("counts")
    betting: Betting = stateful.part("betting")
    history: History = stateful.part("history")
    tie_breaking: TieBreaking = stateful.part("variation")
    recent: Recent = stateful.part("recent")
    window: AlarmWindow = stateful.part("alarm")

    def __init__(self, model: CalibratedModel, seed: int, stride: int, width: int) -> None:
        self._seed = seed
        self.stride = stride
        own_arl = model.arl / (share_of(stride) * stride)
        scale = threshold_for(own_arl, ONE_SIDED) / threshold_for(model.arl, ONE_SIDED)
        self._threshold_scale = scale
        self.trace: list[TracePart] = []  # for a figure, which empties it; it is not saved
        self.betting = Betting(replace(model, threshold=model.threshold * scale), seed)
        self.history = History(width)
        self.tie_breaking = TieBreaking(width)
        # The thinned streams are drawn from the recent rows of the dense one.
        self.recent = Recent(JOINT.recent_rows if stride == 1 else JOINT.followed_rows, width)
        self.window = AlarmWindow(width)  # of its latest alarm that stood, or repeated a denser one
        self.count = 0
        self.fresh = 0  # the blocks since this stream began, or last began afresh
        self.forgot = -1  # the index, among all rows, at which it last began afresh
        # The counts at which the run of an unconfirmed alarm began, and at which it alarmed.
        self._unconfirmed_start = self._unconfirmed_alarm = -1

    def begin(self, reference: Reference) -> None:
        """Take the `reference` as its history."""
        rows, roles = reference.rows, reference.roles
        self.history.begin(rows, roles, reference.known)
        trained_on = len(self.history.training)
        # The training rows are never ranked, so the rows after them begin a stream of their own.
        self.tie_breaking.take(rows[:trained_on], roles, self.betting)
        self.tie_breaking.forget()
        self.tie_breaking.take(rows[trained_on:], roles, self.betting)

    def begin_like(self, dense: "ThinnedStream") -> None:
        """Take the history of the `dense` stream, and go on from the next whole block."""
        self.history = dense.history.copy()
        self.tie_breaking = dense.tie_breaking.copy()
        self.betting.state["key"] = int(dense.betting.state["key"]) ^ self.stride
        self.count = -(-dense.count // self.stride)

    def scan(self, rows: Floats, indices: Ints, trace: Floats) -> tuple[int, bool]:
        """Take some of the `rows`. Returns how many, and whether the last raised an alarm."""
        history = self.history
        assert history.features
        room = history.make_room(self._seed, self.betting.ranked)
        rows = rows[: min(room, AHEAD)].copy()
        features = history.features.of(rows)
        count, alarmed = folds.take_many(
            self.betting.arrays(),
            self.tie_breaking.arrays(history.roles),
            history.arrays(),
            history.dealt,
            rows,
            features,
            self.count,
            history.work,
            trace,
        )
        history.dealt += count
        self.count += count
        self.fresh += count
        if not history.roles.any():
            trace[:count] = np.nan  # since it watches nothing
        self.recent.extend(rows[:count], indices[:count])
        self.window.follow(rows[:count], indices[:count])
        return count, alarmed

    def draw_from(self, dense: "ThinnedStream", is_traced: bool) -> bool:
        """Take a random row of each block that is complete. Returns whether an alarm stopped it."""
        oldest = dense.count - len(dense.recent)
        if self.count * self.stride < oldest:  # it was paused, so its history is out of date
            self.forget(int(dense.recent.indices[0]))
            self.count = -(-oldest // self.stride)
        blocks = np.arange(self.count, dense.count // self.stride)
        if not len(blocks):
            return False
        rng = np.random.default_rng([self._seed, _THINNING_SEED_TAG, self.stride, self.count])
        places = blocks * self.stride + rng.integers(self.stride, size=len(blocks)) - oldest
        rows, indices = dense.recent.rows[places], dense.recent.indices[places]
        while len(rows):
            trace = np.empty(len(rows) if is_traced else 0)
            count, alarmed = self.scan(rows, indices, trace)
            if is_traced:
                self.trace.append(TracePart(indices[:count], trace[:count] / self._threshold_scale))
            if alarmed:
                return True
            rows, indices = rows[count:], indices[count:]
        return False

    def watch(self, roles: Ints) -> None:
        """Watch the columns with these `roles` from now on. If that is new, the bets restart."""
        if not np.array_equal(roles, self.history.roles):
            self.history.roles = roles
            self.history.fit()
            self.betting.forget()

    def confirms_alarm(self) -> bool:
        """Whether this alarm closely follows an unconfirmed one. If not, it awaits confirmation."""
        if self._awaits_confirmation():
            return True
        self._unconfirmed_start = self.betting.run_start
        self._unconfirmed_alarm = self.count
        return False

    def locate(self, now: int, is_late: bool) -> AlarmWindow:
        """Estimate the change point behind the alarm at the index `now`, and give its window.

        The alarm `is_late` if it may come from a column that was excluded when the change began.
        The winning bet's run then says nothing of the change point.
        """
        history, rows = self.history, self.recent.rows
        assert history.features
        searched = self._search_length(is_late)
        earlier = history.held(but_for=searched)
        usual = _spread_over(
            earlier if len(earlier) >= JOINT.fewest_usual_rows else history.training
        )
        latest = history.features.of(rows[-searched:])
        typical = history.features.of(usual[: JOINT.standardising_rows])
        start = len(rows) - searched + likeliest_start(latest, typical, history.blocks)
        start = self._start_of_batch(start)
        if len(usual) < JOINT.enough_usual_rows:
            usual = np.vstack([usual, rows[-searched:start]])
        return self._window_from(start, now, history.roles, usual)

    def locate_break(self, now: int, length: int, roles: Ints, since: int) -> AlarmWindow:
        """The window of a break from the range in the last `length` rows, up to the index `now`.

        The usual rows are those before it, back to the index `since`, at which a change began.
        """
        start = self._start_of_batch(max(0, len(self.recent) - length))
        usual = self.recent.rows[self.recent.indices.searchsorted(since) : start]
        if len(usual) < JOINT.break_run:
            usual = np.vstack([self.history.training, self.recent.rows[:start]])
        return self._window_from(start, now, roles, usual[-JOINT.usual_rows :].copy())

    def locate_drift(self, window: AlarmWindow, columns: Mask, since: int) -> AlarmWindow | None:
        """A longer `window` for a denser stream, if the change began before all that it searched.

        The change point in the `columns` is sought after the index `since`, at which the last
        change began. The rows before that show the usual level too, unless that change outweighs
        this one.
        """
        first = int(self.recent.indices.searchsorted(since))
        rows = self.recent.rows[first:]
        if len(rows) < JOINT.shortest_search:
            return None
        start = step_or_ramp_start(self.recent.rows[:, columns])
        if start <= first + JOINT.shortest_search:
            start = first + step_or_ramp_start(rows[:, columns])
        start = self._start_of_batch(start)
        is_earlier = self.recent.indices[start] < window.raised - JOINT.followed_rows
        if not is_earlier or start - first <= JOINT.fewest_earlier_cells:
            return None
        return self._window_from(start, window.raised, window.roles, rows[: start - first].copy())

    def forget(self, now: int) -> None:
        """Drop the history, and begin afresh at the index `now`.

        An alarm of its own is a stopping time, so after one its false-alarm rate stays exact.
        """
        self.history.forget()
        self.tie_breaking.forget()
        self.betting.forget()
        self.fresh = 0
        self.forgot = now
        self._unconfirmed_start = self._unconfirmed_alarm = -1

    def after_restoring(self) -> None:
        require(0 <= self.fresh <= self.count < COUNT_LIMIT, len(self.recent) <= self.count)

    def _start_of_batch(self, place: int) -> int:
        """The first place among the recent rows that has the same index, within a window's room."""
        indices = self.recent.indices
        return max(int(indices.searchsorted(indices[place])), len(indices) - JOINT.followed_rows)

    def _window_from(self, start: int, now: int, roles: Ints, usual: Floats) -> AlarmWindow:
        """The window of an alarm at the index `now`, from a `start` among the recent rows."""
        rows, indices = self.recent.rows, self.recent.indices
        window = AlarmWindow(rows.shape[1])
        window.raised = now
        window.roles = roles.copy()
        window.usual = usual
        first_before = max(0, len(rows) - self.fresh, start - JOINT.rows_beside_step)
        window.just_before = rows[first_before:start].copy()
        window.follow(rows[start:], indices[start:])
        return window

    def _search_length(self, is_late: bool) -> int:
        """Among how many of the latest rows the change point is sought."""
        began = self._unconfirmed_start if self._awaits_confirmation() else self.betting.run_start
        run = JOINT.followed_rows if is_late else self.count - began
        wanted = max(JOINT.search_runs * run, JOINT.shortest_search)
        spared = max(1, int(JOINT.longest_search_share * self.history.dealt))
        return min(wanted, spared, self.fresh, len(self.recent), JOINT.followed_rows)

    def _awaits_confirmation(self) -> bool:
        began, alarmed = self._unconfirmed_start, self._unconfirmed_alarm
        patience = JOINT.confirmation_runs * (alarmed - began) + JOINT.confirmation_rows
        return alarmed >= 0 and self.count - alarmed <= patience


def _spread_over(rows: Floats) -> Floats:
    """As many of the `rows` as stand for what was usual, evenly spaced."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), JOINT.usual_rows)).astype(int)]
