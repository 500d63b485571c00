# Figures 3 and 6 of the paper. Its N(0, 1.1) is read as a standard deviation of 1.1.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 0, sd: 1.1}
n0: 1000
n1: 1000
seed: 42
threshold: 100
