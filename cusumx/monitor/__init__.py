"""From values to alarms: `prepare` them, scan them with one of the `methods`, `describe` the
change, and save the `state`. `stream.py` joins these, and `detector.py` is the public face.
"""
