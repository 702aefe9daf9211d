"""`calibrate`: the solver's meeting laws, fitted to a simulation."""
