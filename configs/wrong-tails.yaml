# One half of wrong-model: the soft model is N(0, 1), but the noise has heavy tails, at the same variance.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 1, sd: 1}
n0: 1000
n1: 1000
arl: 1000
data:
  pre:  {dist: t, df: 3, scale: 0.5773503}
  post: {dist: t, df: 3, scale: 0.5773503, loc: 1}
