"""From a user's file to batches of rows, in four stages that `table.py` joins.

`sources` give bytes and text; `cells` knows what one cell may say; `formats` give named columns of
raw cells; `tidy` settles which are the time, the labels and the values, and their order. Each may
import only those before it, which ``make lint`` checks.
"""
