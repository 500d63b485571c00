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
    """The result of a study, which prints as its command does."""

    @property
    @abstractmethod
    def table(self) -> Columns:
        """Each column of the study's CSV, as an array. ``pandas.DataFrame`` takes it as it is."""

    @abstractmethod
    def figure(self) -> "Figure":
        """The study's figure, to show in a notebook or to save with ``savefig``."""

    @abstractmethod
    def latex(self) -> str:
        """The table that the command writes with ``--latex``."""

    @abstractmethod
    def __repr__(self) -> str: ...

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class RunResult(Result, Paths):
    """What `run` returns. It has a `table`, a `figure` and a `latex` table.

    Attributes
    ----------
    spec : Spec
    threshold : float
        The spec's threshold, or the one that gives its ARL.
    paths : dict of str to array
        The columns of ``paths.csv``, from step 0: the same as `table`.
    alarms : dict of str to array
        For ``"lrm"``, ``"ctm"``, ``"cep"`` (unless the model is a mixture) and each rival bet, the
        steps at which it alarmed. Those up to ``spec.n0`` are false alarms.
    thresholds : dict of str to float
        Each process's. For a given ARL, a rival bet needs its own.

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
    """What `validity` returns. Its `table` holds the final values."""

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
    """What `efficiency` returns."""

    @property
    def table(self) -> Columns:
        return _columns(efficiency.rows(self))

    def figure(self, name: str = "delay") -> "Figure":
        """The figure ``"delay"``, ``"false-alarms"`` or ``"decay"``."""
        with about("name"):
            name = word(name, {known: known for known in efficiency_figures.BY_NAME})
        return efficiency_figures.BY_NAME[name](self)

    def latex(self) -> str:
        return efficiency.latex(self)

    def __repr__(self) -> str:
        return efficiency.describe(self)


class PowerResult(Result, Power):
    """What `power` returns."""

    @property
    def table(self) -> Columns:
        return _columns(power.rows(self))

    def figure(self, name: str = "detected") -> "Figure":
        """The figure ``"detected"``, ``"trade-off"`` or ``"final-values"``."""
        with about("name"):
            name = word(name, {known: known for known in power_figures.BY_NAME})
        return power_figures.BY_NAME[name](self)

    def latex(self) -> str:
        return power.latex(self)

    def __repr__(self) -> str:
        return power.describe(self)


class BoundResult(Result, Bound):
    """What `bound` returns. Each key of the command's JSON is an attribute, and a column."""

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
    """What `calibrate` returns. Each key of the command's JSON is an attribute."""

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
    """What does not exist is NaN, or among words an empty one."""

    def column(cells: list[Any]) -> NDArray[Any]:
        nothing = "" if any(isinstance(cell, str) for cell in cells) else np.nan
        return np.array([nothing if cell is None else cell for cell in cells])

    return {key: column([row[key] for row in rows]) for key in header_of(rows)}
