# A shift under heavy-tailed noise. The likelihood ratio falls back to 1 far out in either
# tail, so an outlier is no evidence of change.
pre:  {dist: t, df: 3}
post: {dist: t, df: 3, loc: 1}
n0: 1000
n1: 200
arl: 10_000
procedure: sr                  # Shiryaev-Roberts
