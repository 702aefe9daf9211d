"""What a market is: scenario, network, costs, choice formulas and file formats."""

__all__: list[str] = []
