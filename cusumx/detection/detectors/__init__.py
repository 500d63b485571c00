"""The public classes: the two online detectors, and the records that users get back."""
