"""A solver's solution as arrays, before it is checked and tabulated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flagfall.equilibrium.assignment.algorithm_b import Assignment
from flagfall.market.equations.driver_choice import service_shares
from flagfall.market.equations.fares import link_fares
from flagfall.market.equations.fleet_hours import vacant_hours
from flagfall.market.equations.link_costs import link_times
from flagfall.market.equations.meeting import share_served
from flagfall.market.equations.mode_choice import Shares, TravelOptions
from flagfall.market.equations.street_meeting import roaming_flow
from flagfall.market.model import Market, Skims, Trips
from flagfall.market.support.arrays import Floats, Ints, ratio, totals


class Travel(NamedTuple):
    """Trips an hour by mode, for each of a market's kinds of trip."""

    taxi: Floats  # [offer, trip]: rides
    car: Floats
    transit: Floats
    logsum: Floats
    requests: Floats  # [offer, trip]: the rides, and those who give up


class StreetTraffic(NamedTuple):
    link_time: Floats
    vacant_flow: Floats  # [fleet, link]
    share_of_vacant: Floats  # [offer]: of its fleet's vacant driving


class StreetPlan(NamedTuple):
    """What a plan adds door to door, where a taxi may serve a customer in another zone."""

    idle: Floats  # [offer, zone]
    fetch: Floats  # [offer, pickup zone]: hours of driving to each customer of an app


@dataclass(frozen=True, eq=False)
class Plan:
    """Who goes where, and how long both sides wait. Waits are infinite where unserved."""

    travel: Travel
    vacant: Floats  # [fleet, drop-off zone, search zone]
    wait: Floats  # [offer, zone]
    search: Floats  # [offer, zone]: the hours for which a taxi is idle there
    streets: StreetPlan | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan, with its vehicles on the roads."""

    plan: Plan
    flow: Floats  # [vehicle, link]
    time: Floats  # Mean hours by [vehicle, origin, destination]
    fare: Floats  # Likewise, the mean fare run up on the links
    roaming: Floats | None = None  # [fleet, link]: door to door, taxis that cruise or fetch
    cost: Floats | None = None  # As `time`: the solver's own least costs, which the check ignores

    @property
    def total_flow(self) -> Floats:
        total: Floats = self.flow.sum(axis=0)
        return total if self.roaming is None else total + self.roaming.sum(axis=0)


class Outcome(NamedTuple):
    solution: Solution
    conditions: dict[str, float]
    history: list[float]  # The method's own measure of error, by iteration.

    @property
    def error_in_served(self) -> float:
        """The residual, leaving aside whether an unserved zone could be served."""
        return max(value for key, value in self.conditions.items() if key != "unserved_zones")


def new_assignment(market: Market) -> Assignment:
    vehicles = market.vehicles
    return Assignment(market.network, vehicles.per_link / vehicles.per_hour[:, None])


def skims_of(market: Market, assignment: Assignment) -> Skims:
    cost = assignment.cheapest * market.vehicles.per_hour[:, None, None]
    return market.skims(cost, assignment.path_means(assignment.link_time))


def solution_of(
    market: Market, plan: Plan, assignment: Assignment, roaming: Floats | None = None
) -> Solution:
    fare = assignment.path_means(link_fares(market, assignment.link_time))
    cost, time = skims_of(market, assignment)
    return Solution(plan, assignment.flow.copy(), time, fare, roaming, cost)


def options_in(market: Market, solution: Solution) -> TravelOptions:
    """What travellers face on a solution's roads."""
    assert solution.cost is not None
    return TravelOptions(market, market.trips, Skims(solution.cost, solution.time))


def skims_at(market: Market, flow: Floats, time: Floats) -> Skims:
    """The cheapest costs at total link flows `flow`, with the given mean times."""
    costs = market.vehicles.link_costs(link_times(market.network, flow))
    cheapest = np.array([market.network.cheapest(cost) for cost in costs])
    return Skims(market.skims(cheapest, time.copy()).cost, time)


def per_origin(trips: Trips, values: Floats, zones: int) -> Floats:
    """Sum rows by trip into rows by origin zone."""
    return np.array([totals(trips.origin, row, zones) for row in values])


def per_pair(trips: Trips, values: Floats, zones: int) -> Floats:
    """Sum rows by trip into matrices by [origin, destination]."""
    pair = trips.origin * zones + trips.destination
    return np.array([totals(pair, row, zones**2).reshape(zones, zones) for row in values])


