# After a short history the CTM decays, as new values fill that history. Bayes-Kelly allows for it.
pre:  {dist: bernoulli, p: 0.1}
post: {dist: bernoulli, p: 0.4}
n0: 100
n1: 1000
procedure: sr
bets: [bayes-kelly]
