"""Opening states of format 3, whose tie-breakers depended on the seed and the position alone."""

from cusumx.monitor.methods.joint import Joint
from cusumx.monitor.methods.joint.variation import Variation
from cusumx.monitor.part import Arrays
from cusumx.monitor.stream import Stream

# What format 4 added. Each begins as in a new stream, and the data stir the keys from then on.
_ADDED = {
    "conformal.key",
    "conformal.postponed",
    "ar.key",
    "joint.key",
    "joint.postponed",
}


def restore(stream: Stream, arrays: Arrays) -> None:
    """Restore a new `stream`, taking its keys out of `arrays`."""
    arrays |= {key: fresh.flatten() for key, fresh in stream.saved().items() if key in _ADDED}
    method = stream.method
    if not isinstance(method, Joint):
        stream.restore(arrays)
        return
    width = len(arrays.get("joint.roles", ()))
    arrays |= {key: fresh.flatten() for key, fresh in Variation(width).saved().items()}
    stream.restore(arrays)
    method.variation.take(method.history.held(), method.history.roles, method.betting)
