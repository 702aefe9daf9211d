"""Turns `tolls.areas` into tolls on links and charges on trips."""

from typing import NamedTuple

import numpy as np

from flagfall.market.errors import at
from flagfall.market.network import Lookup, Network, nearest_zones
from flagfall.market.scenario.keys import Scenario
from flagfall.market.support.arrays import Floats, Ints
from flagfall.market.support.notes import note


class AreaCharges(NamedTuple):
    car: Floats  # [link]
    taxi: Floats  # [link]
    trip: Floats | None  # [origin, destination]


def area_charges(scenario: Scenario, network: Network) -> AreaCharges:
    """Areas that overlap each take their own charge."""
    tolls, zone = scenario.tolls, Lookup("zone", network.zone_ids)
    entry = {"car": np.zeros(network.links), "taxi": np.zeros(network.links)}
    if not tolls.areas:
        return AreaCharges(entry["car"], entry["taxi"], None)
    trip, zone_of_node = np.zeros((network.zones,) * 2), _zone_of_node(network)
    for number, area in enumerate(tolls.areas, start=1):
        with at(f"tolls.areas.{number}.zones"):
            zones = [zone(each) for each in area.zones]
        inside, ends = np.isin(zone_of_node, zones), np.isin(np.arange(network.zones), zones)
        entering = inside[network.head] & ~inside[network.tail]
        for vehicle in set(area.vehicles or entry):
            entry[vehicle] += tolls.scale * (area.entry or 0.0) * entering
        trip += tolls.scale * (area.per_taxi_trip or 0.0) * (ends[:, None] | ends)
        if area.entry and not entering.any():
            note("warning", f"tolls.areas.{number}: no link enters it, so nobody pays its entry.")
        elif area.entry and scenario.car is None and "taxi" not in (area.vehicles or entry):
            note("warning", f"tolls.areas.{number}: there is no [car], so nobody pays its entry.")
    return AreaCharges(entry["car"], entry["taxi"], trip if trip.any() else None)


def _zone_of_node(network: Network) -> Ints:
    """A node in no shape goes to the nearest zone, or a road along the edge would pay again."""
    zone = nearest_zones(network)
    if network.zone_of_node is not None:
        zone = np.where(network.zone_of_node >= 0, network.zone_of_node, zone)
    zone[network.zone_nodes] = np.arange(network.zones)
    return zone
