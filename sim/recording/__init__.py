"""What a run leaves behind: totals, trips, and the paths for a replay."""
