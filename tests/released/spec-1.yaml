name: every-key
pre: {dist: normal, mean: 0, sd: 150}
post: {dist: normal, mean: [-200, 100], sd: 150, weights: [3, 1]}
combine: martingales
N0: 1e2
n1: 50
seed: 7
c: 20
procedure: sr
data:
  pre: {dist: t, df: 3, scale: 100}
  post: {dist: t, df: 3, loc: -200, scale: 100}
