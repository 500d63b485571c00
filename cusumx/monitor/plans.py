"""Pickles of the first release name this module. `state/format_1.py` reads what they hold."""


class Plan:
    """Only a holder for the attributes of a pickled `CalibratedModel`."""
