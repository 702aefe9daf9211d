"""From trip records to demand, zones, link times and a fare."""
