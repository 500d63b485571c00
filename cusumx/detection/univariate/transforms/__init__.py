"""The transforms that remove autocorrelation or seasonality before a method scans the values."""

from cusumx.detection.online.settings import Settings
from cusumx.detection.timeseries.period import NO_PERIOD
from cusumx.detection.univariate.transforms.autoregression import ForecastErrors
from cusumx.detection.univariate.transforms.differences import Differences
from cusumx.detection.univariate.transforms.seasonal import SeasonalAdjustment
from cusumx.detection.univariate.transforms.transform import Transform


def transform_for(settings: Settings) -> Transform:
    """The transform that the settings ask for, before it has seen any value."""
    if settings.method == "auto" and settings.period != NO_PERIOD:
        return SeasonalAdjustment(settings.seasonal_period)
    if settings.transform == "diff":
        return Differences()
    if settings.transform == "ar":
        return ForecastErrors(settings.seed)
    return Transform()
