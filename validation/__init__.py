"""Replications, statistics and verdicts."""

__all__: list[str] = []
