"""The studies, as functions. They simulate on every core, and write no file."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, cast

from cusumx.api.arguments import (
    Bets,
    Detectors,
    calibration_choice,
    prepared,
    present,
    several,
    simulations,
)
from cusumx.api.results import (
    BoundResult,
    CalibrationResult,
    EfficiencyResult,
    PowerResult,
    RunResult,
    ValidityResult,
)
from cusumx.errors import InputError, about
from cusumx.simulation.runner import current_runner
from cusumx.spec.schema import Sampler, Score, Spec
from cusumx.spec.values import above, probability, whole_number, word
from cusumx.studies import bound as bound_study
from cusumx.studies import calibration, paths
from cusumx.studies import efficiency as efficiency_study
from cusumx.studies import power as power_study
from cusumx.studies import validity as validity_study
from cusumx.studies.checks import try_users_code
from cusumx.studies.power_thresholds import FalseAlarmBy, FalseAlarmTarget
from cusumx.studies.unused import name_unused


def run(
    spec: Spec,
    *,
    observations: Any = None,
    bets: Bets = None,
    score: Score | None = None,
    sample: Sampler | None = None,
    seed: int | None = None,
    train: int | None = None,
) -> RunResult:
    """Follow the LRM, the CTM, the CeP and any rival bets through one stream.

    Parameters
    ----------
    spec
        From `load_spec`.
    observations
        Your own values, in place of a simulation. Missing ones are left out. If the spec gives
        ``n0``, the change is taken to come after that many. Any that `train` the score come first,
        and are not counted.
    bets
        More conformal martingales on the same p-values: what a spec's ``bets`` may hold, or a
        mapping from names to your own. Each is a function of p that integrates to at most 1, or a
        class with such a method ``bet(p)`` and a method ``update(p)``, which learns from each
        p-value.
    score
        What the p-values rank, in place of the likelihood ratio: what a spec's ``score`` may hold;
        a function of one observation or row, larger meaning stranger; or an estimator with
        scikit-learn's methods ``fit`` and ``score_samples``.
    sample
        A function from a NumPy generator, n0 and n1 to one stream's observations, in place of the
        spec's data. For a stream with no change, n1 is 0. With no soft model, it may return rows.
    seed
        In place of the spec's.
    train
        The number of further observations from before the change that fit the score. They are new
        for each stream, and are never ranked. Without it, an estimator must be fitted already.

    Examples
    --------
    >>> import cusumx
    >>> spec = cusumx.load_spec("gauss-mean")
    >>> result = cusumx.run(spec, bets={"power": lambda p: 0.8 * p**-0.2})
    >>> print(result.table["log10_ctm"][1000].round(6), list(result.alarms))
    -9.127199 ['lrm', 'ctm', 'cep', 'power']
    """
    values = None if observations is None else present(observations)
    spec = prepared(
        spec, seed, bets=bets, score=score, train=train, sample=sample, reads_files=values is None
    )
    paths.check(spec, values)
    if values is None:
        try_users_code(spec, spec.n0, spec.n1)
    name_unused("run" if values is None else "run on observations", spec)
    with current_runner() as runner:
        return RunResult(**vars(paths.study(spec, runner, values)))


def validity(
    spec: Spec,
    sims: int = 10_000,
    *,
    bets: Bets = None,
    score: Score | None = None,
    sample: Sampler | None = None,
    seed: int | None = None,
    train: int | None = None,
) -> ValidityResult:
    """Simulate ``spec.n0`` observations without a change, and compare the final values.

    The result's ``table`` holds those values, and its ``summary`` their quantiles and tests.

    Parameters
    ----------
    sims
        The number of simulations.
    spec, bets, score, sample, seed, train
        As for `run`.

    Examples
    --------
    >>> import cusumx
    >>> result = cusumx.validity(cusumx.load_spec("bernoulli-extreme"), sims=1000)
    >>> list(result.table), (result.summary["ks_p_value"] < 0.001).tolist()
    (['sim', 'log10_lrm', 'log10_ctm', 'log10_cep'], [False, False, True])
    """
    spec = prepared(spec, seed, bets=bets, score=score, train=train, sample=sample)
    validity_study.check(spec)
    try_users_code(spec, spec.n0, 0)
    name_unused("validity", spec)
    with current_runner() as runner:
        return ValidityResult(**vars(validity_study.study(spec, simulations(sims), runner)))


def efficiency(
    spec: Spec,
    sims: int = 2000,
    *,
    arl: float | Iterable[float] | None = None,
    n0: int | Iterable[int] | None = None,
    bets: Bets = None,
    score: Score | None = None,
    sample: Sampler | None = None,
    seed: int | None = None,
    train: int | None = None,
    detectors: Detectors = None,
    calibrate_on: str = "model",
) -> EfficiencyResult:
    """Measure each process's real ARL, its delay, and the share of changes that it misses.

    Parameters
    ----------
    sims
        The number of simulations.
    arl
        One or more targets. By default 100, 300, 1000, 3000, 10,000 and the spec's own.
    n0
        One or more numbers of observations before the change. By default the spec's.
    detectors, calibrate_on
        As for `power`. A false alarm restarts a detector: a new one takes over the stream.
    spec, bets, score, sample, seed, train
        As for `run`.

    Examples
    --------
    >>> import cusumx
    >>> table = cusumx.efficiency(cusumx.load_spec("wrong-model"), sims=500, arl=100).table
    >>> table["process"].tolist(), (table["arl"] < 50).tolist()
    (['lrm', 'ctm', 'cep'], [True, False, False])
    """
    arls, n0s = several("arl", arl, partial(above, 1)), several("n0", n0, whole_number)
    source = calibration_choice(calibrate_on)
    spec = prepared(
        spec, seed, bets=bets, score=score, train=train, sample=sample, detectors=detectors
    )
    efficiency_study.check(spec, arls, n0s, source)
    try_users_code(spec, max(n0s, default=spec.n0), spec.n1)
    with current_runner() as runner:
        found = efficiency_study.study(spec, simulations(sims), arls, n0s, runner, source)
    return EfficiencyResult(**vars(found))


def power(
    spec: Spec,
    sims: int = 2000,
    *,
    false_alarm: float | None = 0.05,
    bets: Bets = None,
    score: Score | None = None,
    sample: Sampler | None = None,
    seed: int | None = None,
    train: int | None = None,
    detectors: Detectors = None,
    calibrate_on: str = "model",
    false_alarm_by: str = "end",
) -> PowerResult:
    """Compare the processes' delays and final values, at one chance of a false alarm.

    Parameters
    ----------
    sims
        The number of simulations.
    false_alarm
        The chance of any alarm in a stream with no change. With None, every process has the spec's
        threshold.
    detectors
        A mapping from names to your own detectors. Each is a class, a function that makes a
        detector from no arguments, or a detector to copy. Its method ``update(z)`` takes an
        observation and returns a statistic, and the study finds the threshold. A detector with the
        attribute ``drift_detected``, as river's and `Detector` have, keeps its own threshold.
    calibrate_on : {"model", "data"}
        Whether the thresholds are set on streams from the soft model, or from the spec's data.
    false_alarm_by : {"end", "change"}
        Whether `false_alarm` is the chance of an alarm by step n0 + n1, or by step n0.
    spec, bets, score, sample, seed, train
        As for `run`.

    Examples
    --------
    >>> import cusumx
    >>> table = cusumx.power(cusumx.load_spec("bernoulli").replace(n0=100), sims=200).table
    >>> table["process"].tolist(), bool(table["missed"][0] < table["missed"][1])
    (['lrm', 'ctm', 'cep'], True)
    """
    if false_alarm is not None:
        with about("false_alarm"):
            false_alarm = probability(false_alarm)
    with about("false_alarm_by"):
        by = cast(FalseAlarmBy, word(false_alarm_by, {"end": "end", "change": "change"}))
    target = FalseAlarmTarget(false_alarm, by, calibration_choice(calibrate_on))
    spec = prepared(
        spec, seed, bets=bets, score=score, train=train, sample=sample, detectors=detectors
    )
    power_study.check(spec, target)
    try_users_code(spec, spec.n0, spec.n1)
    with current_runner() as runner:
        return PowerResult(**vars(power_study.study(spec, simulations(sims), target, runner)))


def bound(
    spec: Spec, sims: int = 10_000, *, epsilon: float = 0.05, seed: int | None = None
) -> BoundResult:
    """Simulate how far the processes part after the change, beside the bound of Theorem 5.

    The result has each key of ``cusumx bound --json`` as an attribute.

    Parameters
    ----------
    sims
        The number of simulations.
    epsilon
        The probability with which a bound may fail.
    spec, seed
        As for `run`.

    Examples
    --------
    >>> import cusumx
    >>> result = cusumx.bound(cusumx.load_spec("bernoulli-counterexample"), sims=100)
    >>> result.theorem_holds, round(result.exact_violation_rate, 2)
    (False, 0.98)
    """
    with about("epsilon"):
        epsilon = probability(epsilon)
    spec = prepared(spec, seed, reads_files=False)
    bound_study.check(spec)
    name_unused("bound", spec)
    with current_runner() as runner:
        return BoundResult(**vars(bound_study.study(spec, epsilon, simulations(sims), runner)))


def calibrate(
    spec: Spec,
    *,
    arl: float | None = None,
    threshold: float | None = None,
    sims: int = 10_000,
    seed: int | None = None,
) -> CalibrationResult:
    """Find the threshold that gives an ARL, or the ARL of a threshold, for the spec's soft model.

    The result has each key of ``cusumx calibrate --json`` as an attribute.

    Parameters
    ----------
    arl, threshold
        One of the two. By default, whichever the spec has.
    sims
        The number of runs, if the model is a mixture or the spec has a ``data.post`` of its own.
    spec, seed
        As for `run`.

    Examples
    --------
    >>> import cusumx
    >>> round(cusumx.calibrate(cusumx.load_spec("gauss-mean"), threshold=100).arl, -1)
    6020.0
    """
    spec = prepared(spec, seed, reads_files=False)
    calibration.check_data(spec)
    if arl is not None and threshold is not None:
        raise InputError("give either arl or threshold")
    if threshold is not None:
        with about("threshold"):
            threshold = above(1, threshold)
    if (arl, threshold) != (None, None):
        spec = replace(spec, arl=arl, threshold=threshold)
    name_unused("calibrate", spec)
    with current_runner() as runner:
        return CalibrationResult(**vars(calibration.study(spec, simulations(sims), runner)))
