"""Consumer surplus and welfare. Only changes in either mean anything."""

import math

import numpy as np

from flagfall.equilibrium.solution import Solution, options_in, per_pair
from flagfall.market.equations.meeting import LONGEST_WAIT
from flagfall.market.equations.pivoted_demand import demand_factor, pivot_of
from flagfall.market.metrics import Activity
from flagfall.market.model import Market, Pivot
from flagfall.market.support.arrays import Floats

POINTS = 64  # Of the Gauss-Legendre rule along the line from the pivot.


def consumer_surplus(market: Market, solution: Solution) -> Floats:
    """By trip: the area under its demand curve."""
    travel, elasticity = solution.plan.travel, market.scenario.demand.elasticity
    if elasticity:
        made: Floats = travel.taxi.sum(axis=0) + travel.car + travel.transit
        return made / elasticity
    if (pivot := pivot_of(market, market.trips)) is not None:
        return _about_pivot(market, solution, pivot)
    return -market.trips.rate * travel.logsum


def _about_pivot(market: Market, solution: Solution, pivot: Pivot) -> Floats:
    """Its value at the pivot, less the integral of rides x d(fare + value_of_waiting x wait).

    That is written as the surplus of the given trips at today's costs, plus what customers save
    by making more or fewer. So a change in the ride's own time counts too.
    """
    trips = market.trips
    options = options_in(market, solution)
    waits = solution.plan.wait[:, trips.origin]
    # Where no taxi comes, demand has run down to the longest wait and stopped there.
    unserved = np.isinf(solution.plan.travel.logsum)
    waits[:, unserved] = LONGEST_WAIT
    logsum = options.shares(waits, np.zeros(len(trips.rate))).logsum
    fare, wait = options.fare_and_wait(waits)
    dearer, longer = np.nan_to_num(fare - pivot.fare), np.nan_to_num(wait - pivot.wait)
    nodes, weights = np.polynomial.legendre.leggauss(POINTS)
    made = np.zeros(len(fare))
    for back, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        between = (fare - back * dearer, wait - back * longer)
        made += weight * demand_factor(market.scenario.demand, *between, pivot)
    value_of_waiting = np.array([kind.value_of_waiting for kind in market.classes])[trips.kind]
    surplus: Floats = trips.rate * ((1 - made) * (dearer + value_of_waiting * longer) - logsum)
    return surplus


def welfare(market: Market, surplus: float, activity: Activity, fleet_charges: float) -> float:
    """Consumer surplus + fares - the owners' and drivers' costs + all tolls and charges collected.

    NaN under prospect theory, whose values are not money.
    """
    if any(kind.prospect for kind in market.classes):
        return math.nan
    costs = activity.costs.sum() + activity.driver_costs.sum()
    return float(surplus + activity.fares.sum() - costs + activity.tolls.sum() + fleet_charges)


def service_gain(base: tuple[Market, Solution], case: tuple[Market, Solution]) -> Floats:
    """By trip: travellers' gain from fares, waits and ride times alone, by the rule of a half.

    Unlike consumer surplus, it gives no value to having more options. The two markets have the
    same trips. Where a trip has a taxi on one side only, that is a real loss or gain of service,
    and its change in consumer surplus stands in.
    """
    (before, old_cost), (after, new_cost) = _by_mode(*base), _by_mode(*case)
    both = np.isfinite(old_cost) & np.isfinite(new_cost)
    saved = np.subtract(old_cost, new_cost, out=np.zeros(both.shape), where=both)
    gain = ((before + after) / 2 * saved).sum(axis=0)
    one_sided = (np.isfinite(old_cost) != np.isfinite(new_cost)).any(axis=0)
    return np.where(one_sided, consumer_surplus(*case) - consumer_surplus(*base), gain)


def _by_mode(market: Market, solution: Solution) -> tuple[Floats, Floats]:
    """Trips an hour and the mean cost of one, by [taxi | car | transit, trip]."""
    travel, trips = solution.plan.travel, market.trips
    riders = per_pair(trips, travel.transit[None], market.network.zones)[0]
    wait = solution.plan.wait[:, trips.origin]
    costs = options_in(market, solution).costs(wait, riders[trips.origin, trips.destination])
    return np.array([travel.taxi.sum(axis=0), travel.car, travel.transit]), costs
