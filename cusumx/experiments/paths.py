"""One stream through the three processes: the paper's Figures 1 to 4."""

from dataclasses import dataclass

import numpy as np

from cusumx.calibration.thresholds import calibrate
from cusumx.core.arrays import Floats, Ints
from cusumx.experiments.streams import LN10, draw
from cusumx.simulation.runner import Runner
from cusumx.spec.schema import Spec


@dataclass(frozen=True, eq=False)
class RunResult:
    """What `run` returns.

    Attributes
    ----------
    spec : Spec
    threshold : float
        The spec's threshold, or the one that gives its ARL.
    paths : dict of str to array
        The columns of ``paths.csv``, from step 0. ``pandas.DataFrame(result.paths)`` is that table.
    alarms : dict of str to array
        For ``"lrm"``, ``"ctm"`` and (unless the model is a mixture) ``"cep"``, the steps at which
        it alarmed. Those up to ``spec.n0`` are false alarms.

    Examples
    --------
    >>> import cusumx
    >>> result = cusumx.run(cusumx.load_spec("bernoulli"))
    >>> result.threshold, len(result.paths["n"]), list(result.alarms)
    (100.0, 2001, ['lrm', 'ctm', 'cep'])
    """

    spec: Spec
    threshold: float
    paths: dict[str, Floats | Ints]
    alarms: dict[str, Ints]


def run(spec: Spec) -> RunResult:
    """Simulate one stream, and follow the LRM, the CTM and the CeP through it. Writes no file.

    Parameters
    ----------
    spec
        From `load_spec`.

    Examples
    --------
    >>> import cusumx
    >>> result = cusumx.run(cusumx.load_spec("gauss-mean"))
    >>> print(result.paths["log10_ctm"][1000].round(6))
    -9.127199
    """
    with Runner() as runner:
        return simulate(spec, runner)


def simulate(spec: Spec, runner: Runner) -> RunResult:
    """`run`, with a runner for the calibration that a mixture's ARL needs."""
    model, procedure = spec.model, spec.procedure
    z, tau = draw(spec, np.random.default_rng(spec.seed), 1, spec.n0, spec.n1)
    threshold = (
        spec.threshold or calibrate(model, procedure, runner, spec.seed, arl=spec.arl).threshold
    )
    p, bets = model.play(z, tau)
    paths: dict[str, Floats | Ints] = {"n": np.arange(z.size + 1)}
    for name, values in (("z", z), ("tau", tau), ("p_value", p)):
        paths[name] = np.append(np.nan, values)
    for process, log_bets in bets.items():
        paths[f"log10_{process}"] = model.log_path(log_bets)[0] / LN10
    alarms = {}
    for process, log_bets in bets.items():
        paths[f"log10_{procedure}_{process}"] = model.log_statistic(log_bets, procedure)[0] / LN10
        alarms[process] = model.alarms(log_bets, procedure).times(threshold)
    return RunResult(spec, threshold, paths, alarms)
