# For `cusumx bound`. Theorem 5 says most when n1 is about the square root of n0.
pre:  {dist: bernoulli, p: 0.5}
post: {dist: bernoulli, p: 0.6}
n0: 10_000
n1: 100
