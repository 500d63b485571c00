# The soft model expects the mean to rise, but it is the standard deviation that doubles.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 1, sd: 1}
n0: 150
n1: 100
bets: [bank]
data:
  post: {dist: normal, mean: 0, sd: 2}
