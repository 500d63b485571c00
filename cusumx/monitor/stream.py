"""One stream on its way from values to alarms, and everything that it remembers."""

import copy
import sys
from typing import Self

import numpy as np

from cusumx.core import rank_tree
from cusumx.core.arrays import Floats, Ints, Struct, Structs, copied, new_struct
from cusumx.core.uniforms import key_from
from cusumx.errors import InputError
from cusumx.monitor import contrasts, cycle, dependence, judging, loop, single, transforms

# Pickles of the first release look for `Alarm` and `Settings` in this module.
from cusumx.monitor.alarm import Alarm, Change
from cusumx.monitor.conformal import STARTS
from cusumx.monitor.echoes import Event
from cusumx.monitor.judging import Candidate, Regime
from cusumx.monitor.plans import Plan
from cusumx.monitor.settings import Settings

_NO_TRACE = np.empty(0)
_NO_MEMORY = np.dtype([])
_MOSTLY = 0.95  # on IID noise, over 97% of the conformal alarms are upheld


class Stream:
    """`tally`, `steps`, `memory` and `phase` are structs, which the compiled code updates."""

    def __init__(self, plan: Plan, settings: Settings) -> None:
        plan.check_suits(settings.transform)
        self.plan, self.settings = plan, settings
        self.tally = tally = new_struct(loop.TALLY)
        tally["threshold"], tally["arl"] = plan.threshold, settings.arl
        tally["seed_key"], tally["auto"] = key_from(settings.seed), settings.method == "auto"
        tally["sr"], tally["pooled"] = plan.bank.sr, plan.bank.pooled
        self.recent = np.empty(loop.RECENT, loop.RECENT_VALUE)
        self.tree, self.bets = rank_tree.new_tree(), plan.bank.new_state(extra_rows=2)
        self.steps = contrasts.new_steps()
        self.events: list[Event] = []
        self._transform = transforms.BY_NAME.get(settings.transform)
        self.memory = new_struct(self._transform.memory if self._transform else _NO_MEMORY)
        self.phase, self.bins = new_struct(cycle.PHASE), cycle.new_bins(settings)

    @property
    def seen(self) -> int:
        """How many values have been taken, the missing ones included."""
        return int(self.tally["seen"])

    @property
    def missing(self) -> int:
        """How many of them were missing."""
        return int(self.tally["missing"])

    @property
    def earliest_start(self) -> int:
        """No later alarm will put its change before this index."""
        kept = int(self.tally["kept"])
        first = max(int(self.tally["regime"]), kept - loop.RECENT)
        return int(self.recent["index"][first % loop.RECENT]) if first < kept else self.seen

    def copy(self) -> Self:
        """A stream that shares nothing with this one but what never changes."""
        twin = copy.copy(self)
        for name, part in vars(self).items():
            if isinstance(part, np.ndarray | np.void | list):
                setattr(twin, name, copied(part) if isinstance(part, np.void) else part.copy())
        return twin

    def recall(self, indices: Ints, values: Floats) -> None:
        """Put values among the recent ones, for a state of format 1 that kept them elsewhere."""
        if self._transform and self._transform.shown:
            values = self._transformed(values, new_struct(self._transform.memory))
        known = np.flatnonzero(~np.isnan(values))[-loop.RECENT :]
        count = self.tally["kept"] = len(known)
        self.recent["index"][:count], self.recent["value"][:count] = indices[known], values[known]

    def shortcut(self) -> single.Shortcut | None:
        """The loop for one value, if values go in as they are. `feed` outdates it."""
        if self._transform or self.plan.model or self.settings.period:
            return None
        if not getattr(sys, "_is_gil_enabled", lambda: True)():
            return None
        return single.Shortcut(self._arguments())

    def feed(
        self, values: Floats, trace: Floats = _NO_TRACE, seconds: Floats | None = None
    ) -> list[Change]:
        """Take `values`, or none of them if any is refused.

        `trace` gets the conformal statistic. A period of time needs the values' times in `seconds`.
        """
        if (refusal := self.plan.refusal(values)) is not None:
            raise InputError(refusal[1])
        self.tally["missing"] += np.count_nonzero(np.isnan(values))
        scores = values
        if self.settings.period:  # what is left of a cycle is not IID, so steps alone decide
            values, scores = self._without_cycle(values, seconds), np.full(len(values), np.nan)
        changes, done = [], 0
        while done < len(values):
            if self._transform or self.plan.model:
                used, event = self._take_scored(values[done:], trace[done:])
            else:
                rest = scores[done:], values[done:], trace[done:]
                used, event = loop.take_many(*self._arguments(), *rest)
            done += used
            if event == loop.FULL:
                self._make_room()
            elif event and (change := self.judge(event)):
                changes.append(change)
        return changes

    def judge(self, event: int) -> Change | None:
        """The change that the last value reveals, if the loop's `event` stands."""
        tally, regime = self.tally, Regime.of(self.tally, self.recent)
        if event & loop.CONFORMAL:
            if self._transform:
                self._transform.after_alarm(self.memory)
            run_start = int(self.bets[STARTS, tally["winner"]])
            if len(regime.values) < 2 or self._unrecorded(run_start):
                return self._from_bet(regime, run_start)
            found = judging.from_conformal(regime, tally, run_start)
            dependent, sums = judging.looks_dependent(regime, tally, found.start)
            if not (dependent and tally["auto"]):
                exact = not (dependent or self._transform)
                tally["upheld"] += exact
                return self._announce(regime, found, sums, exact, by_steps=False)
            tally["doubt"] = loop.DOUBTFUL + 1
        if event & loop.STEP and (step := judging.from_steps(regime, self.steps)):
            dependent, sums = judging.looks_dependent(regime, tally, step.start)
            if dependent:
                tally["doubt"] = max(tally["doubt"], loop.DOUBTFUL + 1)
            if tally["doubt"] >= loop.DOUBTFUL or self.settings.period:
                return self._announce(regime, step, sums, exact=False, by_steps=True)
        return None

    def why_approximate(self) -> str | None:
        """Why the exact guarantee does not cover the values so far, if it does not."""
        if self.settings.period:
            return "the cycle was taken out"
        if self._transform:
            return "the values were transformed"
        tally, regime = self.tally, Regime.of(self.tally, self.recent)
        dependent, sums = judging.looks_dependent(regime, tally, len(regime.values))
        if dependent:
            return f"neighbouring values are correlated ({sums.correlation:+.1f})"
        if tally["upheld"] < _MOSTLY * tally["raised"] or self.dependence_warning("{}"):
            return "the values have not looked independent throughout"
        return None

    def dependence_warning(self, cure: str) -> str | None:
        """For the conformal method, a warning if what it ranks has been plainly dependent."""
        if self.tally["auto"]:
            return None
        triples, turns = int(self.tally["triples"]), int(self.tally["turns"]) / 2
        return dependence.warning(triples, turns, self.settings.transform, cure)

    def _announce(
        self, regime: Regime, found: Candidate, sums: dependence.Sums, exact: bool, by_steps: bool
    ) -> Change | None:
        """Begin the new regime, unless the change is only a trifle or an echo."""
        tally, age = self.tally, len(regime.values) - found.start
        if tally["auto"]:
            jump = self.steps["typical_jump"]
            trifle = by_steps and judging.is_trifle(regime, found, self.events, jump)
            if trifle or judging.note_echo(regime, found, self.events, exact):
                self.steps["judge_from"] = tally["kept"] - age
                return None
            contrasts.settle(self.steps, age, by_steps)
        tally["regime"], tally["last_alarm"] = tally["kept"] - age, tally["kept"]
        tally["products"], tally["squares"], tally["pooled_values"] = sums
        return judging.described(regime, found, "exact" if exact else "approximate")

    def _unrecorded(self, index: int) -> bool:
        """Whether `index` is from before a state of format 1 was opened, which kept no values."""
        kept = self.tally["kept"]
        return bool(kept < min(self.tally["ranked"], loop.RECENT)) and (
            not self.tally["last_alarm"] and index <= self.recent["index"][0]
        )

    def _from_bet(self, regime: Regime, run_start: int) -> Change:
        """Without the values before a change, go by the winning bet."""
        tally = self.tally
        tally["last_alarm"] = tally["kept"]
        tally["upheld"] += not self._transform
        alarm = Alarm(
            self.seen - 1,
            run_start,
            self.plan.kinds[tally["winner"]],
            judging.log10(tally["statistic"]),
            "approximate" if self._transform else "exact",
            after=float(np.median(regime.values)),
        )
        return Change(alarm)

    def _arguments(self) -> tuple[Floats, Ints, Floats, Ints, Floats, Structs, Structs, Structs]:
        bank = self.plan.bank
        own = self.tree, self.bets, self.tally.base, self.recent, self.steps.base
        return bank.edges, bank.guide, bank.table, *own

    def _make_room(self) -> None:
        """Halve a history that has reached its bound. A random half is still an IID sample."""
        if self.tree[0, rank_tree.SIZE] < loop.HISTORY:
            self.tree = rank_tree.grown(self.tree)
        while (size := int(self.tree[0, rank_tree.SIZE])) >= loop.HISTORY:
            seed = [self.settings.seed, int(self.tally["ranked"]), size]
            self.tree = rank_tree.halved(self.tree, seed)

    def _without_cycle(self, values: Floats, seconds: Floats | None) -> Floats:
        indices, out = self.seen + np.arange(len(values)), np.empty(len(values))
        ticks = cycle.ticks_of(self.settings, len(self.bins), indices, seconds)
        cycle.adjust(self.phase, self.bins, ticks, values, out)
        return out

    def _take_scored(self, values: Floats, trace: Floats) -> tuple[int, int]:
        """`loop.take_many` for values that need a transform or a soft model's scores first.

        An alarm changes the transform, so its memory takes only the values that the loop used.
        The work past an alarm is wasted, so take about as many as have passed without one.
        """
        part = values[: 256 + self.tree[0, rank_tree.SIZE]]
        transformed = self._transformed(part, memory := copied(self.memory))
        shown = transformed if self._transform and self._transform.shown else part
        used, event = loop.take_many(
            *self._arguments(), self.plan.scores(transformed), shown, trace
        )
        if used == len(part):
            self.memory = memory
        else:
            self._transformed(part[:used], self.memory)
        return used, event

    def _transformed(self, values: Floats, memory: Struct) -> Floats:
        if not self._transform:
            return values
        self._transform.apply(
            memory.base, self.tally["seed_key"], values, out := np.empty(len(values))
        )
        return out
