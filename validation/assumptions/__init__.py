"""`assumptions`: the equilibrium's assumptions, broken one at a time."""
