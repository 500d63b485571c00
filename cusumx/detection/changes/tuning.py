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
    # In a seasonal series, the plain median before a change is given if it is within this share of
    # the change's size from what is usual at the later hours.
    like_hours_misfit: float = 0.1
    # The observed values must show this share of a change that was found in the adjusted ones.
    borne_out_share: float = 0.45
    # A fall to zero stands if the values that it is compared with all reach this share of it.
    outage_share: float = 0.1


DESCRIPTION = DescriptionTuning()


class RecentTuning(NamedTuple):
    """How the gate tests the newest runs of a series, with ``--last-runs``."""

    # The baseline

    # The level before a step is the median of this many runs, so that slow drift moves it little.
    level_runs: int = 10
    # The scatter between runs is measured over this many.
    scatter_runs: int = 40
    # A residual beyond this many robust sd is a spike, and is left out of the scatter.
    spike_from: float = 3.5
    # Without those, the scatter has this share of the degrees of freedom of a plain sd.
    scatter_efficiency: float = 0.8
    # A trend is allowed for in a segment of this many runs.
    fewest_for_slope: int = 16
    # Variance that neighbouring runs share does not average out, and counts this many times.
    drift_weight: float = 2.0

    # The search

    # A step needs this many runs before it.
    fewest_earlier: int = 10
    # A step is searched for in this many of the newest runs. Segmentation finds older ones.
    longest_search: int = 12
    # This many of the best spans are tested, for each way that a span can end.
    spans_tried: int = 2

    # The test

    # A series' share of the level is divided by this, since a step has several places to begin.
    looks: float = 4.0
    # A step under this many standard errors fails the test at any level.
    least_errors: float = 2.0
    # A ramp is tested without the runs within it, against this many times the scatter.
    ramp_margin: float = 1.5
    # A step of fewer runs than this needs repeats that agree.
    runs_without_repeats: int = 3
    # Those repeats must lie this many sd of the scatter between runs from the earlier level.
    far_outside: float = 6.0
    # Such a step must also be this many times as tall as the spikes that could explain it.
    spike_margin: float = 1.5
    # The spikes of all series are taken from this many runs.
    spike_history: int = 300
    # A series' own stray runs are counted among this many.
    stray_history: int = 100
    # Were they independent, as many in a row as a step has must have at most this chance.
    most_stray_chance: float = 0.002

    # What is said of a step

    # A run beside the step is within its interval unless it lies this many sd from the other level.
    interval_errors: float = 3.0
    # The strength of a step in a series with no noise is this, as in segmentation.
    most_strength: float = 100.0
    # A step is undone only if the newest runs lie this many standard errors back from its level.
    return_errors: float = 3.0
    # What remains of it must be under this many standard errors, or too small to report.
    remainder_errors: float = 2.5


RECENT = RecentTuning()
