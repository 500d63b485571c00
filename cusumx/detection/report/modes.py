"""The report that belongs to each `Mode` of ``detect``."""

from cusumx.detection.pipeline.mode import Mode
from cusumx.detection.pipeline.multivariate import MultivariateMode
from cusumx.detection.pipeline.univariate import UnivariateMode
from cusumx.detection.report.alarms import AlarmReport
from cusumx.detection.report.multivariate import MultivariateReport
from cusumx.detection.report.univariate import UnivariateReport

REPORTS: dict[type[Mode], type[AlarmReport]] = {
    UnivariateMode: UnivariateReport,
    MultivariateMode: MultivariateReport,
}
