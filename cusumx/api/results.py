"""What the studies return."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cusumx.calibration.thresholds import arl_curve
from cusumx.errors import about
from cusumx.simulation.runner import current_runner
from cusumx.spec.values import word
from cusumx.studies.bound import Bound
from cusumx.studies.calibration import Calibrated
from cusumx.studies.efficiency import Efficiency
from cusumx.studies.paths import Paths
from cusumx.studies.power import Power
from cusumx.studies.report import (
    bound,
    calibration,
    efficiency,
    efficiency_figures,
    paths,
    power,
    power_figures,
    validity,
)
from cusumx.studies.report.output import Row, header_of
from cusumx.studies.validity import Validity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = dict[str, NDArray[Any]]


class Result(ABC):
    """What the results of all the studies have in common.

    Printing a result gives the text that the study's command prints.

    Examples
    --------
    >>> import cusumx
    >>> print(cusumx.calibrate(cusumx.load_spec("gauss-mean"), threshold=100))
      procedure    CUSUM
      threshold    100
      ARL          6,020
      LRM's delay  192.3
      method       integral equation
    """

    @property
    @abstractmethod
    def table(self) -> Columns:
        """The study's table, as a dict from the name of each column to a NumPy array.

        The columns are those of the CSV file that the command writes, which docs/commands.md
        describes. A number that does not exist is NaN. ``pandas.DataFrame`` accepts the dict as it
        is.

        Examples
        --------
        >>> import cusumx
        >>> list(cusumx.calibrate(cusumx.load_spec("gauss-mean")).table)
        ['procedure', 'threshold', 'arl', 'delay', 'method']
        """

    @abstractmethod
    def figure(self) -> "Figure":
        """Draw the study's figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which you can show in a notebook or save with its method ``savefig``.

        Examples
        --------
        >>> import cusumx
        >>> figure = cusumx.run(cusumx.load_spec("bernoulli-extreme")).figure()
        >>> len(figure.axes)
        2
        """

    @abstractmethod
    def latex(self) -> str:
        """Format the study's main results as a LaTeX table.

        Returns
        -------
        str
            The ``tabular`` that the command writes with ``--latex``. It needs the package booktabs.

        Examples
        --------
        >>> import cusumx
        >>> "toprule" in cusumx.calibrate(cusumx.load_spec("gauss-mean")).latex()
        True
        """

    @abstractmethod
    def __repr__(self) -> str: ...

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class RunResult(Result, Paths):
    """The path and the alarms of each process in one stream, as `run` returns them.

    The figure shows the processes, and below them the statistics that raise their alarms.

    Attributes
    ----------
    spec : Spec
        The spec that was run.
    threshold : float
        The spec's threshold, or the threshold that gives the spec's ARL.
    paths : dict of arrays
        The columns of ``paths.csv``, which start at step 0. They hold each observation, its
        p-value, and the base-10 logarithm of each process and of its statistic. ``table`` has the
        same columns.
    alarms : dict of arrays
        The steps at which each process raised an alarm. The keys are ``"lrm"``, ``"ctm"``,
        ``"cep"`` and the name of each further bet, but a mixture has no ``"cep"``. Alarms up to
        step ``spec.n0`` are false alarms.
    thresholds : dict of float
        The threshold of each process. These can differ, since each further bet needs its own
        threshold to reach a given ARL.

    Examples
    --------
    >>> import cusumx
    >>> result = cusumx.run(cusumx.load_spec("bernoulli"))
    >>> result.threshold, len(result.paths["n"]), list(result.alarms)
    (100.0, 2001, ['lrm', 'ctm', 'cep'])
    """

    @property
    def table(self) -> Columns:
        return dict(self.paths)

    def figure(self) -> "Figure":
        return paths.draw(self)

    def latex(self) -> str:
        return paths.latex(self)

    def __repr__(self) -> str:
        return paths.describe(self)


class ValidityResult(Result, Validity):
    """The final values of the processes when nothing changes, as `validity` returns them.

    The ``table`` has one row for each simulated stream, with the base-10 logarithm of each
    process's final value. The figure shows those values as boxplots.

    Attributes
    ----------
    spec : Spec
        The spec that was run.
    sims : int
        The number of streams that were simulated.
    summary : dict of arrays
        The columns of ``summary.csv``, with one row for each process. They hold the quantiles of
        its final values (``q05`` to ``q95``), and a Kolmogorov–Smirnov test against the LRM
        (``ks_distance`` and ``ks_p_value``).

    Examples
    --------
    >>> import cusumx
    >>> result = cusumx.validity(cusumx.load_spec("bernoulli-extreme"), sims=20)
    >>> result.sims, list(result.table)
    (20, ['sim', 'log10_lrm', 'log10_ctm', 'log10_cep'])
    """

    @property
    def table(self) -> Columns:
        return validity.table(self)

    @property
    def summary(self) -> Columns:
        """The columns of ``summary.csv``: each process's quantiles and test."""
        return _columns(validity.rows(self))

    def figure(self) -> "Figure":
        return validity.boxplots([validity.Case.of(self)])

    def latex(self) -> str:
        return validity.latex([validity.Case.of(self)])

    def __repr__(self) -> str:
        return validity.describe(validity.Case.of(self))


