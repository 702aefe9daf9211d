"""Consumer surplus and welfare. Only changes in either mean anything."""

import math

import numpy as np

from flagfall.equilibrium.solution import Solution, options_in, per_pair
from flagfall.market.equations.meeting import LONGEST_WAIT
from flagfall.market.equations.pivoted_demand import demand_factor, pivot_of
from flagfall.market.metrics import Activity
from flagfall.market.model import Market, Pivot
from flagfall.market.support.arrays import Floats, ratio

POINTS = 64  # Of the Gauss-Legendre rule along the line from the pivot.


def consumer_surplus(market: Market, solution: Solution) -> Floats:
    """By trip: the area under its demand curve, less what giving up costs."""
    travel, elasticity = solution.plan.travel, market.scenario.demand.elasticity
    if elasticity:
        surplus: Floats = (travel.requests.sum(axis=0) + travel.car + travel.transit) / elasticity
    elif (pivot := pivot_of(market, market.trips)) is not None:
        surplus = _about_pivot(market, solution, pivot._replace(wait=_capped(pivot.wait)))
    elif market.counted_patience:
        shares = options_in(market, solution).shares(*_waits_and_riders(market, solution))
        surplus = -market.trips.rate * shares.logsum
    else:
        surplus = -market.trips.rate * travel.logsum
    return surplus - _cost_of_giving_up(market, solution)


def _cost_of_giving_up(market: Market, solution: Solution) -> Floats | float:
    """By trip: what requests really cost, less the wait and the ride that travellers reckon with.

    All the time that is waited counts, in vain or not. A lost trip counts as if it were made some
    other way, at twice the cost of the ride in fare and time.
    """
    if not (patience := market.counted_patience):
        return 0.0
    travel, trips = solution.plan.travel, market.trips
    lost, asked = travel.requests - travel.taxi, travel.requests > 0
    reckoned = travel.requests * np.where(asked, _waits_and_riders(market, solution)[0], 0.0)
    value_of_waiting = np.array([kind.value_of_waiting for kind in market.classes])[trips.kind]
    ride = np.where(asked, options_in(market, solution).ride_cost, 0.0)
    # By Little's law, lost x patience customers are waiting.
    cost: Floats = (value_of_waiting * (lost * patience - reckoned) + lost * ride).sum(axis=0)
    return cost


def _waits_and_riders(market: Market, solution: Solution) -> tuple[Floats, Floats]:
    """By trip, as `TravelOptions` takes them."""
    trips, plan = market.trips, solution.plan
    riders = per_pair(trips, plan.travel.transit[None], market.network.zones)[0]
    return _capped(plan.wait[:, trips.origin]), riders[trips.origin, trips.destination]


def _capped(wait: Floats) -> Floats:
    """Where nearly all give up, the wait for each pickup has no bound, and would swamp any sum."""
    return np.where(np.isfinite(wait), np.minimum(wait, LONGEST_WAIT), wait)


def _about_pivot(market: Market, solution: Solution, pivot: Pivot) -> Floats:
    """Its value at the pivot, less the integral of rides x d(fare + value_of_waiting x wait).

    That is written as the surplus of the given trips at today's costs, plus what customers save
    by making more or fewer. So a change in the ride's own time counts too.
    """
    trips = market.trips
    options = options_in(market, solution)
    waits = _waits_and_riders(market, solution)[0]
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
    travel = solution.plan.travel
    costs = options_in(market, solution).costs(*_waits_and_riders(market, solution))
    requests = travel.requests.sum(axis=0)
    costs[0] += ratio(np.asarray(_cost_of_giving_up(market, solution)), requests, 0.0)
    return np.array([requests, travel.car, travel.transit]), costs
