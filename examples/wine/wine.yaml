# The wine experiment of Vovk and others, "Retrain or not retrain: conformal test martingales for
# change-point detection" (2021). The data are not shipped: docs/examples.md says where to get them.
n0: 1000   # white wines, after the 1,000 that train the score
n1: 100    # red wines
procedure: sr
threshold: 1e6
data:      # the eleven measurements; the twelfth column is a taster's grade
  pre:  {file: white.csv, columns: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]}
  post: {file: red.csv, columns: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]}
score: {nearest-neighbour: {k: 1, train: 1000}}
bets: [{jumper: {slopes: 3}}]
