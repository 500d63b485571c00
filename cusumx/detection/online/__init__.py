"""What the two online detectors share: their settings, their bets and their thresholds."""
