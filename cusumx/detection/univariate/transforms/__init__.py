"""What is done to the values before a method scans them."""

from cusumx.detection.online.settings import Settings
from cusumx.detection.univariate.transforms.autoregression import ForecastErrors
from cusumx.detection.univariate.transforms.differences import Differences
from cusumx.detection.univariate.transforms.seasonal import SeasonalAdjustment
from cusumx.detection.univariate.transforms.transform import Transform


def transform_for(settings: Settings) -> Transform:
    """The preparation that the settings ask for, before it has seen any value."""
    if settings.cycle:
        return SeasonalAdjustment(settings.cycle)
    if settings.transform == "diff":
        return Differences()
    if settings.transform == "ar":
        return ForecastErrors(settings.seed)
    return Transform()
