"""The conformal CUSUM on whole rows, with a score that learns the change. See docs/rows.md.

matrix.py       a caller's rows, as floats
stream.py       from those rows to alarms, by way of all that follows
batches.py      rows that wait for the end of their batch, and are then shuffled
reference.py    what is taken from the rows that are known to be usual
roles.py        which columns are numbers, which categories, and which are passed over
samples.py      all the rows and three sparse samples of them, and whose alarms stand
dependence.py   which columns are alike in neighbouring rows, and at what distance
scores.py       cells as tame numbers, for that
order.py        whether the rows come in an order like the reference's
sample.py       one sample, with its bets
recent.py       the latest rows of a sample
history.py      the rows that a new one is ranked among
inputs.py       a row as normal scores and indicators
features.py     the numbers that a row is scored by
folds.py        the loop that scores, ranks and bets
variation.py    the key of the tie-breakers
episode.py      the rows around an alarm
describer.py    which rows an alarm is described from
evidence.py     how plainly each column differs
moved.py        which columns moved, and how far
"""
