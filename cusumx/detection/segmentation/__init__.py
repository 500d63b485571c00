"""From a whole series to its changes. docs/segment.md explains the method.

cleaning.py         the scale, the cycle and stray values
search.py           the likeliest changes under one model, by a beam (beam.py) over noise.py
pieces.py           the level or line between two changes
contrast.py         what differs across a change, and whether that can be seen
exchangeability.py  the last test, which holds the level on IID values
intervals.py        where each change lies
description.py      each change and fit in the series' own terms
gate.py             which changes matter to a check in CI
segmentation.py     joins these stages for one series, and whole_table.py for a table
"""
