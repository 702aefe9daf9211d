"""Statistics on plain arrays: intervals, the warm-up and step responses."""
