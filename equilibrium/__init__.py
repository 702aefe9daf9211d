"""The network equilibrium: assignment, the two market solvers and their check."""
