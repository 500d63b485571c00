"""The statistics of a series, which all three detectors share. Nothing here has state."""
