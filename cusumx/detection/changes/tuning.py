"""The tuning constants for describing a change. docs/tuning.md says how to change one."""

from typing import NamedTuple


class DescriptionTuning(NamedTuple):
    """What the kind and the size of a change in one series are taken from."""

    # The median before a change is taken over at most this many values.
    most_values_before: int = 1000
    # Whether repeated values are usual is judged from at least this many values before the change,
    # since a short contrast sees too few.
    repeats_history: int = 100
    # A sensor is stuck only if it has given the same value this many times in a row.
    shortest_stuck_run: int = 3
    # It must also have given at least this many other values.
    fewest_other_values: int = 5
    # A series in which this share of the values repeat their predecessor is never called stuck.
    usual_repeat_share: float = 0.25
    # At the earlier share of repeats, the chance of so long a run must be under this.
    stuck_chance: float = 1e-3


DESCRIPTION = DescriptionTuning()
