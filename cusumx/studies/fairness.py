"""False alarms over the span in which delays are measured: the n1 steps after step n0.

A process whose alarm rate varies with time can have the right ARL and yet alarm far more often in
that span. With a constant bet, for example, the Shiryaev–Roberts statistic equals the step count,
so it alarms at a fixed time. Delays are therefore compared at an equal incidence of false alarms
in the span: first alarms after n0, for each step waited. A process that always alarms d steps after
n0 has an incidence of 1/d, so it cannot appear to detect a change sooner than false alarms come.
"""

import math
from functools import partial

import numpy as np

from cusumx.bets import Bet
from cusumx.calibration.search import runs_for
from cusumx.core.arrays import Floats, Ints
from cusumx.simulation.runner import Runner
from cusumx.spec.schema import Spec
from cusumx.studies.estimates import Estimate
from cusumx.studies.playing import Purpose, simulate, watch_unchanged, with_only
from cusumx.studies.streams import draw
from cusumx.studies.thresholds import Threshold, candidate_thresholds

_ALARMS = 3000  # an incidence is measured on this many alarms, for an error of about 2%
_MOST_STEPS = 3e7  # in one measurement, or a tenth of this if each step is slow
_FEWEST_RUNS = 200
_PILOT_SHARE = 8  # the pilot has one run in so many
_PILOT_DOUBT = 1.5  # the factor by which a rate of the pilot may be wrong
# The pilot tries a coarse grid of thresholds, and the main simulation a fine one for each target.
_COARSE, _FINE = 36, 64


def incidence(delays: Ints, span: int) -> Estimate:
    """First alarms for each step waited. A delay of 0 means no alarm within the `span`."""
    alarmed = delays > 0
    waited = np.where(alarmed, delays, span)
    rate = float(alarmed.sum() / waited.sum())
    if len(delays) < 2:
        return Estimate(rate, math.nan)
    scatter = float(np.std(alarmed - rate * waited, ddof=1))
    return Estimate(rate, scatter / math.sqrt(len(delays)) / float(waited.mean()))


def reference_incidences(
    spec: Spec, n0: int, ctm: list[Threshold], arls: list[float], runner: Runner
) -> list[Estimate]:
    """The incidence that every rival is to have, for each of the target `arls`.

    It is the CTM's, at its thresholds `ctm`. With no soft model, it is 1/ARL.
    """
    if spec.soft_model is None:
        return [Estimate(1 / arl, 0.0) for arl in arls]
    levels = np.ravel(ctm).tolist()
    runs = _matching_runs(spec, n0, max(arls), is_slow=False)
    rates = _incidences(with_only(spec, "ctm"), "ctm", n0, levels, runs, runner)
    found = zip(rates[0::3], rates[1::3], rates[2::3], strict=True)
    return [rate.widened(abs(lower.value - upper.value) / 2) for rate, lower, upper in found]


