"""Opening states of format 5, whose joint streams did not follow the ranges of their columns."""

from cusumx.detection.multivariate.range_breaks import RangeBreaks
from cusumx.detection.multivariate.stream import MultivariateStream
from cusumx.detection.stateful import Arrays, require


def restore_joint(stream: MultivariateStream, arrays: Arrays) -> None:
    """Restore a new `stream`. The ranges begin from the rows that it has kept."""
    require("joint.names" in arrays)
    stream.restore_names(arrays["joint.names"].tobytes())
    blank = RangeBreaks(len(stream.columns)).saved("samples.ranges")
    arrays |= {key: array.flatten() for key, array in blank.items()}
    stream.restore(arrays)
    stream.ensemble.recover_ranges()
