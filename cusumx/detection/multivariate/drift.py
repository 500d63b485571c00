"""Which features drifted at a change, and the size of each drift.

A column is named if its strongest two-sample test (`evidence.py`) passes a threshold that allows
for the alarm's having chosen the rows. A number's size is in its earlier sd, and a share's in rows.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import median
from cusumx.detection.changes.record import Drift
from cusumx.detection.multivariate.evidence import Evidence, evidence_in, once_and_new
from cusumx.detection.multivariate.tuning import JOINT
from cusumx.detection.timeseries.rounding import HUGE, are_one_level, within_huge
from cusumx.detection.timeseries.scale import mean_absolute_deviation, winsorised_sd


def errors_needed_at(arl: float) -> float:
    """The standard errors by which a column must differ, to be named in an alarm at this ARL."""
    least, most = JOINT.naming_errors
    return min(max(math.sqrt(2 * math.log(arl)) + JOINT.naming_margin, least), most)


def drifts_between(
    before: Floats, after: Floats, roles: Ints, names: dict[float, str], needed: float
) -> list[Drift]:
    """The columns that differ as much as is `needed`, plainest first. Categories have `names`."""
    cells = np.vstack([before, after]).T.copy()  # a row for each column
    n = len(before)
    needed = max(needed, math.sqrt(2 * math.log(JOINT.naming_one_in * np.count_nonzero(roles) + 1)))
    evidence = evidence_in(cells, n, roles)
    strengths = {
        column: max(one.strength for one in own) for column, own in evidence.items() if own
    }
    named = [column for column in strengths if strengths[column] > needed]
    named.sort(key=lambda column: -strengths[column])
    return [_measured(c, _plainest(evidence[c], needed), cells[c], n, names) for c in named]


def _plainest(evidence: list[Evidence], needed: float) -> Evidence:
    """The measure to report. A shift in location is preferred, if it would be named by itself."""

    def merit(one: Evidence) -> float:
        is_plain_level = one.measure == "level" and one.strength > needed
        return JOINT.location_preference * one.strength if is_plain_level else one.strength

    return max(evidence, key=merit)


def _measured(
    column: int, evidence: Evidence, cells: Floats, n: int, names: dict[float, str]
) -> Drift:
    """The measure that the `evidence` is of, on both sides."""
    measure, k = evidence.measure, len(cells) - n
    if measure in ("level", "spread"):
        return _of_a_number(column, measure, *(own[~np.isnan(own)] for own in np.split(cells, [n])))
    if measure == "share of new categories":
        earlier, later = once_and_new(cells, n)
    else:
        flags = np.isnan(cells) if measure == "share missing" else cells == evidence.code
        earlier, later = int(flags[:n].sum()), int(flags[n:].sum())
    if measure == "share":
        code = evidence.code
        measure = f"share of {names.get(code, f'{code:.12g}' if code < 1e200 else 'one category')}"
    return Drift(column, measure, earlier / n, later / k, size=abs(later / k - earlier / n))


def _of_a_number(column: int, what: str, before: Floats, after: Floats) -> Drift:
    old, new = median(before), median(after)
    sd = winsorised_sd(before)
    measure = "median"
    if what == "spread":
        measure = "spread"
        old, new = mean_absolute_deviation(before, old), mean_absolute_deviation(after, new)
        sd = old  # so the size is how far the sd moved, in the old one
    elif are_one_level(old, new) or 1 < len(np.unique(before)) <= JOINT.most_values_for_mean:
        measure = "mean"  # since a median would stay where it was, or jump by a whole step
        old, new = (float(side.clip(-HUGE, HUGE).mean()) for side in (before, after))
    gap = abs(within_huge(new) - within_huge(old))
    return Drift(column, measure, old, new, size=gap / sd if sd else math.inf)
