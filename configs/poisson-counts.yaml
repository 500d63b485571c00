# Counts, such as errors a minute, whose rate rises from 4 to 6.
pre:  {dist: poisson, mu: 4}   # any scipy.stats distribution, under SciPy's names
post: {dist: poisson, mu: 6}
n0: 1000
n1: 200
arl: 10_000                    # in place of a threshold: one false alarm in 10,000 observations