def matched_for_bet(
    spec: Spec, bet: Bet, n0: int, wanted: list[Estimate], arl: float, runner: Runner
) -> list[Threshold]:
    """The thresholds that give a `bet` each `wanted` incidence. `arl` is the longest target.

    Many thresholds cost little more than one, so a coarse grid is tried, and then fine ones. Each
    answer is a threshold that was tried, since the incidence can jump between any two.
    """
    spec, runs = with_only(spec, bet.process), _matching_runs(spec, n0, arl, bet.is_slow)
    measure = partial(_incidences, spec, bet.process, n0, runner=runner)
    # A timid bet's threshold can be close to 1, and a constant bet's is as large as the stream.
    coarse = 1 + np.geomspace(0.02, 1000 * arl, _COARSE)
    if not spec.is_exchangeable:  # there is then no telling how high the statistic goes
        horizons = [n0 + spec.n1, max(n0 + spec.n1, math.ceil(arl))]
        candidates = candidate_thresholds(spec, bet.process, horizons, runner)
        stride = math.ceil(len(candidates) / _COARSE)
        coarse = np.union1d(coarse, candidates[::-stride])  # from the highest down
    pilot = measure(coarse.tolist(), max(runs // _PILOT_SHARE, _FEWEST_RUNS))
    grids = []
    for rate in wanted:
        too_low = max(0, _first_within(pilot, _PILOT_DOUBT * rate.value) - 1)
        high_enough = _first_within(pilot, rate.value / _PILOT_DOUBT)
        grids.append(np.geomspace(coarse[too_low], coarse[high_enough], _FINE))
    rates = measure(np.ravel(grids).tolist(), runs)
    thresholds = []
    for place, (levels, rate) in enumerate(zip(grids, wanted, strict=True)):
        own = rates[place * _FINE : (place + 1) * _FINE]
        error = math.hypot(rate.se, own[_first_within(own, rate.value)].se)
        value, lower, upper = (
            float(levels[_first_within(own, rate.value + shift)]) for shift in (0, error, -error)
        )
        thresholds.append(Threshold(value, lower, upper))
    return thresholds


def matched_for_detector(
    spec: Spec, name: str, n0: int, own: Threshold, wanted: Estimate, arl: float, runner: Runner
) -> Threshold:
    """The threshold that gives a user's detector the `wanted` incidence.

    Each threshold needs its own passes over the streams, since an alarm restarts the detector. So
    its `own` threshold for the `arl` is kept if that cannot be told from a match. Otherwise the
    match is found by bisection.
    """
    spec, runs = with_only(spec, name), _matching_runs(spec, n0, arl, is_slow=True)

    def rate_at(threshold: float) -> Estimate:
        return _incidences(spec, name, n0, [threshold], runs, runner)[0]

    rate = rate_at(own.value)
    if abs(rate.value - wanted.value) <= 2 * math.hypot(rate.se, wanted.se):
        return own
    # The longest horizon lets even a statistic that only grows be set to stay silent in the span.
    horizons = sorted({math.ceil(arl / 10), math.ceil(arl), n0 + spec.n1, n0 + math.ceil(2 * arl)})
    candidates = candidate_thresholds(spec, name, horizons, runner)
    # The pilot is small, so a rare false alarm may need a threshold above all that it saw.
    top, span = max(candidates[-1], own.value), float(np.ptp(candidates))
    candidates = np.append(candidates, top + span * np.geomspace(0.01, 100, _FINE))
    place = int(candidates.searchsorted(own.value))
    too_low, high_enough = (place - 1, len(candidates) - 1)
    if rate.value < wanted.value:
        candidates = np.append(candidates[:place], own.value)
        too_low, high_enough = -1, place
    while high_enough - too_low > 1:
        middle = (too_low + high_enough) // 2
        rate = rate_at(float(candidates[middle]))
        if rate.value > wanted.value:
            too_low = middle
        else:
            high_enough = middle
    # A threshold's error is in proportion to the relative error of the rate that set it. For its
    # `own` threshold that was 1/√runs, as run lengths are about exponential.
    relative_error = math.hypot(rate.se, wanted.se) / (wanted.value or math.inf)
    reach = (own.upper - own.lower) / 2 * relative_error * math.sqrt(runs_for(arl, is_slow=True))
    value = float(candidates[high_enough])
    return Threshold(value, value - reach, value + reach)


def _matching_runs(spec: Spec, n0: int, arl: float, is_slow: bool) -> int:
    most = _MOST_STEPS / (n0 + spec.n1) / (10 if is_slow else 1)
    return int(max(min(_ALARMS * (1 + arl / spec.n1), most), _FEWEST_RUNS))


def _first_within(rates: list[Estimate], limit: float) -> int:
    """The first place from which none of the `rates` is over the `limit`, or else the last."""
    over = [place for place, rate in enumerate(rates) if rate.value > limit]
    return min(over[-1] + 1, len(rates) - 1) if over else 0


def _incidences(
    spec: Spec, process: str, n0: int, levels: list[float], runs: int, runner: Runner
) -> list[Estimate]:
    """The incidence of a `process` at each of the `levels`, on the same streams in every call."""
    task = partial(_false_delays, process=process, n0=n0, levels=levels)
    purpose = Purpose.MATCHING, n0, int(process == "ctm")
    # Following many thresholds makes a stream cost about four times its length.
    blocks = simulate(runner, task, spec, runs, 4 * (n0 + spec.n1), purpose, f"matching {process}")
    return [incidence(delays, spec.n1) for delays in np.hstack(list(blocks))]


def _false_delays(
    spec: Spec, rng: np.random.Generator, runs: int, *, process: str, n0: int, levels: list[float]
) -> Ints:
    """(level, run): the steps from n0 to a false alarm, or 0 for none within n1."""
    length = n0 + spec.n1
    if spec.is_exchangeable and process in spec.processes:  # the p-values need no ranking
        p = rng.random((runs, length))
        bets: Floats = spec.bets[0].log_bets(p, True) if spec.bets else spec.model.log_bets(p)
        times = spec.processes[process].alarms(bets, spec.procedure).first_alarms(levels, n0)
    else:
        streams = draw(spec, rng, runs, length, 0)
        times = watch_unchanged(spec, streams, [process])[process].first_alarms(levels, n0)
    return np.maximum(times - n0, 0).astype(np.int32)
