"""Fleet sizing: the fleet and friction that give a wanted wait and utilization.

At given waits, travellers' choices fix each zone's pickups and drop-offs. The drivers' logit then
fixes search times up to a constant, which the fleet's size decides. Idle taxis are pickups x
search time, and friction is wait x idle taxis.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from flagfall.equilibrium.solution import Travel, choose, new_assignment, road_demand, skims_of
from flagfall.market.equations.driver_choice import zone_value
from flagfall.market.equations.fares import trip_fare
from flagfall.market.equations.fleet_hours import occupied_hours
from flagfall.market.equations.meeting import customer_wait
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Floats, totals

USUAL_SEARCH = 0.25  # Hours, in the mean.
SHORT_SEARCH = 0.1  # In the zone that drivers like least, unless the user's fleet needs less.
LEAST_SEARCH = 0.01
MOST_WAIT_RATIO = 3.0  # Over the mean wait. A zone with few taxis gets less friction, to fit.
ROUGH, EXACT = 1e-4, 1e-7  # How little the balancing factors must still change.


class Target(NamedTuple):
    wait: float  # Hours.
    fleet: float | None
    utilization: float | None


class FleetSizing(NamedTuple):
    size: float
    friction: float
    lower_friction: dict[int, float]  # By zone.
    least_size: float  # With less, some zone would have no idle taxi.
    occupied: float


def first_skims(market: Market) -> Skims:
    """Road costs as if every traveller went by car, or by taxi where there are no cars."""
    trips, assignment = market.trips, new_assignment(market)
    by_car = trips.rate * (market.scenario.car is not None)
    by_taxi = (trips.rate - by_car)[None]
    travel = Travel(by_taxi, by_car, by_car * 0, by_car * 0, by_taxi)
    assignment.solve(road_demand(market, travel, np.zeros((1, 1, 1))), gap=1e-3)
    return skims_of(market, assignment)


def size_market(market: Market, skims: Skims, target: Target) -> FleetSizing:
    """For a market with one fleet and one service."""
    options, served = TravelOptions(market, market.trips, skims), market.pickup_zones[0]
    wait, pull = np.full(market.network.zones, target.wait), np.ones(served.sum())
    for rounds_left in reversed(range(1 if market.captive.all() else 12)):
        rides = choose(options, wait[None]).taxi[0] + 1e-30
        # While the waits still move, rough flows will do.
        searches = Searches(market, options, skims, rides, pull, ROUGH if rounds_left else EXACT)
        pickups, occupied, pull = searches.pickups, searches.occupied, searches.pull
        size = target.fleet or (occupied / target.utilization if target.utilization else 0.0)
        size = size or max(
            searches.busy + pickups.sum() * USUAL_SEARCH, searches.least(SHORT_SEARCH)
        )
        search = searches.at(size, market.fleets[0].fare_weight or 0.0)
        idle = pickups * (search + max(LEAST_SEARCH - search.min(), 0.0))
        friction = _friction(pickups, idle, target.wait)
        by_zone = np.minimum(friction, MOST_WAIT_RATIO * target.wait * idle)
        wait[served] = (wait[served] + customer_wait(by_zone, idle)) / 2
    if not pickups.sum() > 1e-9:
        raise InputError("at these prices nobody takes a taxi; check the network's units")
    lower = dict(zip(np.flatnonzero(served).tolist(), by_zone.tolist(), strict=True))
    lower = {zone: value for zone, value in lower.items() if value < friction}
    return FleetSizing(float(size), friction, lower, searches.least(LEAST_SEARCH), occupied)


class Searches:
    """Each pickup zone's search time for given rides, as the drivers' logit requires it.

    The vacant flows are balanced as a doubly constrained gravity model, from the factors `pull`.
    Arrays are by the zones in which taxis are `freed`, and by those that have pickups.
    """

    def __init__(
        self,
        market: Market,
        options: TravelOptions,
        skims: Skims,
        rides: Floats,
        pull: Floats,
        within: float = EXACT,
    ) -> None:
        trips, zones, served = market.trips, market.network.zones, market.pickup_zones[0]
        fleet, vacant = market.fleets[0], market.vehicles.vacant[0]
        dropoffs = totals(trips.destination, rides, zones)
        self.pickups, self.freed = totals(trips.origin, rides, zones)[served], dropoffs > 0
        routes = np.ix_(self.freed, served)
        cost = skims.cost[vacant][routes]
        self.drive = np.where(np.isfinite(cost), skims.time[vacant][routes], 0.0)
        self.flows, self.pull = balanced_flows(
            fleet.search_dispersion * cost, dropoffs[self.freed], self.pickups, pull, within
        )
        self._plain = -np.log(self.pull) / (fleet.search_dispersion * fleet.cost_per_hour)
        self._plain += market.pull[0, served]
        hours = np.where(market.carries[0], options.ride_time[0], 0.0)
        self.occupied = float(occupied_hours(rides, hours).sum())
        self.busy = self.occupied + float((self.flows * self.drive).sum())
        # A ride costs its customer their time and the meter.
        paid = skims.cost[market.vehicles.occupied[0, trips.kind], trips.origin, trips.destination]
        value = np.array([kind.value_of_time for kind in market.classes])[trips.kind]
        fare = np.where(market.carries[0], trip_fare(fleet, paid - value * hours), 0.0)
        if market.fare_by_zone is not None:
            fare *= market.fare_by_zone[0, trips.origin]
        self.fare, self._hours = (
            totals(trips.origin, rides * each, zones)[served] / self.pickups
            for each in (fare, hours)
        )
        self._weight = fleet.fare_weight or 0.0

    def at(self, size: float, fare_weight: float) -> Floats:
        """They fill the fleet's spare hours. With too few of those, some are negative."""
        revenue = np.array([self.pickups @ self.fare / size])
        search = self._plain + fare_weight * zone_value(self.fare, self._hours, revenue)[0]
        level: float = (size - self.busy - self.pickups @ search) / self.pickups.sum()
        filled: Floats = search + level
        return filled

    def least(self, shortest: float) -> float:
        """The smallest fleet with which no search is shorter than `shortest`."""
        # Each search is linear in the fleet's size.
        first, second = (self.at(size, self._weight) for size in (1.0, 2.0))
        rising = second > first
        return float(1 + ((shortest - first)[rising] / (second - first)[rising]).max(initial=-1.0))


def balanced_flows(
    reluctance: Floats, freed: Floats, pickups: Floats, pull: Floats, within: float = EXACT
) -> tuple[Floats, Floats]:
    """Flows in step with exp(-reluctance) that have these sums, and their columns' factors."""
    appeal = np.exp(-np.minimum(reluctance, 200.0))
    for _ in range(5000):
        leaving = freed / (appeal @ pull)
        last, pull = pull, pickups / (leaving @ appeal)
        if np.abs(pull / last - 1).max() < within:
            break
    return leaving[:, None] * appeal * pull, pull / np.sqrt(pull.max() * pull.min())


def _friction(pickups: Floats, idle: Floats, wait: float) -> float:
    """The friction at which the mean customer waits `wait`."""

    def excess(friction: float) -> float:
        waits = np.minimum(customer_wait(friction, idle), MOST_WAIT_RATIO * wait)
        return float(np.average(waits, weights=pickups)) - wait

    return float(brentq(excess, 0.0, MOST_WAIT_RATIO * wait * idle.max(), xtol=1e-300))
