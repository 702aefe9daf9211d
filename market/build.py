"""From a checked Scenario to a Market."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flagfall.market.arrays import Flags, Floats
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Offers, TransitTimes, Trips, Vehicles
from flagfall.market.network import Network
from flagfall.market.reachability import check_reachable
from flagfall.market.reading import as_data, check_scenario
from flagfall.market.scenario import Charge, Fleet, Scenario, Transit
from flagfall.market.sources import Lookup, at, load_demand, load_network


def build_market(scenario: Scenario, folder: Path) -> Market:
    scale = scenario.market_size
    network = load_network(scenario.network, folder)
    tolls = network.toll + _charges("tolls.links", scenario.tolls.links, network)
    network = dataclasses.replace(
        network,
        capacity=network.capacity * scale,
        background=network.background * scale,
        toll=tolls * scenario.tolls.scale,
    )
    demand = load_demand(scenario.demand, network, folder) * scenario.demand.scale * scale
    by_class = np.multiply.outer([kind.share for kind in scenario.classes.values()], demand)
    kind, origin, destination = (np.ascontiguousarray(axis) for axis in by_class.nonzero())
    free_times = network.cheapest(network.free_time)
    within = _intrazonal_time(scenario, free_times)
    np.fill_diagonal(free_times, within)
    areas = [_area(name, fleet, network) for name, fleet in scenario.fleets.items()]
    market = Market(
        scenario=scenario,
        folder=folder,
        network=network,
        trips=Trips(kind, origin, destination, by_class[kind, origin, destination]),
        intrazonal_time=within,
        transit=_transit(scenario.transit, network, free_times) if scenario.transit else None,
        vehicles=_vehicles(scenario, network, areas),
        offers=_offers(scenario, network),
        size=np.array([fleet.size * scale for fleet in scenario.fleets.values()]),
        reach=np.array([_reach(network, area) for area in areas]),
    )
    check_reachable(market, np.isfinite(free_times), [area[network.zone_nodes] for area in areas])
    return market


def changed(market: Market, overrides: Mapping[str, Any]) -> Market:
    """The same market with some scenario keys set anew."""
    scenario = check_scenario(as_data(market.scenario), overrides, market.name)
    with at(market.name):
        return build_market(scenario, market.folder)


def _charges(place: str, charges: list[Charge], network: Network) -> Floats:
    amounts = np.zeros(network.links)
    pairs = Lookup("node", network.node_ids).pairs(place, charges)
    for number, ((tail, head), charge) in enumerate(zip(pairs, charges, strict=True), start=1):
        links = (network.tail == tail) & (network.head == head)
        if not links.any():
            raise InputError(
                f"{place}.{number}: no link runs from {charge.start} to {charge.end}; "
                "name the two ends of one link"
            )
        amounts[links] = charge.charge
    return amounts


def _intrazonal_time(scenario: Scenario, free_times: Floats) -> Floats:
    zones = len(free_times)
    if scenario.network.intrazonal_time is not None:
        return np.full(zones, scenario.network.intrazonal_time)
    nearest = np.where(np.eye(zones, dtype=bool), np.inf, free_times).min(axis=1)
    return np.where(np.isfinite(nearest), nearest / 2, 0.0)


def _transit(transit: Transit, network: Network, free_times: Floats) -> TransitTimes:
    wait = np.full_like(free_times, transit.wait)
    if transit.time_factor is not None:
        return TransitTimes(free_times * transit.time_factor, wait)
    ride = np.full_like(free_times, np.inf)
    lines = transit.lines or []
    pairs = Lookup("zone", network.zone_ids).pairs("transit.lines", lines)
    for pair, line in zip(pairs, lines, strict=True):
        ride[pair] = line.time
        wait[pair] = transit.wait if line.wait is None else line.wait
    return TransitTimes(ride, wait)


def _area(name: str, fleet: Fleet, network: Network) -> Flags:
    inside = np.full(network.nodes, fleet.area is None)
    node = Lookup("node", network.node_ids)
    with at(f"fleets.{name}.area"):
        inside[[node(each) for each in fleet.area or []]] = True
    return inside


def _outside(network: Network, area: Flags) -> Floats:
    """A cost that is zero on the area's links and bars all others."""
    return np.where(area[network.tail] & area[network.head], 0.0, np.inf)


def _reach(network: Network, area: Flags) -> Flags:
    zones = area[network.zone_nodes]
    reach: Flags = np.isfinite(network.cheapest(_outside(network, area))) & np.outer(zones, zones)
    return reach


def _vehicles(scenario: Scenario, network: Network, areas: list[Flags]) -> Vehicles:
    """The link costs of Wong et al. eq. 7-9, with the tolls and delay fares of Zhu et al. eq. 4."""
    per_hour: list[float] = []
    per_link: list[Floats] = []

    def add(hourly: float, fixed: Floats) -> int:
        per_hour.append(hourly)
        per_link.append(fixed)
        return len(per_hour) - 1

    values = [kind.value_of_time for kind in scenario.classes.values()]
    car, occupied, vacant = [], [], []
    if scenario.car is not None:
        driving = scenario.car.cost_per_km * network.length + network.toll
        car = [add(value, driving) for value in values]
    for (name, fleet), area in zip(scenario.fleets.items(), areas, strict=True):
        charges = _charges(f"fleets.{name}.link_charges", fleet.link_charges, network)
        charges += _outside(network, area)
        fare = fleet.fare_per_km * network.length - fleet.fare_per_delay_hour * network.free_time
        meter = fleet.fare_per_hour + fleet.fare_per_delay_hour
        occupied.append([add(value + meter, fare + network.toll + charges) for value in values])
        toll = 0.0 if scenario.tolls.exempt_vacant else network.toll
        vacant.append(add(fleet.cost_per_hour, fleet.cost_per_km * network.length + toll + charges))
    return Vehicles(
        per_hour=np.array(per_hour),
        per_link=np.array(per_link),
        car=np.array(car, dtype=np.int64),
        occupied=np.array(occupied),
        vacant=np.array(vacant),
    )


def _offers(scenario: Scenario, network: Network) -> Offers:
    zone = Lookup("zone", network.zone_ids)
    fleets, services, frictions = [], [], []
    for index, (name, fleet) in enumerate(scenario.fleets.items()):
        for key, service in fleet.services.items():
            friction = np.full(network.zones, service.friction)
            with at(f"fleets.{name}.{key}.friction_by_zone"):
                for zone_id, value in service.friction_by_zone.items():
                    friction[zone(zone_id)] = value
            fleets.append(index)
            services.append(key)
            frictions.append(friction * scenario.market_size)
    return Offers(np.array(fleets), tuple(services), np.array(frictions))
