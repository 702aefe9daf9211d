"""The `optimize` function and command."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall.api.calling import on_market
from flagfall.market.errors import InputError, suggest
from flagfall.run_folder.writing import Folder, RunFolder

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.policy.optimize.competition import Optimum

OBJECTIVES = ("profit", "welfare")


@on_market("Optimizing")
def optimize(
    market: Market,
    *,
    flag_fall: bool = False,
    objective: str = "profit",
    fares: bool = False,
    least_income: float | None = None,
    out: Folder = None,
) -> Optimum:
    """Find the fleets that are best for owners, or for everyone.

    For profit, no fleet's owner can earn more by changing its own size. With one fleet that is the
    monopoly's best size, and with several it is a Nash equilibrium.

    Args:
        flag_fall: For profit, let each owner choose its flag fall too.
        objective: "profit", or "welfare" for the most `welfare_per_hour`.
        fares: Choose the fare level too. For welfare, one factor multiplies all fleets' fares.
        least_income: For welfare, a floor on every fleet's `driver_income_per_hour`.

    Returns:
        The choices, and the equilibrium that they lead to. For welfare it is a `BestWelfare`.

    Raises:
        NoEquilibrium: The starting sizes have no equilibrium, the choices never settle, or no
            fleet earns the floor.
    """
    if objective not in OBJECTIVES:
        raise InputError(
            f'objective: unknown objective "{objective}"; {suggest(objective, OBJECTIVES)}'
        )
    if objective == "profit" and least_income is not None:
        raise InputError("least-income: is a regulator's floor; add --objective welfare")
    if objective == "welfare" and flag_fall:
        raise InputError("flag-fall: is an owner's choice; for welfare, use --fares")
    settings: dict[str, object] = {"flag_fall": flag_fall}
    if objective != "profit" or fares:  # Otherwise it is the run that release 0.1 made.
        settings |= {"objective": objective, "fares": fares, "least_income": least_income}
    folder = RunFolder(out, "optimize", settings, market)

    from flagfall.policy.optimize.best_welfare import best_welfare
    from flagfall.policy.optimize.competition import optimize_market

    if objective == "welfare":
        return folder.keep(best_welfare(market, fares, least_income))
    return folder.keep(optimize_market(market, flag_fall, fares))
