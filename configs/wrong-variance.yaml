# One half of wrong-model: the soft model is N(0, 1), but the noise has three times its variance.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 1, sd: 1}
n0: 1000
n1: 1000
arl: 1000
data:
  pre:  {dist: normal, sd: 1.7320508}
  post: {dist: normal, sd: 1.7320508, mean: 1}
