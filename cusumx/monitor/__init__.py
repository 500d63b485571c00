"""From numbers to alarms: the `Detector`, its two methods and its saved state."""
