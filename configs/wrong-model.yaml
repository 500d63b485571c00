# The soft model is N(0, 1), but the noise has three times its variance, and heavy tails. The LRM's
# false alarms multiply, while the CTM's stay on target: cusumx efficiency wrong-model
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 1, sd: 1}
n0: 1000
n1: 1000
arl: 1000
data:
  pre:  {dist: t, df: 3}
  post: {dist: t, df: 3, loc: 1}
