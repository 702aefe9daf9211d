"""Builds a market from a scenario and the files that it names."""
