"""The multivariate mode of ``detect``, in which the rows of each label are one series."""

from collections.abc import Iterable

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.detection.changes.filter import Filter
from cusumx.detection.detectors.finding import JointFinding
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.online.settings import Settings, arl_and_time
from cusumx.detection.pipeline.mode import Mode
from cusumx.detection.pipeline.request import Options
from cusumx.detection.pipeline.row_review import MultivariateReviewer
from cusumx.detection.pipeline.row_series import MultivariateSeries
from cusumx.errors import InputError, option
from cusumx.table.batch import Batch


class MultivariateMode(Mode):
    """``detect --joint``."""

    detector_name = "JointDetector"
    stream_type = MultivariateStream
    series_type = MultivariateSeries
    reviewer_type = MultivariateReviewer
    finding_type = JointFinding

    def configured(self, options: Options) -> tuple[Settings, Filter]:
        _refuse_univariate_options(options)
        if arl_and_time(options.arl)[1]:
            raise InputError(
                f"with {option('joint', True)}, give {option('arl')} as a number of rows"
            )
        settings = Settings.for_rows(options.arl, options.seed, options.batch)
        return settings, Filter.for_rows(options.min_change)

    def series_columns(self, columns: list[str]) -> list[str]:
        return [""]

    def observations(self, batch: Batch) -> Iterable[Floats]:
        return [np.column_stack(batch.values)]


def _refuse_univariate_options(options: Options) -> None:
    reasons = {
        "period": f"for seasonal rows, give {option('batch')}",
        "only": "a change in rows has no one kind",
        "stale": "it watches each column alone",
        "method": "it is a method itself",
        "spec": "a spec's soft model is of single numbers",
        "transform": "rows are taken as they are",
        "all_columns": "that watches each column alone",
    }
    for name, reason in reasons.items():
        value = getattr(options, name)
        if value is not None and value is not False and value != ():
            raise InputError(f"{option(name)} cannot go with {option('joint', True)}: {reason}")
