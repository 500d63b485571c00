"""The statistics of a series, which all three detectors share."""