def road_demand(market: Market, travel: Travel, vacant: Floats) -> Floats:
    """Vehicles an hour by [vehicle, origin, destination]."""
    vehicles, zones = market.vehicles, market.network.zones
    kind, origin, destination, _ = market.trips
    demand = np.zeros((len(vehicles), zones, zones))
    demand[vehicles.occupied[:, kind], origin, destination] = market.by_fleet(travel.taxi)
    if len(vehicles.car):
        demand[vehicles.car[kind], origin, destination] = travel.car
    demand[vehicles.vacant] = vacant
    return demand


def choose(options: TravelOptions, wait: Floats, place: Ints | None = None) -> Travel:
    """Travellers' choices, with transit as crowded as those choices make it.

    `wait` is by [offer, place], and a trip's place is its origin unless given.
    """
    trips, transit = options.trips, options.market.scenario.transit
    place = trips.origin if place is None else place
    shares = options.at_waits(wait[:, place])
    riders = np.zeros(len(trips.rate))
    if transit is not None and (transit.crowding.linear or transit.crowding.quadratic):
        pair = place * options.market.network.zones + trips.destination
        riders = _settled_riders(shares, trips.rate, pair)
    taxi, car, by_transit, logsum = shares(riders)
    rides = requests = taxi * trips.rate
    if patience := options.market.counted_patience:
        rides = requests * share_served(wait, patience)[:, place]
    return Travel(rides, car * trips.rate, by_transit * trips.rate, logsum, requests)


def _settled_riders(shares: Callable[[Floats], Shares], rate: Floats, pair: Ints) -> Floats:
    """Each pair's fixed point, by the secant method kept inside a bracket."""

    def surplus(riders: Floats) -> Floats:
        drawn = shares(riders).transit * rate
        more: Floats = totals(pair, drawn, 0)[pair] - riders
        return more

    low = last = np.zeros(len(pair))
    high = last_surplus = surplus(last)
    riders = high / 2
    for _ in range(100):
        now = surplus(riders)
        moving = np.abs(now) > 1e-13 * (1 + riders)
        if not moving.any():
            break
        low, high = np.where(now > 0, riders, low), np.where(now > 0, high, riders)
        with np.errstate(divide="ignore", invalid="ignore"):
            guess = riders - now * (riders - last) / (now - last_surplus)
        guess = np.where((low < guess) & (guess <= high), guess, (low + high) / 2)
        last, last_surplus, riders = riders, now, np.where(moving, guess, riders)
    return riders


def street_traffic(
    market: Market, plan: Plan, flow: Floats, link_time: Floats, skims: Skims
) -> StreetTraffic:
    vacant = market.vehicles.vacant
    heading = vacant_hours(plan.vacant, skims.time[vacant]).sum(axis=1)[market.offers.fleet]
    by_offer = (heading * service_shares(market, plan.search)[0]).sum(axis=1)
    return StreetTraffic(link_time, flow[vacant], ratio(by_offer, heading.sum(axis=1), 0.0))


def roaming_of(market: Market, plan: Plan, link_time: Floats) -> Floats | None:
    """By [fleet, link]: the flow of the taxis that cruise for a hail or fetch for an app."""
    if plan.streets is None:
        return None
    pickups = per_origin(market.trips, plan.travel.taxi, market.network.zones)
    cruising = np.array([[service == "hail"] for service in market.offers.service])
    taxis = market.by_fleet(plan.streets.idle * cruising + pickups * plan.streets.fetch)
    return np.array(
        [roaming_flow(*each, link_time) for each in zip(market.corners, taxis, strict=True)]
    )


def tie_spread(market: Market, solution: Solution) -> Floats:
    """By link: how far its flow moves when link costs are nudged by a tenth of a percent.

    Where routes tie and congestion does not part them, any split between them is an equilibrium.
    """
    vehicles, network, flows = market.vehicles, market.network, [solution.flow.sum(axis=0)]
    demand = road_demand(market, solution.plan.travel, solution.plan.vacant)
    nudges = 1e-3 * network.free_time * np.random.default_rng(0).random((2, network.links))
    for nudge in (*nudges, *(1e-3 * network.free_time - nudges)):
        assignment = Assignment(network, vehicles.per_link / vehicles.per_hour[:, None] + nudge)
        if solution.roaming is not None:
            assignment.other_flow = solution.roaming.sum(axis=0)
        assignment.solve(demand, gap=1e-6)
        flows.append(assignment.flow.sum(axis=0))
    spread: Floats = np.ptp(flows, axis=0)
    return spread
