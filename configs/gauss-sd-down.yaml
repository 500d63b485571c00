# Figures 4 and 6 of the paper. Its N(0, 0.9) is read as a standard deviation of 0.9.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 0, sd: 0.9}
n0: 1000
n1: 1000
seed: 42
threshold: 100
