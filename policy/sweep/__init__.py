"""`sweep`: one job over a grid of scenario settings."""
