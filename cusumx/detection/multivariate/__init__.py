"""Multivariate online detection: the conformal CUSUM on rows, with a score that learns the change.

docs/method-joint.md has the method and its proof. From the outside in:

stream.py          from rows to changes, by way of all that follows
batches.py         rows that wait for the end of their batch, and are then shuffled
reference.py       what is learnt from the rows that are known to be in control
roles.py           which columns are numbers, which are categories, and which are passed over
ensemble.py        the stream of every row and three thinned ones, and whose alarms stand
scores.py          robust scores of the cells, from which their autocorrelation is judged
order.py           whether the rows are as autocorrelated as the reference was
range_breaks.py    the collapse of a column that is excluded for its autocorrelation
thinned_stream.py  one of those streams, with its history and its bets
recent.py          the latest rows of such a stream
history.py         the rows that a new one is ranked among, in folds
inputs.py          a row as normal scores and indicators
features.py        the features that a row is scored by
folds.py           the compiled loop that scores, ranks and bets
tie_breaking.py    the key of the random tie-breakers
alarm_window.py    the rows around an alarm, and the estimate of its change point
gradual_start.py   the change point of one column, which may be the foot of a drift
describer.py       which rows an alarm is described from
evidence.py        two-sample tests of each column
drift.py           which features drifted, and how far
tuning.py          the constants of all these
"""
