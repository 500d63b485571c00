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
from cusumx.errors import InputError, about, called_from_python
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
    """Simulate one stream with a change, and follow each process through it.

    The processes are the likelihood ratio martingale (LRM), the conformal test martingale (CTM),
    the conformal e-pseudomartingale (CeP), and a conformal martingale for each further bet. Like
    all the studies, this function writes no file.

    Parameters
    ----------
    spec : Spec
        The experiment, from `load_spec`. You may also pass anything that `load_spec` takes.
    observations : array_like, optional
        Your own values, in place of a simulation. Missing values are left out. If the spec gives
        ``n0``, the change is taken to come after that many values. With `train`, the training
        values come first, and do not count towards ``n0``.
    bets : dict, list or str, optional
        Further betting functions, each of which makes a conformal martingale from the same
        p-values. Give what a spec's key ``bets`` may hold, or a dict from names to your own bets.
        Your own bet is a function of p that integrates to at most 1. It may also be a class that
        has such a function as its method ``bet(p)``, and that learns from each p-value in its
        method ``update(p)``.
    score : callable, estimator, str or dict, optional
        The nonconformity score that the p-values rank, in place of the likelihood ratio. Give a
        function of one observation or row, whose result is larger for a stranger one. You may also
        give an estimator with scikit-learn's methods ``fit`` and ``score_samples``, or what a
        spec's key ``score`` may hold.
    sample : callable, optional
        A function ``sample(rng, n0, n1)`` that returns the observations of one stream, in place of
        the spec's data. ``rng`` is a NumPy generator, and ``n1`` is 0 for a stream with no change.
        If the spec has no soft model, the observations may be rows.
    seed : int, optional
        The seed of the simulation, in place of the spec's.
    train : int, optional
        The number of extra observations, from before the change, to which the score is fitted. They
        are drawn anew for each stream, and are never ranked. Without `train`, an estimator must be
        fitted already.

    Returns
    -------
    RunResult
        The path and the alarms of each process.

    Notes
    -----
    With ``L`` for the soft model's likelihood ratio, ``f`` for its `betting_function` and ``p[n]``
    for the conformal p-value of the observation ``z[n]``, each process starts at 1 and is
    multiplied at step ``n`` by

        LRM:  L(z[n])
        CTM:  f(p[n])
        CeP:  L(z[n]) / mean(L(z[1]), ..., L(z[n]))

    For a process ``S``, the CUSUM procedure raises an alarm when ``S[n] / S[i]`` reaches the
    threshold for some earlier step ``i``, counting from the last alarm.

    Examples
    --------
    >>> import cusumx
    >>> spec = cusumx.load_spec("gauss-mean")
    >>> result = cusumx.run(spec, bets={"power": lambda p: 0.8 * p**-0.2})
    >>> list(result.alarms)
    ['lrm', 'ctm', 'cep', 'power']
    >>> print(result.table["log10_ctm"][1000].round(6))
    -9.127199
    """
    values = None if observations is None else present(observations)
    spec = prepared(
        spec, seed, bets=bets, score=score, train=train, sample=sample, reads_files=values is None
    )
    with called_from_python():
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
    """Simulate streams with no change, and compare the final values of the processes.

    Each stream has ``spec.n0`` observations. By Proposition 1 of the paper, the conformal test
    martingale (CTM) has the same distribution as the likelihood ratio martingale (LRM) has under
    the soft model. The conformal e-pseudomartingale (CeP) need not.

    Parameters
    ----------
    spec : Spec
        The experiment, from `load_spec`.
    sims : int
        The number of streams to simulate.
    bets : dict, list or str, optional
        Further betting functions to compare, as for `run`.
    score : callable, estimator, str or dict, optional
        The nonconformity score that the p-values rank, as for `run`.
    sample : callable, optional
        A function that makes each stream, in place of the spec's data, as for `run`.
    seed : int, optional
        The seed of the simulations, in place of the spec's.
    train : int, optional
        The number of extra observations to which the score is fitted, as for `run`.

    Returns
    -------
    ValidityResult
        The final values, with their quantiles and a Kolmogorov–Smirnov test for each process.

    Examples
    --------
    Only the CeP's distribution differs significantly from the LRM's:

    >>> import cusumx
    >>> summary = cusumx.validity(cusumx.load_spec("bernoulli-extreme"), sims=200).summary
    >>> summary["process"][summary["ks_p_value"] < 0.001].tolist()
    ['cep']
    """
    spec = prepared(spec, seed, bets=bets, score=score, train=train, sample=sample)
    with called_from_python():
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
    """Measure the false alarms and the detection delay of each process, at several ARLs.

    The ARL (average run length) is the mean number of observations between false alarms. For each
    target ARL, the study sets the thresholds and then simulates the spec's data. It measures the
    ARL that each process really has, its delay, and the share of changes that it misses.

    Parameters
    ----------
    spec : Spec
        The experiment, from `load_spec`.
    sims : int
        The number of streams to simulate.
    arl : float or list of float, optional
        The target ARLs. By default they are 100, 300, 1000, 3000, 10,000 and the spec's own.
    n0 : int or list of int, optional
        The numbers of observations before the change to compare. By default, the spec's ``n0``.
    bets : dict, list or str, optional
        Further betting functions to compare, as for `run`.
    score : callable, estimator, str or dict, optional
        The nonconformity score that the p-values rank, as for `run`.
    sample : callable, optional
        A function that makes each stream, in place of the spec's data, as for `run`.
    seed : int, optional
        The seed of the simulations, in place of the spec's.
    train : int, optional
        The number of extra observations to which the score is fitted, as for `run`.
    detectors : dict, optional
        Your own detectors by name, as for `power`. After a false alarm, a new instance of the
        detector takes over the stream.
    calibrate_on : str
        Whether the thresholds are set on streams from the soft model (``"model"``), or on the
        spec's data with no change (``"data"``).

    Returns
    -------
    EfficiencyResult
        The estimates for each process, `n0` and target ARL, with their standard errors.

    Examples
    --------
    This spec's data do not follow its soft model, so the LRM has under half the ARL that was asked
    for, while the CTM keeps its rate:

    >>> import cusumx
    >>> spec = cusumx.load_spec("wrong-model").replace(n0=20, n1=20)
    >>> table = cusumx.efficiency(spec, sims=20, arl=100).table
    >>> arls = dict(zip(table["process"], table["arl"]))
    >>> print(arls["lrm"] < 50 < arls["ctm"])
    True
    """
    arls, n0s = several("arl", arl, partial(above, 1)), several("n0", n0, whole_number)
    source = calibration_choice(calibrate_on)
    spec = prepared(
        spec, seed, bets=bets, score=score, train=train, sample=sample, detectors=detectors
    )
    with called_from_python():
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
    """Compare how soon each process detects the change, at one probability of a false alarm.

    The study first sets each process's threshold so that all have the same probability of a false
    alarm. It then simulates the spec's data, and measures each process's delay, the share of
    changes that it misses, and how large it has grown by the end of the stream.

    Parameters
    ----------
    spec : Spec
        The experiment, from `load_spec`.
    sims : int
        The number of streams to simulate.
    false_alarm : float or None
        The probability that a stream with no change raises an alarm. With None, every process uses
        the spec's threshold instead.
    bets : dict, list or str, optional
        Further betting functions to compare, as for `run`.
    score : callable, estimator, str or dict, optional
        The nonconformity score that the p-values rank, as for `run`.
    sample : callable, optional
        A function that makes each stream, in place of the spec's data, as for `run`.
    seed : int, optional
        The seed of the simulations, in place of the spec's.
    train : int, optional
        The number of extra observations to which the score is fitted, as for `run`.
    detectors : dict, optional
        Your own detectors by name. Each is a class, a function that takes no arguments and returns
        a detector, or a detector to copy. A detector's method ``update(z)`` takes an observation
        and returns a statistic, and the study finds its threshold. A detector with the attribute
        ``drift_detected``, such as a `Detector` or one of river's, keeps its own threshold.
    calibrate_on : str
        Whether the thresholds are set on streams from the soft model (``"model"``), or on the
        spec's data with no change (``"data"``).
    false_alarm_by : str
        Whether `false_alarm` counts the alarms up to the end of the stream, at step n0 + n1
        (``"end"``), or only up to the time of the change, at step n0 (``"change"``).

    Returns
    -------
    PowerResult
        The estimates for each process, with their standard errors.

    Examples
    --------
    With only 20 observations before the change, the CTM misses more changes than the LRM:

    >>> import cusumx
    >>> spec = cusumx.load_spec("bernoulli").replace(n0=20, n1=80)
    >>> table = cusumx.power(spec, sims=100, false_alarm=0.5).table
    >>> missed = dict(zip(table["process"], table["missed"]))
    >>> print(missed["ctm"] > missed["lrm"])
    True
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
    with called_from_python():
        power_study.check(spec, target)
    try_users_code(spec, spec.n0, spec.n1)
    with current_runner() as runner:
        return PowerResult(**vars(power_study.study(spec, simulations(sims), target, runner)))


def bound(
    spec: Spec, sims: int = 10_000, *, epsilon: float = 0.05, seed: int | None = None
) -> BoundResult:
    """Simulate how far the CTM falls behind the LRM after the change, beside Theorem 5's bound.

    Theorem 5 of the paper covers a Bernoulli soft model. For any other spec, the result has the
    simulated gap and no bound.

    Parameters
    ----------
    spec : Spec
        The experiment, from `load_spec`.
    sims : int
        The number of streams to simulate.
    epsilon : float
        The probability with which a bound may be exceeded.
    seed : int, optional
        The seed of the simulations, in place of the spec's.

    Returns
    -------
    BoundResult
        The simulated gap, the stated and the corrected bound, and whether the stated bound holds.

    Notes
    -----
    With both martingales set to 1 at the change, the gap of one stream is

        gap = max(ln(LRM[n] / CTM[n]) for n in 1, ..., n1)

    The stated bound fails when the probability of an outcome grows many times over. The
    counterexample and the corrected bound are in docs/theorem-5.md.

    Examples
    --------
    >>> import cusumx
    >>> spec = cusumx.load_spec("bernoulli-counterexample").replace(n0=1000, n1=30)
    >>> result = cusumx.bound(spec, sims=20)
    >>> result.theorem_holds, round(result.exact_violation_rate, 2)
    (False, 0.55)
    """
    with about("epsilon"):
        epsilon = probability(epsilon)
    spec = prepared(spec, seed, reads_files=False)
    with called_from_python():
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
    """Find the threshold that gives an ARL, or the ARL that a threshold gives.

    The ARL (average run length) is the mean number of observations between false alarms. It is
    computed for the spec's soft model, and it holds for the conformal test martingale on any IID
    data. Give either `arl` or `threshold`. With neither, the function starts from whichever of the
    two the spec has.

    Parameters
    ----------
    spec : Spec
        The experiment, from `load_spec`.
    arl : float, optional
        The ARL for which to find the threshold.
    threshold : float, optional
        The threshold, over 1, for which to find the ARL.
    sims : int
        The number of streams to simulate. Simulation is needed only if the spec's ``post`` is a
        mixture, or if its ``data.post`` differs from its ``post``.
    seed : int, optional
        The seed of the simulations, in place of the spec's.

    Returns
    -------
    CalibrationResult
        The threshold, its ARL, and the mean delay of the likelihood ratio martingale.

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
