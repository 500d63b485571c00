"""The studies, one a file: paths, validity, efficiency, the bound and calibration."""
