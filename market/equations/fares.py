"""What a ride costs on the meter."""

from typing import TypeVar

import numpy as np

from flagfall.market.model import Market
from flagfall.market.scenario.fleet_keys import Fleet
from flagfall.market.support.arrays import Floats

Amount = TypeVar("Amount", float, Floats)


def metered_fare(fleet: Fleet, km: Amount, hours: Amount, free_hours: Amount) -> Amount:
    """fare_per_km d + fare_per_hour t + fare_per_delay_hour (t - t0), for a length d and a time t.

    This is Wong et al. (2008) eq. 13, with the delay fare of Zhu et al. (2013) eq. 4.
    `fare_scale` multiplies it.
    """
    return (fleet.fare_scale or 1.0) * (
        fleet.fare_per_km * km
        + fleet.fare_per_hour * hours
        + fleet.fare_per_delay_hour * (hours - free_hours)
    )


def fare_within_zone(fleet: Fleet, hours: Amount) -> Amount:
    """The meter on a ride that stays in its zone, which has no length and is never delayed."""
    return metered_fare(fleet, 0 * hours, hours, hours)


def trip_fare(fleet: Fleet, metered: Amount) -> Amount:
    """The flag fall plus the meter (Zhu et al. 2013). Tolls and link charges are not fares."""
    return (fleet.fare_scale or 1.0) * fleet.flag_fall + metered


def link_fares(market: Market, link_time: Floats) -> Floats:
    """`metered_fare` by [vehicle, link]: zero for all but occupied taxis."""
    network = market.network
    fares = np.zeros((len(market.vehicles), network.links))
    for fleet, occupied in zip(market.fleets, market.vehicles.occupied, strict=True):
        fares[occupied] = metered_fare(fleet, network.length, link_time, network.free_time)
    return fares


def ride_fares(market: Market, metered: Floats) -> Floats:
    """The whole fare by [fleet, trip], from the links' meter by [vehicle, origin, destination]."""
    kind, origin, destination, _ = market.trips
    route = (market.vehicles.occupied[:, kind], origin, destination)
    inside = (origin == destination) * market.intrazonal_time[origin]
    fares: Floats = metered[route]
    if market.off_links is not None:
        fares += np.broadcast_to(market.off_links.fare, metered.shape)[route]
    for index, fleet in enumerate(market.fleets):
        fares[index] = trip_fare(fleet, fares[index] + fare_within_zone(fleet, inside))
    return fares if market.fare_by_zone is None else fares * market.fare_by_zone[:, origin]
