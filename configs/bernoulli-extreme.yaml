# Figure 7 of the paper: a change so large that the CeP's distribution is plainly not the LRM's.
pre:  {dist: bernoulli, p: 0.1}
post: {dist: bernoulli, p: 0.9}
n0: 100
n1: 100
seed: 42
threshold: 100
