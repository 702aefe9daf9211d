"""The `optimize` function and command."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import on_market
from flagfall.market.errors import InputError, suggest
from flagfall.run_folder.writing import Folder, RunFolder
from flagfall.validation.replications.settings import Settings, require_comparable

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.policy.optimize.competition import Optimum
    from flagfall.policy.optimize.service import ServiceFleet
    from flagfall.workers.schedulers import Progress, Scheduler

OBJECTIVES = ("profit", "welfare", "service")


@on_market("Optimizing")
def optimize(
    market: Market,
    *,
    flag_fall: bool = False,
    objective: str = "profit",
    fares: bool = False,
    least_income: float | None = None,
    wait_minutes: float | None = None,
    share: float | None = None,
    in_: list[str] | None = None,
    seed: int = defaults.SEED,
    replications: int = defaults.REPLICATIONS,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | bool | None = None,
    out: Folder = None,
) -> Optimum | ServiceFleet:
    """Find the fleets that are best for owners or for everyone, or that meet a service standard.

    For profit, no fleet's owner can earn more by changing its own size. With one fleet that is the
    monopoly's best size, and with several it is a Nash equilibrium.

    Args:
        flag_fall: For profit, let each owner choose its flag fall too.
        objective: "profit", "welfare" for the most `welfare_per_hour`, or "service" for the fewest
            taxis in each hour that pick up a `share` of the requests within `wait_minutes`.
        fares: Choose the fare level too. For welfare, one factor multiplies all fleets' fares.
        least_income: For welfare, a floor on every fleet's `driver_income_per_hour`.
        wait_minutes: For service, the longest wait that is in time.
        share: For service, the share of the requests that must be in time, as in 0.9.
        in_: For service, a district or class in which the standard must hold too. Repeatable.
        replications: For service, how many days each round and the final check simulate.

    Returns:
        The choices, and the equilibrium that they lead to. For welfare it is a `BestWelfare`,
        and for service a `ServiceFleet`.

    Raises:
        NoEquilibrium: The starting sizes have no equilibrium, the choices never settle, or no
            fleet earns the floor.
    """
    if objective not in OBJECTIVES:
        raise InputError(
            f'objective: unknown objective "{objective}"; {suggest(objective, OBJECTIVES)}'
        )
    if objective == "service":
        from flagfall.policy.optimize.service import (
            ServiceStandard,
            bound_groups,
            fleet_for_service,
        )
        from flagfall.validation.replications.jobs import require_steady

        if flag_fall or fares or least_income is not None:
            raise InputError(
                "objective: service chooses only the taxis; leave out the other choices"
            )
        if wait_minutes is None or not 0 < wait_minutes <= 120:
            raise InputError("wait-minutes: give the longest wait that is in time, from 0 to 120")
        if share is None or not 0 < share < 1:
            raise InputError("share: give the share that must be in time, such as 0.9 for 90%")
        standard = ServiceStandard(
            wait_minutes, share, [in_] if isinstance(in_, str) else list(in_ or [])
        )
        runs = Settings(24.0, 0.0, seed, replications)
        require_comparable(runs, defaults.TOLERANCE)
        bound_groups(market, standard.within)
        require_steady(market)
        folder = RunFolder(
            out, "optimize", {"objective": objective, **standard._asdict(), **vars(runs)}, market
        )
        found = fleet_for_service(
            market, standard, runs, folder.workers(workers, scheduler, progress)
        )
        return folder.keep(found, found.market)
    if wait_minutes or share or in_:
        raise InputError("wait-minutes, share and in: set a standard; add --objective service")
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
