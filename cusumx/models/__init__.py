"""Soft models: a pair (Q0, Q1) gives a log likelihood ratio and a CAO betting function."""
