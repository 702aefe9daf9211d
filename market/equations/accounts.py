"""Money and distance. What is driven may be a rate or a count; results follow suit."""

from typing import NamedTuple

import numpy as np

from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats


class Driven(NamedTuple):
    """Totals by kind of vehicle."""

    km: Floats
    tolls: Floats
    charges: Floats  # The fleets' own `link_charges`.


def driven(market: Market, flow: Floats) -> Driven:
    """From flows by [vehicle, link]."""
    tolls, charges = (
        np.einsum("vl,vl->v", flow, each) for each in (market.vehicles.toll, market.vehicles.charge)
    )
    return Driven(flow @ market.network.length, tolls, charges)


def owner_costs(market: Market, driven: Driven, taxi_hours: Floats) -> Floats:
    hourly = [
        fleet.cost_per_hour if fleet.owner_cost_per_hour is None else fleet.owner_cost_per_hour
        for fleet in market.fleets
    ]
    tolls = market.per_fleet("owner_pays_vacant_tolls") * driven.tolls[market.vehicles.vacant]
    costs: Floats = np.array(hourly) * taxi_hours + tolls
    return costs


def driver_costs(market: Market, driven: Driven) -> Floats:
    """By fleet: `cost_per_km` on all driving, and the tolls and charges that drivers pay.

    Customers pay those of their rides.
    """
    occupied, vacant = market.vehicles.occupied, market.vehicles.vacant
    km = driven.km[occupied].sum(axis=1) + driven.km[vacant]
    tolls = (1 - market.per_fleet("owner_pays_vacant_tolls")) * driven.tolls[vacant]
    costs: Floats = market.per_fleet("cost_per_km") * km + tolls + driven.charges[vacant]
    return costs


def takings(market: Market, fare: Floats) -> Floats:
    """By [fleet, trip]: the `fare`, and what pickup charges give the driver."""
    return fare if market.driver_gets is None else fare + market.driver_gets[market.trips.origin]


def to_treasury(market: Market, rides: Floats) -> float:
    """From the charges on whole trips, for `rides` by trip. Bonuses make it negative."""
    trips, total = market.trips, 0.0
    if market.trip_charge is not None:
        total += float(rides @ market.trip_charge[trips.origin, trips.destination])
    if market.driver_gets is not None:
        total -= float(rides @ market.driver_gets[trips.origin])
    return total
