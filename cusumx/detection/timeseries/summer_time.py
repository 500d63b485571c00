"""Finding the days on which a daily pattern runs an hour early or late.

Times are often in UTC, while the people behind a metric keep summer time. The pattern then moves by
an hour twice a year. Each day is compared with the profile as it is and moved by an hour each way,
and the Viterbi algorithm finds the best sequence of these, with a cost for each switch.
"""

import numpy as np

from cusumx.core.arrays import Floats, Ints
from cusumx.detection.timeseries.tuning import PROFILE

_HOURS = np.array([0, -1, 1])  # by which the pattern may be late


def clock_shifts(residuals: Floats, component: Floats, cells_an_hour: int) -> Ints:
    """For each day, which is a row of `residuals`, the cells by which the `component` is late."""
    delays = _HOURS * cells_an_hour
    delayed = component[(np.arange(len(component)) - delays[:, None]) % len(component)]
    costs = np.nansum(np.abs(residuals[:, None] - delayed), axis=2)  # for each day and each delay
    # A day's evidence is relative to its own misfit, so a holiday or an outage has little. It is
    # capped, and is less for a part of a day, so that no one day can move the clock.
    evidence = np.log(costs + 1e-6 * costs.mean() + 1e-300)
    evidence = np.minimum(
        evidence - evidence.min(axis=1, keepdims=True), PROFILE.most_clock_evidence
    )
    filled = np.count_nonzero(~np.isnan(residuals), axis=1)
    evidence *= (filled / filled.max())[:, None]
    switch_cost = PROFILE.clock_switch_cost
    if evidence[:, 0].sum() <= switch_cost:
        return np.zeros(len(costs), np.int64)

    totals, parents = np.zeros(len(delays)), []
    for day in evidence:
        cheapest = int(totals.argmin())
        stays = totals <= totals[cheapest] + switch_cost
        parents.append(np.where(stays, np.arange(len(delays)), cheapest))
        totals = np.minimum(totals, totals[cheapest] + switch_cost) + day
    path = [int(totals.argmin())]
    for parent in parents[:0:-1]:
        path.append(int(parent[path[-1]]))
    # A delay that is the same throughout says only that the component has a flaw.
    return delays[path[::-1]] if len(set(path)) > 1 else np.zeros(len(costs), np.int64)
