# The mean may move either way, by an unknown amount: a mixture of six bets.
pre: {dist: normal, mean: 0, sd: 1}
post:
  dist: normal
  mean:    [-2, -1, -0.5, 0.5, 1, 2]
  weights: [1, 2, 1, 1, 2, 1]  # optional, and need not add up to 1
combine: statistics            # or martingales, the paper's average
n0: 1000
n1: 200
arl: 5000
data:                          # a mixture must say which change to simulate
  post: {dist: normal, mean: -0.8}
