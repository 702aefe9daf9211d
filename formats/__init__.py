"""Readers for the files that a scenario points to."""
