# Four other conformal martingales beside the CTM, each at its own threshold for the same ARL.
pre:  {dist: normal, mean: 0, sd: 1}
post: {dist: normal, mean: 0.5, sd: 1}
n0: 1000
n1: 300
arl: 1000
bets:
  - jumper
  - sleeper-stayer
  - sleeper-drifter: {rate: 0.1, period: 100}   # parameters are optional
  - bank
