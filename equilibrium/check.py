"""Recomputes every equilibrium condition from a returned solution.

It takes nothing from the solvers' workings: link times come from the flows, and cheapest routes
from SciPy. The meeting law and the fleet's hours are written out again on purpose, and not
taken from `market/equations`, so that a mistake there shows as a failed check. It does share the
formulas for costs and choices, which the tests hold against values worked out by hand.
"""

import numpy as np

from flagfall.equilibrium.check_meetings import Meetings
from flagfall.equilibrium.solution import Plan, Solution, choose, per_pair, road_demand, skims_at
from flagfall.market.equations.driver_choice import service_shares, zone_shares
from flagfall.market.equations.fares import ride_fares
from flagfall.market.equations.link_costs import link_times
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Floats, ratio, totals


def check(market: Market, solution: Solution) -> dict[str, float]:
    """The largest relative error in each condition."""
    network, trips, plan = market.network, market.trips, solution.plan
    link_time = link_times(network, solution.total_flow)
    link_cost = market.vehicles.link_costs(link_time)
    skims = skims_at(market, solution.total_flow, solution.time)
    off_links = market.skims(np.zeros_like(skims.cost), np.zeros_like(skims.time))
    demand = road_demand(market, plan.travel, plan.vacant)
    spent = (solution.flow * np.where(solution.flow > 0, link_cost, 0.0)).sum(axis=1)
    on_roads = (demand > 0) & ~np.eye(network.zones, dtype=bool)
    least = (demand * np.where(on_roads, skims.cost - off_links.cost, 0.0)).sum(axis=(1, 2))

    riders = per_pair(trips, plan.travel.transit[None], network.zones)[0]
    shares = TravelOptions(market, trips, skims).shares(
        plan.wait[:, trips.origin], riders[trips.origin, trips.destination]
    )
    chosen = np.vstack([plan.travel.requests, plan.travel.car, plan.travel.transit]) / trips.rate
    # Those who wait give up at a rate of 1 / patience.
    waiting = plan.travel.taxi * np.where(plan.travel.taxi > 0, plan.wait[:, trips.origin], 0.0)
    leaving = plan.travel.taxi + waiting / (market.counted_patience or np.inf)

    served = np.isfinite(plan.wait)
    meetings = Meetings(market, solution, link_time, skims)
    pickups, idle, hires = meetings.pickups, meetings.idle, meetings.hires
    dropoffs = per_pair(trips, market.by_fleet(plan.travel.taxi), network.zones).sum(axis=1)
    services, mean_search = service_shares(market, plan.search)
    bonus = fare_bonus(market, solution)
    heading = np.array(
        [
            zone_shares(market, fleet, skims.cost[vehicle], mean_search[fleet] - bonus[fleet])
            for fleet, vehicle in enumerate(market.vehicles.vacant)
        ]
    )
    arrivals = plan.vacant.sum(axis=1)[market.offers.fleet] * services

    # No driver may pick a zone that an app serves from outside, or whose customers all give up.
    # Two such nothings are equal.
    trickle = 1e-3 * (meetings.by_app[:, None] | bool(market.counted_patience))
    hours = solution.flow @ link_time + (demand * off_links.time).sum(axis=(1, 2))
    busy = hours[market.vehicles.occupied].sum(axis=1) + hours[market.vehicles.vacant]
    return {
        "route_gap": _apart(spent, least),
        "link_flows": max(
            _node_imbalance(market, solution.flow, demand),
            _apart(hours, (demand * skims.time).sum(axis=(1, 2))),
        ),
        "mode_shares": max(
            _worst(chosen - np.vstack(shares[:3])),
            _worst((plan.travel.requests - leaving) / trips.rate),
        ),
        "drivers_logit": _worst(
            ratio(plan.vacant - dropoffs[:, :, None] * heading, dropoffs[:, :, None], 0.0)
        ),
        "flow_balance": max(
            _apart(arrivals + trickle, hires + trickle), _apart(plan.vacant.sum(axis=2), dropoffs)
        ),
        "meeting_law": _apart(plan.wait[served], meetings.waits()[served]),
        "fleet_hours": _apart(
            busy + market.by_fleet(idle + pickups * meetings.fetch).sum(axis=1), market.size
        ),
        "unserved_zones": _worst(np.maximum(_surpluses(market, solution, skims, meetings), 0.0)),
    } | _on_streets(market, solution, meetings, link_time)


def _on_streets(
    market: Market, solution: Solution, meetings: Meetings, link_time: Floats
) -> dict[str, float]:
    """The further conditions of door to door."""
    plan = solution.plan
    if plan.streets is None or solution.roaming is None:
        return {"idle_taxis": 1.0} if market.corners else {}
    searching = meetings.hires * np.where(np.isfinite(plan.wait), plan.search, 0.0)
    cruising = np.array([[service == "hail"] for service in market.offers.service])
    roaming = market.by_fleet(meetings.idle * cruising + meetings.pickups * meetings.fetch)
    on_links = np.array(
        [
            each.per_zone(flow * link_time)
            for each, flow in zip(market.corners, solution.roaming, strict=True)
        ]
    )
    has_streets = np.array(
        [(np.diff(each.first) > 1) & (each.per_zone(link_time) > 0) for each in market.corners]
    )
    return {
        "idle_taxis": _apart(searching, meetings.idle),
        "fetching": _apart(
            plan.streets.fetch + 1e-9, meetings.fetch * np.isfinite(plan.wait) + 1e-9
        ),
        "cruising_flows": _apart(on_links, roaming * has_streets),
    }


