"""Turns roads, trips and prices into a market's arrays. It reads no file."""
