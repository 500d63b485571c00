"""The choice between the univariate and the multivariate `Mode` of ``detect``."""

from cusumx.detection.pipeline.mode import Mode
from cusumx.detection.pipeline.multivariate import MultivariateMode
from cusumx.detection.pipeline.univariate import UnivariateMode


def mode_for(joint: bool) -> Mode:
    """The mode of a run with ``--joint``, or without."""
    return MultivariateMode() if joint else UnivariateMode()
