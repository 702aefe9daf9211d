"""Independent runs of one market: their settings and their jobs."""
