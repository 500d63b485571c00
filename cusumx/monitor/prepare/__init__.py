"""What is done to the values before a method scans them."""

from cusumx.monitor.prepare.autoregression import ForecastErrors
from cusumx.monitor.prepare.cycle import Cycle
from cusumx.monitor.prepare.differences import Differences
from cusumx.monitor.prepare.preparation import Preparation
from cusumx.monitor.settings import Settings


def preparation_for(settings: Settings) -> Preparation:
    """The preparation that the settings ask for, before it has seen any value."""
    if settings.cycle:
        return Cycle(settings.cycle)
    if settings.transform == "diff":
        return Differences()
    if settings.transform == "ar":
        return ForecastErrors(settings.seed)
    return Preparation()
