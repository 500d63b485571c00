# The mean rises as expected, but the noise is Student's t, with three degrees of freedom.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 1, sd: 1}
n0: 150
n1: 100
bets: [bank]
data:
  pre:  {dist: t, df: 3}
  post: {dist: t, df: 3, loc: 1}
