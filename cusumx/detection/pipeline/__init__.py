"""The pipelines of ``detect`` and ``segment``: read a table, find its changes, report and save.

run.py             one call: open the state and the table, and see that they agree
reading.py         one pass through the table, a batch of rows at a time
mode.py            the interface for all that differs between univariate and multivariate runs
univariate.py      its implementation for ``detect``, with the notes of advice.py
multivariate.py    its implementation for ``detect --joint``, with row_series.py
row_review.py      revising multivariate alarms, and reading ``--reference`` with reference_rows.py
row_restating.py   measuring the drifts of those alarms again, from all the rows of a file
modes.py           the choice between the two implementations
request.py         what a call asks for, and where its results go
arrival.py         the ways in which rows arrive: whole files, a growing log or a pipe
series.py          one series: its stream, and the rows and times of its changes
feeding.py         feeding the series of a batch on two threads
silence.py         the alarms of ``--stale``, for series that send nothing
timed_arl.py       converting an ARL that is a time, by the interval of each series
warm_up.py         the first observations of a series, which notes are based on
delivery.py        filtering and delivering alarms, and only then saving
outcome.py         the facts for the summary
progress.py        all that one call hands on to the next, which stored.py saves
state_file.py      the lock on the state file, with journal.py for a call that is killed
log.py             which rows have been seen, by their checksums
overlap.py         which rows have been seen, by their times
segmenting.py      one call of ``segment``, which holds the whole table in memory
runs.py            the runs of a benchmark history, by which ``segment`` may judge it
"""
