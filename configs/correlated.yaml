# Neighbouring values are correlated, which breaks the guarantee of every process.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 0.5, sd: 1}
n0: 500
n1: 500
data: {correlation: 0.3}
bets: [jumper]
