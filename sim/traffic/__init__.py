"""Vehicles on the links: their routes, their movement and the congestion."""
