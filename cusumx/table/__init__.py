"""From a user's file to batches of rows, in four stages that `table.py` joins.

`sources` give bytes and text; `formats` give named columns of raw cells; `tidy` settles which are
the time, the labels and the values, and their order; `cells` turns them into numbers and times.
"""
