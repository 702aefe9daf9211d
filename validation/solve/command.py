"""The `solve` function and command."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall.api.calling import on_market
from flagfall.run_folder.writing import Folder, RunFolder

if TYPE_CHECKING:
    from flagfall.equilibrium.result import Equilibrium
    from flagfall.market.model import Market


@on_market("Solving")
def solve(market: Market, method: str = "fast", *, out: Folder = None) -> Equilibrium:
    """Find the market's equilibrium.

    Args:
        method: "fast", or "paper" for the algorithm that Wong et al. (2008) published.

    Returns:
        The equilibrium, after a separate check of all its conditions.

    Raises:
        FleetTooSmall: Customers with no other way to travel need more taxis than there are.
        NotConverged: The solver stopped short of an equilibrium.
    """
    folder = RunFolder(out, "solve", {"method": method}, market)

    from flagfall.equilibrium.solving import solve_market

    return folder.keep(solve_market(market, method))
