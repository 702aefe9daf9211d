"""Readers for the files that a scenario points to."""

__all__: list[str] = []
