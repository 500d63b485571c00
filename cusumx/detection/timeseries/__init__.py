"""The statistics of a series, which all three detectors share.

autocorrelation.py        three estimators of the lag-1 autocorrelation of one series
block_autocorrelation.py  the autocorrelation of many columns at once, at several strides
scale.py                  estimators of the scale of the noise
ranks.py                  mid-ranks and normal scores
ranges.py                 how far values lie outside the range of earlier ones
outliers.py               spikes and infinities
logarithms.py             whether a series is better analysed in logs
period.py                 a seasonal period as the user names it, and its bins
seasonality.py            finding the length of a period in rows
profile.py                the seasonal model, which components.py fits on a period_table.py
summer_time.py            the days on which a daily pattern runs an hour early or late
trend.py                  whether a series has a smooth trend
rounding.py               comparisons that rounding errors do not decide
tuning.py                 the constants of all these
"""
