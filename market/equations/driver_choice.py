"""How a vacant driver chooses a zone to search, and a service there."""

from typing import NamedTuple

import numpy as np

from flagfall.market.equations.logit import logit
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, Floats, ratio


def zone_choice(
    drive_cost: Floats, search: Floats, cost_per_hour: Floats | float, dispersion: Floats | float
) -> tuple[Floats, Floats]:
    """The shares in which freed taxis go to each zone, and the logsum (Wong et al. 2008, eq. 16).

    P(i | j) is the logit, over search zones i, of drive_cost(j, i) + cost_per_hour w(i). Search
    zones are the last axis.
    """
    return logit(drive_cost + cost_per_hour * search, dispersion, axis=-1)


def zone_shares(market: Market, fleet: int, drive_cost: Floats, search: Floats) -> Floats:
    """`zone_choice` for one of a market's fleets, by [drop-off zone, search zone]."""
    drivers = market.fleets[fleet]
    return zone_choice(drive_cost, search, drivers.cost_per_hour, drivers.search_dispersion)[0]


def zone_value(fare: Floats, ride_hours: Floats, revenue_per_taxi_hour: Floats) -> Floats:
    """g = mean fare / revenue per taxi-hour - mean ride hours, by [fleet, pickup zone].

    It is the hours of ordinary work that a ride from there pays for, beyond its own. Drivers take
    `fare_weight` x g off the zone's search time. A fleet that takes no fares has none.
    """
    revenue = revenue_per_taxi_hour[:, None]
    return np.where(revenue > 0, ratio(fare, revenue, 0.0) - ride_hours, 0.0)


def service_shares(market: Market, search: Floats) -> tuple[Floats, Floats]:
    """Drivers' shares by [offer, zone], and their mean search time (Wang et al. 2015, eq. 23-24).

    A service's share is the logit of its search time w, with `service_dispersion`. `search` is by
    [offer, zone], and the mean by [fleet, zone]. Both are infinite where absent.
    """
    shares = np.isfinite(search).astype(float)
    if len(search) == len(market.fleets):  # No fleet has a second service.
        return shares, np.where(shares, search, np.inf)
    for index, fleet in enumerate(market.fleets):
        if fleet.service_dispersion is not None:
            offers = market.offers.fleet == index
            shares[offers] = logit(search[offers], fleet.service_dispersion)[0]
    hours = market.by_fleet(shares * np.where(shares > 0, search, 0.0))
    return shares, ratio(hours, market.by_fleet(shares), np.inf)


def open_service_shares(market: Market, believed: Floats, down: Flags) -> tuple[Floats, Floats]:
    if down.any():  # Drivers whose fleet cannot be hailed sit an outage out in the queue.
        believed = np.where(shunned(market, down)[:, None], np.inf, believed)
    return service_shares(market, believed)


class DriverShares(NamedTuple):
    """The logit shares that follow from one kind of information."""

    services: Floats  # [offer, zone]
    search: Floats  # [fleet, zone]
    zones: list[Floats]  # By fleet: [drop-off zone, search zone]


def driver_shares(
    market: Market, cost: Floats, believed: Floats, bonus: Floats, down: Flags
) -> DriverShares:
    """At the skims' `cost` and the `believed` search times. `down` marks offers out of service."""
    services, search = open_service_shares(market, believed, down)
    zones = [
        zone_shares(market, fleet, cost[vehicle], search[fleet] - bonus[fleet])
        for fleet, vehicle in enumerate(market.vehicles.vacant)
    ]
    return DriverShares(services, search, zones)


def shunned(market: Market, down: Flags) -> Flags:
    """[offer]: it is down, and its drivers can be hailed instead."""
    return np.where(down, [bool(market.fleets[fleet].hail) for fleet in market.offers.fleet], False)


def where_to_start(market: Market, fleet: int, where: str) -> Floats:
    """Weights by zone for taxis that come on shift: "even", or in step with the "demand"."""
    demand: Floats = market.pickup_demand[fleet]
    return (
        demand if where == "demand" and demand.any() else market.pickup_zones[fleet].astype(float)
    )
