"""One stream on its way through the pipeline: transform, scores, ranks, bets, alarms."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from cusumx.core import rank_tree
from cusumx.core.arrays import Floats, Ints
from cusumx.core.uniforms import key_from
from cusumx.errors import InputError, quoted, suggestion
from cusumx.models.families import show_support
from cusumx.monitor import dependence, loop
from cusumx.monitor.plans import Plan
from cusumx.monitor.transforms import TRANSFORMS, Transform

_NO_TRACE = np.empty(0)


@dataclass(frozen=True)
class Alarm:
    """A change that a `Detector` found. Indices count every value given to it, from 0.

    Attributes
    ----------
    index : int
        The value that raised the alarm.
    change_index : int
        The first value of the new regime, most likely.
    kind : {"increase", "decrease", "more spread", "less spread"}
    log10_statistic : float
        The statistic that reached the threshold.

    Examples
    --------
    >>> import cusumx
    >>> (alarm,) = cusumx.Detector().update_many([3, 1, 4, 1, 5, 9, 2, 6] * 25 + [20] * 10)
    >>> alarm.change_index, alarm.kind
    (200, 'increase')
    """

    index: int
    change_index: int
    kind: str
    log10_statistic: float


@dataclass(frozen=True)
class Settings:
    """What the user chose, beside the plan."""

    arl: float
    seed: int
    transform: str

    @classmethod
    def checked(cls, arl: object, seed: object, transform: object) -> Self:
        """Settings from a caller's arguments."""
        if not (isinstance(arl, int | float | np.integer | np.floating) and 10 <= arl <= 1e12):
            raise InputError(f"arl must be a number from 10 to 1e12, not {quoted(arl)}")
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"seed must be a whole number, 0 or more, not {quoted(seed)}")
        if not (isinstance(transform, str) and transform in TRANSFORMS):
            advice = suggestion(str(transform), TRANSFORMS)
            raise InputError(f"unknown transform {quoted(transform)}; {advice}")
        return cls(float(arl), int(seed), transform)

    def check_suits(self, plan: Plan) -> None:
        """Refuse a transform whose values the plan's soft model cannot score."""
        transform, model = TRANSFORMS[self.transform], plan.model
        if transform and model and (model.pre.discrete or np.isfinite(model.pre.support).any()):
            raise InputError(
                f"the transform {self.transform} can give any real number, but {model.pre} "
                "cannot; choose a spec that can, or no transform"
            )


class Stream:
    """Everything that a detector remembers, and the work of taking more values."""

    def __init__(self, plan: Plan, settings: Settings) -> None:
        settings.check_suits(plan)
        self.plan, self.settings = plan, settings
        transform, model = self._transform, plan.model
        self._plain = transform is None and model is None
        self._widening = np.array([kind == "more spread" for kind in plan.kinds], np.int64)
        self.memory = np.zeros(transform.memory_size if transform else 0)
        self.missing = 0
        self.tree = rank_tree.new_tree()
        self.state = plan.bank.new_state(extra_rows=2)
        self.tally = np.zeros(loop.TALLIES, np.int64)
        self.tally[loop.SEED_KEY] = key_from(settings.seed)
        self.tally[loop.SR], self.tally[loop.POOLED] = plan.bank.sr, plan.bank.pooled

    @property
    def seen(self) -> int:
        """How many values have been taken, the missing ones included."""
        return int(self.tally[loop.SEEN])

    @property
    def earliest_start(self) -> int:
        """No later alarm will put its change before this index."""
        running = self.state[loop.RUNS] > 1
        return int(self.state[loop.STARTS, running].min(initial=self.seen))

    def shortcut(self) -> Callable[[float], float] | None:
        """`loop.watch_one` for this stream, if its values are its scores. `feed` outdates it."""
        return partial(loop.watch_one(), *self._arguments()) if self._plain else None

    def feed(self, values: Floats, trace: Floats = _NO_TRACE) -> list[Alarm]:
        """Take `values`, or none of them if any is refused. `trace` gets the statistic."""
        if (refusal := self.refusal(values)) is not None:
            raise InputError(refusal[1])
        self.missing += int(np.count_nonzero(np.isnan(values)))
        alarms, done = [], 0
        while done < len(values):
            if self._plain:
                used, outcome = loop.watch(*self._arguments(), values[done:], trace[done:])
            else:
                # Scores past an alarm are wasted, so take about as many as have passed without one.
                part = values[done : done + min(256 + self.tree[0, rank_tree.SIZE], 1 << 16)]
                scores = self.plan.scores(self._transformed(part, self.memory.copy()))
                used, outcome = loop.watch(*self._arguments(), scores, trace[done:])
                self._transformed(part[:used], self.memory)
            done += used
            if outcome == loop.FULL:
                self.tree = rank_tree.grown(self.tree)
            elif outcome:
                alarms.append(self.raise_alarm(outcome))
        return alarms

    def refusal(self, values: Floats) -> tuple[int, str] | None:
        """The place of the first value that the soft model cannot give, and a message."""
        model = self.plan.model
        if model is None:
            return None
        with np.errstate(invalid="ignore"):
            outside = np.flatnonzero(model.outside(values) & ~np.isnan(values))
        if not len(outside):
            return None
        support = ("whole numbers, " if model.pre.discrete else "") + show_support(model.pre)
        return int(outside[0]), (
            f"{values[outside[0]]:g} is outside the soft model's support ({support}); "
            "choose a spec that covers the data, or none"
        )

    def raise_alarm(self, statistic: float) -> Alarm:
        """Describe the alarm that the last value raised, and start afresh."""
        winner = loop.start_afresh(self.tree, self.state, self.tally, self._widening)
        if self._transform:
            self.memory[self._transform.forgotten] = 0
        start, size = int(self.state[loop.STARTS, winner]), min(statistic, sys.float_info.max)
        return Alarm(self.seen - 1, start, self.plan.kinds[winner], math.log10(size))

    def dependence_warning(self, cure: str) -> str | None:
        """A warning, if what is ranked has been plainly dependent. `cure` spells a transform."""
        triples, turns = int(self.tally[loop.TRIPLES]), int(self.tally[loop.TURNS]) / 2
        return dependence.warning(triples, turns, self.settings.transform, cure)

    def _arguments(self) -> tuple[Floats, Ints, Floats, Ints, Floats, Ints, float]:
        bank = self.plan.bank
        arrays = bank.edges, bank.guide, bank.table, self.tree, self.state, self.tally
        return *arrays, self.plan.threshold

    @property
    def _transform(self) -> Transform | None:
        return TRANSFORMS[self.settings.transform]

    def _transformed(self, values: Floats, memory: Floats) -> Floats:
        if not self._transform:
            return values
        self._transform.apply(memory, values, out := np.empty(len(values)))
        return out
