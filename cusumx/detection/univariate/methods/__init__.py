"""The methods that scan a stream for changes. `method.py` has their interface."""

from collections.abc import Callable

from cusumx.detection.online.model import CalibratedModel
from cusumx.detection.online.settings import Settings
from cusumx.detection.univariate.methods.auto import Auto
from cusumx.detection.univariate.methods.conformal import Conformal
from cusumx.detection.univariate.methods.method import Method

_BY_NAME: dict[str, Callable[[CalibratedModel, Settings], Method]] = {
    "auto": Auto,
    "conformal": Conformal,
}


def method_for(model: CalibratedModel, settings: Settings) -> Method:
    """The method that the settings ask for, before it has seen any value."""
    return _BY_NAME[settings.method](model, settings)