class EfficiencyResult(Result, Efficiency):
    """The false alarms and delays of the processes, as `efficiency` returns them.

    The ``table`` has one row for each ``process``, ``n0`` and ``target_arl``. Its main columns are
    the ``threshold``, the simulated ``arl``, the mean ``delay`` and the share of changes
    ``missed``. The standard error of each estimate is in a column whose name ends in ``_se``.

    Attributes
    ----------
    spec : Spec
        The spec that was run.
    sims : int
        The number of streams that were simulated.
    calibrate_on : str
        Whether the thresholds were set on the soft ``"model"`` or on the ``"data"``.
    skipped : list of float
        The default target ARLs that were left out, because no threshold gives them.

    Examples
    --------
    >>> import cusumx
    >>> spec = cusumx.load_spec("gauss-mean").replace(n0=20, n1=20)
    >>> result = cusumx.efficiency(spec, sims=10, arl=50)
    >>> result.table["process"].tolist(), result.table["target_arl"].tolist()
    (['lrm', 'ctm', 'cep'], [50.0, 50.0, 50.0])
    """

    @property
    def table(self) -> Columns:
        return _columns(efficiency.rows(self))

    def figure(self, name: str = "delay") -> "Figure":
        """Draw one of the study's three figures.

        Parameters
        ----------
        name : str
            ``"delay"`` plots the mean delay against the ARL that was obtained. ``"false-alarms"``
            plots that ARL against its target. ``"decay"`` shows how each process grows after the
            change.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which you can show in a notebook or save with its method ``savefig``.

        Examples
        --------
        >>> import cusumx
        >>> spec = cusumx.load_spec("gauss-mean").replace(n0=20, n1=20)
        >>> figure = cusumx.efficiency(spec, sims=10, arl=50).figure("false-alarms")
        >>> figure.axes[0].get_xlabel()
        'target ARL'
        """
        with about("name"):
            name = word(name, {known: known for known in efficiency_figures.BY_NAME})
        return efficiency_figures.BY_NAME[name](self)

    def latex(self) -> str:
        return efficiency.latex(self)

    def __repr__(self) -> str:
        return efficiency.describe(self)


class PowerResult(Result, Power):
    """The delays and final values of the processes, as `power` returns them.

    The ``table`` has one row for each ``process``. Its main columns are the ``threshold``, the
    share of streams with a ``false_alarm``, the mean ``delay`` and the share of changes ``missed``.
    The standard error of each estimate is in a column whose name ends in ``_se``. All the columns
    are described in docs/power.md.

    Attributes
    ----------
    spec : Spec
        The spec that was run.
    sims : int
        The number of streams that were simulated.
    false_alarm : float or None
        The probability of a false alarm for which the thresholds were set. It is None if every
        process used the spec's threshold.
    false_alarm_by : str
        Whether false alarms were counted up to the ``"end"`` of the stream or up to the
        ``"change"``.
    calibrate_on : str
        Whether the thresholds were set on the soft ``"model"`` or on the ``"data"``.

    Examples
    --------
    >>> import cusumx
    >>> spec = cusumx.load_spec("gauss-mean").replace(n0=20, n1=20)
    >>> result = cusumx.power(spec, sims=10, false_alarm=None)
    >>> result.table["process"].tolist(), result.table["threshold"].round().tolist()
    (['lrm', 'ctm', 'cep'], [100.0, 100.0, 100.0])
    """

    @property
    def table(self) -> Columns:
        return _columns(power.rows(self))

    def figure(self, name: str = "detected") -> "Figure":
        """Draw one of the study's three figures.

        Parameters
        ----------
        name : str
            ``"detected"`` plots the share of changes that have been detected against the time since
            the change. ``"trade-off"`` plots the mean delay against the probability of a false
            alarm. ``"final-values"`` shows a boxplot of each martingale's final values.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which you can show in a notebook or save with its method ``savefig``.

        Examples
        --------
        >>> import cusumx
        >>> spec = cusumx.load_spec("gauss-mean").replace(n0=20, n1=20)
        >>> figure = cusumx.power(spec, sims=10, false_alarm=None).figure("detected")
        >>> figure.axes[0].get_ylabel()
        'changes found, %'
        """
        with about("name"):
            name = word(name, {known: known for known in power_figures.BY_NAME})
        return power_figures.BY_NAME[name](self)

    def latex(self) -> str:
        return power.latex(self)

    def __repr__(self) -> str:
        return power.describe(self)


