"""Results as files, figures and text: of the `studies`, and of the `detectors`."""
