"""What is done to the values before a method scans them."""

from cusumx.monitor.prepare.autoregression import ForecastErrors
from cusumx.monitor.prepare.cycle import Cycle
from cusumx.monitor.prepare.differences import Differences
from cusumx.monitor.prepare.preparation import Preparation
from cusumx.monitor.settings import Settings

_TRANSFORMS = {"none": Preparation, "diff": Differences, "ar": ForecastErrors}


def preparation_for(settings: Settings) -> Preparation:
    """The one that the settings ask for, before any value."""
    return Cycle(settings) if settings.period else _TRANSFORMS[settings.transform](settings)
