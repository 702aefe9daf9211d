"""Readers of taxi trip records and GPS traces."""
