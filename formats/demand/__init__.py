"""Readers of trips between zones."""
