# The data are what the soft model expects.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 1, sd: 1}
n0: 150
n1: 100
bets: [bank]
