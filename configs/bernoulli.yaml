# Figures 1 and 5 of the paper: a fair coin becomes slightly biased.
pre:  {dist: bernoulli, p: 0.5}
post: {dist: bernoulli, p: 0.6}
n0: 1000
n1: 1000
seed: 42
threshold: 100
