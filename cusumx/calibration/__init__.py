"""From a threshold to its mean time between false alarms (the ARL), and back.

By Proposition 1 the CTM's run length on any IID data is the LRM's under Q0, so no data are needed.
"""
