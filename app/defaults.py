"""Defaults that the Python functions and the command line share."""

HOURS = 10.0
SEED = 1
REPLICATIONS = 6
ENSEMBLE = 8
TOLERANCE = 0.05
GAP = 1e-6
DAYS_A_YEAR = 365.0
