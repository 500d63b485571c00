"""The cases in which IID data give fewer false alarms than asked, so that the rate is not exact.

Each limit is set where about 5% of the false alarms go missing.
"""

# No alarm can come while all the observations since the last one are equal.
RARE_EVENTS = "the values seldom differ"
# A batch gives one alarm at most, and only a sample of a very long one is judged.
LONG_BATCHES = "the batches are long"

REASONS = RARE_EVENTS, LONG_BATCHES

FEWEST_EVENTS = 15  # observations that differ from the usual value, in one ARL
FEWEST_BATCHES = 10  # whole batches, in one ARL


def has_rare_events(triples: int, varied: int, arl: float) -> bool:
    """Whether the wait for an observation that differs from the others takes much of the `arl`.

    Of so many `triples` of neighbouring observations, so many were `varied`, or not all equal. If
    an observation has the usual value with a chance q, about q³ of the triples are all equal, and
    the mean wait for another value is q / (1 − q).
    """
    if triples <= 0:
        return False
    usual = max(0.0, 1 - varied / triples) ** (1 / 3)
    return bool(FEWEST_EVENTS * usual > (1 - usual) * arl)
