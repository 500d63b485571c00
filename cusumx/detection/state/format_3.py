"""Opening states of format 3, whose tie-breakers depended on the seed and the position alone."""

from cusumx.detection.online.stream import OnlineStream
from cusumx.detection.stateful import Arrays

# What format 4 added. Each begins as in a new stream, and the data stir the keys from then on.
_ADDED = {"conformal.key", "conformal.postponed", "ar.key"}


def added(stream: OnlineStream) -> Arrays:
    """What the arrays of a stream of values lack, from a new `stream`."""
    return {key: fresh.flatten() for key, fresh in stream.saved().items() if key in _ADDED}