class BoundResult(Result, Bound):
    """The gap between the LRM and the CTM after the change, as ``cusumx.bound`` returns it.

    Apart from `spec`, the attributes are the keys that ``cusumx bound --json`` prints, and the
    columns of the one row in ``table``. An attribute is None where it does not apply. Gaps and
    their bounds are natural logarithms. The figure shows the simulated tails beside the bounds.

    Attributes
    ----------
    spec : Spec
        The spec that was run.
    n0, n1 : int
        The numbers of observations before and after the change.
    epsilon : float
        The probability with which a bound may be exceeded.
    sims : int
        The number of streams that were simulated.
    bound : float or None
        The bound on the gap that Theorem 5 states.
    quantile, quantile_se : float
        The simulated 1 − `epsilon` quantile of the gap, and its standard error.
    violation_rate, violation_rate_se : float or None
        The share of simulated streams whose gap exceeded the stated bound, and its standard error.
    anomalous_bound : float or None
        The theorem's bound on the number of anomalous steps, which are the steps after the change
        at which the LRM and the CTM bet differently.
    anomalous_quantile, anomalous_quantile_se : float or None
        The simulated 1 − `epsilon` quantile of that number, and its standard error.
    anomalous_violation_rate, anomalous_violation_rate_se : float or None
        The share of simulated streams in which that number exceeded its bound, and its standard
        error.
    note : str or None
        Why Theorem 5 does not cover this spec, if it does not.
    exact_violation_rate : float or None
        The exact probability that the gap exceeds the stated bound. It is None if the streams are
        too long to compute it.
    theorem_holds : bool or None
        Whether the stated bound is exceeded with a probability of at most `epsilon`. It is also
        None if only the simulation could tell, and its result is too close to `epsilon`.
    corrected_bound : float or None
        The corrected bound on the gap, which holds for every Bernoulli change.
    lrm_ctm_gap, lrm_cep_gap, ctm_cep_gap : float or None
        For each pair of processes, the 1 − `epsilon` quantile of the largest absolute log ratio of
        their statistics after the change.
    lrm_ctm_gap_se, lrm_cep_gap_se, ctm_cep_gap_se : float or None
        The standard errors of those three quantiles.

    Examples
    --------
    >>> import cusumx
    >>> result = cusumx.bound(cusumx.load_spec("gauss-mean").replace(n0=50, n1=10), sims=20)
    >>> result.bound, result.note
    (None, 'Theorem 5 covers only a single Bernoulli pair')
    """

    @property
    def table(self) -> Columns:
        return _columns(bound.rows(self))

    def figure(self) -> "Figure":
        return bound.draw(self)

    def __getattr__(self, name: str) -> Any:
        if "gap" not in vars(self) or name not in (fields := bound.as_json(self)):
            raise AttributeError(f"the result of bound has no attribute {name!r}")
        return fields[name]

    def latex(self) -> str:
        return bound.latex(self)

    def __repr__(self) -> str:
        return bound.describe(self)


class CalibrationResult(Result, Calibrated):
    """A threshold with its ARL and its delay, as `calibrate` returns them.

    The ``table`` has these results in one row. The figure plots the ARL against the threshold, and
    marks the point that was found.

    Attributes
    ----------
    spec : Spec
        The spec that was calibrated.
    procedure : str
        The procedure that the threshold is for, such as ``"cusum"``.
    threshold : float
        The value at which the statistic raises an alarm.
    arl : float
        The mean number of observations between false alarms at that threshold. For a discrete model
        it can exceed the target, since only some ARLs are possible.
    delay : float
        The mean number of observations that the likelihood ratio martingale takes to raise an
        alarm, if the change comes before the first observation.
    method : str
        The name of the numerical method that gave the ARL, or ``"simulation"``.
    arl_interval, delay_interval : tuple of float or None
        The 95% confidence intervals of the ARL and of the delay. Each is None unless that quantity
        was simulated.

    Examples
    --------
    >>> import cusumx
    >>> result = cusumx.calibrate(cusumx.load_spec("gauss-mean"), arl=1000)
    >>> round(result.threshold, 1), round(result.delay), result.arl_interval
    (19.2, 111, None)
    """

    @property
    def table(self) -> Columns:
        return _columns(calibration.rows(self))

    def figure(self) -> "Figure":
        with current_runner() as runner:
            return calibration.draw(self, arl_curve(self.spec.model, self, runner, self.spec.seed))

    def latex(self) -> str:
        return calibration.latex(self)

    def __repr__(self) -> str:
        return calibration.describe(self)


def _columns(rows: list[Row]) -> Columns:
    """The `rows` as columns. An absent cell is NaN, or in a column of text an empty string."""

    def column(cells: list[Any]) -> NDArray[Any]:
        nothing = "" if any(isinstance(cell, str) for cell in cells) else np.nan
        return np.array([nothing if cell is None else cell for cell in cells])

    return {key: column([row.get(key) for row in rows]) for key in header_of(rows)}
