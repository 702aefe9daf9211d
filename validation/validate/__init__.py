"""`validate`: the equilibrium against the simulation."""
