# A rare event becomes common. The bound of Theorem 5, as stated, is passed in 98% of the runs
# where it allows 5%: cusumx bound bernoulli-counterexample. See docs/theorem-5.md.
pre:  {dist: bernoulli, p: 0.01}
post: {dist: bernoulli, p: 0.9}
n0: 10_000
n1: 100
