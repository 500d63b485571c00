"""Which columns moved, and how far."""

import math

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.core.medians import median
from cusumx.detection.changes.describe import mean_distance
from cusumx.detection.changes.record import Drift
from cusumx.detection.multivariate.evidence import Evidence, evidence_in, once_and_new
from cusumx.detection.timeseries.rounding import HUGE, are_one_level

_FEW_VALUES = 10  # of a column of numbers, up to which its mean is given and not its median


def needed_at(arl: float) -> float:
    """The standard errors by which a column must stand out, to be named in an alarm at this ARL.

    The rows up to an alarm were chosen for being as unusual as rows are once in an ARL.
    """
    return min(max(math.sqrt(2 * math.log(arl)) + 0.2, 4.15), 4.9)


def moved(
    before: Floats, after: Floats, roles: Ints, names: dict[float, str], needed: float
) -> list[Drift]:
    """The columns that differ as much as is `needed`, plainest first. Categories have `names`."""
    cells = np.vstack([before, after]).T.copy()  # a row for each column
    n = len(before)
    needed = max(needed, math.sqrt(2 * math.log(100 * np.count_nonzero(roles) + 1)))
    evidence = evidence_in(cells, n, roles)
    strengths = {
        column: max(one.strength for one in own) for column, own in evidence.items() if own
    }
    named = [column for column in strengths if strengths[column] > needed]
    named.sort(key=lambda column: -strengths[column])
    return [_measured(c, _plainest(evidence[c], needed), cells[c], n, names) for c in named]


def _plainest(evidence: list[Evidence], needed: float) -> Evidence:
    """The measure to report. A level is the plainer news, so another has to be twice as strong."""

    def merit(one: Evidence) -> float:
        is_plain_level = one.measure == "level" and one.strength > needed
        return 2 * one.strength if is_plain_level else one.strength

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
    sd = _usual_sd(before)
    measure = "median"
    if what == "spread":
        measure, old, new = "spread", mean_distance(before, old), mean_distance(after, new)
        sd = old  # so the size is how far the sd moved, in the old one
    elif (
        are_one_level(old, new) or 1 < len(np.unique(before)) <= _FEW_VALUES
    ):  # a median would stay, or jump
        measure = "mean"
        old, new = (float(side.clip(-HUGE, HUGE).mean()) for side in (before, after))
    gap = abs(min(max(new, -HUGE), HUGE) - min(max(old, -HUGE), HUGE))
    return Drift(column, measure, old, new, size=gap / sd if sd else math.inf)


def _usual_sd(values: Floats) -> float:
    """The sd with the wildest values drawn in, as they would make every change look small."""
    ordered = np.sort(values).clip(-HUGE, HUGE)
    ordered -= ordered[len(ordered) // 2]  # or rounding would give a constant an sd
    trimmed = len(ordered) // 200
    return float(ordered.clip(ordered[trimmed], ordered[-1 - trimmed]).std() or ordered.std())
