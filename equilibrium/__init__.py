"""The network equilibrium: assignment, the two market solvers and their check."""

__all__: list[str] = []
