"""Offline change detection: the segmentation of a whole series.

docs/method-segment.md has the method.

series.py           joins the stages below, in this order
seasonal.py         which seasonality the series has
cleaning.py         logs, outliers and units
positions.py        whether a trend is a line in time, or in the order of the values
search.py           the most probable partition, by a beam of Kalman filters (beam.py)
quick_moves.py      collapses that the search took for slopes or for noise (with tall_moves.py)
binary.py           further changes in the rate of 0/1 values
noise.py            the noise models that the search chooses among
segments.py         the level or the line between two change points
effect_size.py      the kind of each change, and whether it is large enough to see
exchangeability.py  the test that holds the false-alarm rate on IID values (with rank_bounds.py)
intervals.py        the posterior of each change point, and its interval
description.py      each change and each fit, in the series' own units
swings.py           the large, slow moves of a series that drifts
tuning.py           the constants of all these
"""
