"""What a run through time takes from the solver, where the scenario asks for that.

The solver is imported only then, so that any other simulation runs without it even loaded.
"""

import dataclasses

import numpy as np

from flagfall.loading.changes import opening_market
from flagfall.market.errors import InputError
from flagfall.market.model import Market, SteadyState
from flagfall.market.readers import asks_for_equilibrium
from flagfall.market.support.arrays import ratio


def as_simulated(market: Market) -> Market:
    """With what the scenario leaves to the solver: the pivot, and the taxis on the road."""
    enters = market.per_fleet("reservation_income").any()
    if not (enters or market.lacks_pivot):
        return market
    from flagfall.equilibrium.solving import solve_market

    market = solve_market(market).market
    sizes = (market.size / market.scenario.market_size).tolist()
    fleets = {
        name: fleet.model_copy(update={"size": size, "reservation_income": None})
        for (name, fleet), size in zip(market.scenario.fleets.items(), sizes, strict=True)
    }
    return dataclasses.replace(
        market, scenario=market.scenario.model_copy(update={"fleets": fleets})
    )


def steady_state_for(market: Market) -> SteadyState | None:
    """A start is at the equilibrium of the first hour's profiles, before any event."""
    if not asks_for_equilibrium(market):
        return None
    from flagfall.equilibrium.result import hourly_activity
    from flagfall.equilibrium.solution import per_origin
    from flagfall.equilibrium.solving import solve_market

    if market.scenario.start.taxis == "equilibrium":
        market = opening_market(market)
    made = market.trips.rate > 0
    if not (made.any() and market.size.all()):
        raise InputError(
            "start.taxis: the first hour has no trips or no taxis, and so no equilibrium"
        )
    solved = dataclasses.replace(market, trips=market.trips.take(made))
    solution = solve_market(solved).state
    activity = hourly_activity(solved, solution)
    rides, fares, hours = map(market.by_fleet, (activity.rides, activity.fares, activity.occupied))
    bonus = 0.0 if market.driver_gets is None else market.driver_gets
    plan, by_mode = solution.plan, []
    for trips in plan.travel[:3]:
        by_mode.append(np.zeros((*trips.shape[:-1], len(made))))
        by_mode[-1][..., made] = trips
    pickups = per_origin(market.trips, by_mode[0], market.network.zones)
    taxi, car, transit = by_mode
    roads = (
        plan.vacant,
        solution.flow,
        solution.time,
        ratio(fares, rides, 0.0) - bonus,
        ratio(hours, rides, 0.0),
    )
    return SteadyState(plan.wait, plan.search, pickups, taxi, car, transit, *roads)
