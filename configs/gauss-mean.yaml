# Figures 2 and 5 of the paper: the mean rises by a fifth of a standard deviation.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 0.2, sd: 1}
n0: 1000
n1: 1000
seed: 42
threshold: 100
