"""Specs: from a YAML file to a checked description of an experiment."""