def unserved_surplus(market: Market, solution: Solution) -> Floats:
    """By [offer, zone]: how far arrivals could exceed customers in an unserved zone; else -1."""
    skims = skims_at(market, solution.total_flow, solution.time)
    meetings = Meetings(market, solution, link_times(market.network, solution.total_flow), skims)
    return _surpluses(market, solution, skims, meetings)


def _surpluses(market: Market, solution: Solution, skims: Skims, meetings: Meetings) -> Floats:
    plan, cost = solution.plan, skims.cost.copy()
    worth = market.per_fleet("cost_per_hour")[:, None] * fare_bonus(market, solution)
    cost[market.vehicles.vacant] -= worth[:, None]
    skims = skims._replace(cost=cost)
    surplus = np.full(plan.wait.shape, -1.0)
    unserved = market.pickup_zones[market.offers.fleet] & np.isinf(plan.wait)
    for offer, zone in np.argwhere(unserved):
        surplus[offer, zone] = _best_surplus(market, plan, skims, meetings, offer, zone)
    return surplus


def _best_surplus(
    market: Market, plan: Plan, skims: Skims, meetings: Meetings, offer: int, zone: int
) -> float:
    """The largest (arrivals - customers) / their larger, over one zone's idle counts."""
    fleet, points = market.offers.fleet[offer], 48
    if meetings.by_app[offer]:
        return 1.0  # An app serves every zone, from its neighbours if need be.
    drivers = market.fleets[fleet]
    dropoffs = plan.vacant[fleet].sum(axis=1)
    cost = skims.cost[market.vehicles.vacant[fleet]][dropoffs > 0]
    elsewhere = cost + drivers.cost_per_hour * service_shares(market, plan.search)[1][fleet]
    elsewhere[:, zone] = np.inf
    rivals = np.logaddexp.reduce(-drivers.search_dispersion * elsewhere, axis=1)

    # Every trial count at once: the zone's trips are repeated, once for each.
    own = np.flatnonzero(market.trips.origin == zone)
    options = TravelOptions(market, market.trips.take(np.tile(own, points)), skims)
    trial = np.repeat(np.arange(points), len(own))
    low = np.log(meetings.fewest_idle(offer, zone))
    a, b = market.offers.exponents[:, offer, 0]
    demand = meetings.friction[offer, zone] * market.trips.rate[own].sum()
    most = max(market.size[fleet], (market.size[fleet] ** a * demand ** (b - 1)) ** (1 / b))
    high = max(np.log(most), low + 1)
    # The other offers keep their waits.
    given = ratio(meetings.friction[:, zone], plan.wait[:, zone])
    given = np.where(
        (market.offers.exponents[:, :, 0] == 1).all(axis=0), meetings.idle[:, zone], given
    )
    for _ in range(3):
        counts = np.linspace(low, high, points)
        idle = np.repeat(given[:, None], points, axis=1)
        idle[offer] = np.exp(counts)
        wait = meetings.wait(idle, zone)
        taxi = choose(options, wait, trial).taxi
        pickups = np.array([totals(trial, row, points) for row in taxi])
        idle = meetings.idle_for(idle, pickups, zone)
        searches = ratio(idle, pickups * (pickups > 1e-100), np.inf)
        searches[meetings.by_app] = plan.search[meetings.by_app, zone, None]
        services, search = service_shares(market, searches)
        appeal = -drivers.search_dispersion * (
            cost[:, zone, None] + drivers.cost_per_hour * search[fleet]
        )
        with np.errstate(invalid="ignore"):  # No zone at all is open to some drivers.
            share = np.nan_to_num(np.exp(appeal - np.logaddexp(appeal, rivals[:, None])))
        arrivals = dropoffs[dropoffs > 0] @ share * services[offer]
        surplus = ratio(arrivals - pickups[offer], np.maximum(arrivals, pickups[offer]), -1.0)
        peak = int(surplus.argmax())
        low, high = counts[max(peak - 1, 0)], counts[min(peak + 1, points - 1)]
    return float(surplus.max())


def _node_imbalance(market: Market, flow: Floats, demand: Floats) -> float:
    network = market.network
    worst = 0.0
    for on_links, trips in zip(flow, demand, strict=True):
        net = totals(network.head, on_links, network.nodes)
        net -= totals(network.tail, on_links, network.nodes)
        net[network.zone_nodes] -= trips.sum(axis=0) - trips.sum(axis=1)
        worst = max(worst, _worst(net) / max(trips.sum(), 1e-300))
    return worst


def _apart(one: Floats, other: Floats) -> float:
    return _worst(ratio(one - other, np.maximum(one, other), 0.0))


def _worst(errors: Floats) -> float:
    # NaN would slip through max() and every comparison after it.
    return float(np.nan_to_num(np.abs(errors), nan=1e9, posinf=1e9).max(initial=0.0))


def fare_bonus(market: Market, solution: Solution) -> Floats:
    """By [fleet, zone]: the pull, + `fare_weight` x mean (fare / revenue a taxi-hour - hours)."""
    zones = market.network.zones
    bonus = market.pull.copy()
    for index in np.flatnonzero(market.per_fleet("fare_weight")):
        carried = market.carries[index]
        kind, origin, destination, wanted = market.trips.take(carried)
        rides = market.by_fleet(solution.plan.travel.taxi)[index, carried]
        fare = ride_fares(market, solution.fare)[index, carried]
        hours = solution.time[market.vehicles.occupied[index, kind], origin, destination]
        if (revenue := rides @ fare) > 0:
            gain = fare * market.size[index] / revenue - hours
            weights = np.where(totals(origin, rides, zones)[origin] > 0, rides, wanted)
            mean = ratio(totals(origin, weights * gain, zones), totals(origin, weights, zones), 0.0)
            bonus[index] += market.per_fleet("fare_weight")[index] * mean
    return bonus
