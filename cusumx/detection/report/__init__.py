"""What ``detect`` and ``segment`` print and draw for an engineer."""
