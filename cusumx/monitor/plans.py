"""Pickles of the first release name this module. `state/format_1.py` reads what they hold."""


class Plan:
    """A holder for the attributes of a `CalibratedModel` that the first release pickled."""
