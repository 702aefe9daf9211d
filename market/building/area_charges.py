"""Turns `tolls.areas` and `pickup_charges` into tolls on links and charges on trips."""

from typing import NamedTuple

import numpy as np

from flagfall.market.errors import at
from flagfall.market.model import zone_places
from flagfall.market.network import Network, nearest_zones
from flagfall.market.scenario.keys import Scenario
from flagfall.market.support.arrays import Floats, Ints
from flagfall.market.support.notes import note


class AreaCharges(NamedTuple):
    car: Floats  # [link]
    taxi: Floats  # [link]
    trip: Floats | None  # [origin, destination]
    to_driver: Floats | None  # [pickup zone]


def area_charges(scenario: Scenario, network: Network) -> AreaCharges:
    """Areas that overlap each take their own charge."""
    tolls = scenario.tolls
    entry = {"car": np.zeros(network.links), "taxi": np.zeros(network.links)}
    if not (tolls.areas or scenario.pickup_charges):
        return AreaCharges(entry["car"], entry["taxi"], None, None)
    trip, to_driver = np.zeros((network.zones,) * 2), np.zeros(network.zones)
    for number, charge in enumerate(scenario.pickup_charges or [], start=1):
        with at(f"pickup_charges.{number}.zones"):
            zones = zone_places(scenario, network, charge.zones or network.zone_ids)
        trip[zones] += charge.customer_pays
        to_driver[zones] += charge.driver_gets
    zone_of_node = zone_of_nodes(network)
    for number, area in enumerate(tolls.areas or [], start=1):
        with at(f"tolls.areas.{number}.zones"):
            zones = zone_places(scenario, network, area.zones)
        inside, ends = np.isin(zone_of_node, zones), np.isin(np.arange(network.zones), zones)
        entering = inside[network.head] & ~inside[network.tail]
        for vehicle in set(area.vehicles or entry):
            entry[vehicle] += tolls.scale * (area.entry or 0.0) * entering
        trip += tolls.scale * (area.per_taxi_trip or 0.0) * (ends[:, None] | ends)
        if area.entry and not entering.any():
            note("warning", f"tolls.areas.{number}: no link enters it, so nobody pays its entry.")
        elif area.entry and scenario.car is None and "taxi" not in (area.vehicles or entry):
            note("warning", f"tolls.areas.{number}: there is no [car], so nobody pays its entry.")
    return AreaCharges(
        entry["car"],
        entry["taxi"],
        trip if trip.any() else None,
        to_driver if to_driver.any() else None,
    )


def zone_of_nodes(network: Network) -> Ints:
    """A node in no shape goes to the nearest zone, or a road along the edge would pay again."""
    zone = nearest_zones(network)
    if network.zone_of_node is not None:
        zone = np.where(network.zone_of_node >= 0, network.zone_of_node, zone)
    zone[network.zone_nodes] = np.arange(network.zones)
    return zone
