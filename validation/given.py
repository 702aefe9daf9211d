"""The one way by which the solver's answer reaches the simulator: the scenario asks for it."""

from flagfall.market.model import Market
from flagfall.sim.given import Given


def asks_for_equilibrium(market: Market) -> bool:
    drivers, start = market.scenario.drivers, market.scenario.start
    return start.taxis == "equilibrium" or (
        drivers.others == "fixed" and drivers.search_time is None
    )


def given_for(market: Market) -> Given | None:
    if not asks_for_equilibrium(market):
        return None
    # Imported here so that any other simulation runs without the solver even loaded.
    from flagfall.equilibrium.solving import solve_market
    from flagfall.equilibrium.state import per_origin

    state = solve_market(market).state
    plan = state.plan
    pickups = per_origin(market.trips, plan.travel.taxi, market.network.zones)
    return Given(
        plan.wait, plan.search, pickups, *plan.travel[:3], plan.vacant, state.flow, state.time
    )
