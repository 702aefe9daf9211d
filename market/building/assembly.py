"""Turns roads, trips and a scenario's prices into a Market's arrays."""

import dataclasses

import numpy as np

from flagfall.market.building.area_charges import AreaCharges, area_charges, zone_of_nodes
from flagfall.market.building.reachability import check_reachable
from flagfall.market.equations.fares import metered_fare
from flagfall.market.equations.link_costs import (
    LinkCost,
    car_cost,
    occupied_taxi_cost,
    vacant_taxi_cost,
)
from flagfall.market.errors import InputError, at
from flagfall.market.model import (
    Market,
    Offers,
    OffLinks,
    Sources,
    TransitTimes,
    Trips,
    Vehicles,
    by_fleet_and_zone,
    fill_by_zone,
    zone_places,
)
from flagfall.market.network import Lookup, Network
from flagfall.market.scenario.fleet_keys import App, Charge, Hail
from flagfall.market.scenario.keys import Scenario, Transit
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.input_folder import InputFolder
from flagfall.market.support.notes import gathering, note


def assemble(scenario: Scenario, folder: InputFolder, network: Network, trips: Trips) -> Market:
    """The market that a scenario makes of these roads and trips."""
    free_times = network.cheapest(network.free_time)
    within = _intrazonal_time(scenario, free_times)
    np.fill_diagonal(free_times, within)
    _check_districts(scenario, network)
    areas = [_area(name, scenario, network) for name in scenario.fleets]
    charges = area_charges(scenario, network)
    scales = by_fleet_and_zone(scenario, network, "fare_scale_by_zone", 1.0)
    market = Market(
        scenario=scenario,
        folder=folder,
        network=network,
        trips=trips,
        intrazonal_time=within,
        transit=_transit(scenario.transit, network, free_times) if scenario.transit else None,
        vehicles=_vehicles(scenario, network, areas, charges),
        offers=_offers(scenario, network),
        size=np.array([fleet.size * scenario.market_size for fleet in scenario.fleets.values()]),
        reach=np.array([_reach(network, area) for area in areas]),
        trip_charge=charges.trip,
        driver_gets=charges.to_driver,
        fare_by_zone=scales if (scales != 1).any() else None,
    )
    by_fleet_and_zone(scenario, network, "pull_by_zone", 0.0)  # Refuses an unknown zone now.
    by_road = np.isfinite(network.cheapest(network.closures()) if network.closed else free_times)
    check_reachable(market, by_road, [area[network.zone_nodes] for area in areas])
    if scenario.network.door_to_door:
        # Numba is slow to load, and other markets can be built without it.
        from flagfall.market.building.corner_finding import corners_of

        corners = tuple(corners_of(network, area) for area in areas)
        market = dataclasses.replace(market, corners=corners)
    return dataclasses.replace(market, off_links=off_links_of(market))


def reassembled(market: Market, scenario: Scenario, network: Network, trips: Trips) -> Market:
    """The market with other prices, roads or trips. No file is read, and no note given again."""
    with gathering():
        anew = assemble(scenario, market.folder, network, trips)
    return dataclasses.replace(
        anew, hourly=market.hourly, pivot=market.pivot, sources=market.sources
    )


def link_charges(place: str, charges: list[Charge], network: Network) -> Floats:
    amounts = np.zeros(network.links)
    pairs = Lookup("node", network.node_ids).pairs(place, charges)
    for number, ((tail, head), charge) in enumerate(zip(pairs, charges, strict=True), start=1):
        with at(f"{place}.{number}"):
            amounts[links_between(network, tail, head)] = charge.charge
    return amounts


def links_between(network: Network, tail: int, head: int) -> Ints:
    links = np.flatnonzero((network.tail == tail) & (network.head == head))
    if not len(links):
        start, end = network.node_ids[tail], network.node_ids[head]
        raise InputError(f"no link runs from {start} to {end}; name the two ends of one link")
    return links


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


def _check_districts(scenario: Scenario, network: Network) -> None:
    zones = set(map(str, network.zone_ids))
    for name, members in (scenario.districts or {}).items():
        with at(f"districts.{name}"):
            if name in zones and list(map(str, members)) != [name]:
                raise InputError("a zone has that name too; rename the district")
            zone_places(scenario, network, [name])


def _area(name: str, scenario: Scenario, network: Network) -> Flags:
    """A district stands for its zones' nodes."""
    area, districts = scenario.fleets[name].area, scenario.districts or {}
    inside, node = np.full(network.nodes, area is None), Lookup("node", network.node_ids)
    with at(f"fleets.{name}.area"):
        inside[[node(each) for each in area or [] if str(each) not in districts]] = True
        if named := [each for each in area or [] if str(each) in districts]:
            inside |= np.isin(zone_of_nodes(network), zone_places(scenario, network, named))
    return inside


def _outside(network: Network, area: Flags) -> Floats:
    """A cost that is zero on the area's open links and bars all others."""
    return np.where(area[network.tail] & area[network.head], network.closures(), np.inf)


def _reach(network: Network, area: Flags) -> Flags:
    zones = area[network.zone_nodes]
    # Any costs would do. With no area or closure, the paths for these are already known.
    cost = network.free_time + _outside(network, area)
    reach: Flags = np.isfinite(network.cheapest(cost)) & np.outer(zones, zones)
    return reach


def _vehicles(
    scenario: Scenario, network: Network, areas: list[Flags], entry: AreaCharges
) -> Vehicles:
    """A kind of vehicle for each class's cars, each fleet and class, and each vacant fleet."""
    costs: list[LinkCost] = []
    paid: list[tuple[Floats, Floats]] = []

    def add(cost: LinkCost, toll: Floats, charges: Floats) -> int:
        costs.append(cost)
        paid.append((toll, charges))
        return len(costs) - 1

    values = [kind.value_of_time for kind in scenario.classes.values()]
    free, exempt = np.zeros(network.links), scenario.tolls.exempt_vacant
    car, occupied, vacant = [], [], []
    if scenario.car is not None:
        roads, per_km = (
            dataclasses.replace(network, toll=network.toll + entry.car),
            scenario.car.cost_per_km,
        )
        car = [add(car_cost(roads, value, per_km), roads.toll, free) for value in values]
    roads = dataclasses.replace(network, toll=network.toll + entry.taxi)
    for (name, fleet), area in zip(scenario.fleets.items(), areas, strict=True):
        charges = link_charges(f"fleets.{name}.link_charges", fleet.link_charges, network)
        barred = charges + _outside(network, area)
        by_class = (occupied_taxi_cost(roads, value, fleet, barred) for value in values)
        occupied.append([add(cost, roads.toll, charges) for cost in by_class])
        empty = vacant_taxi_cost(roads, fleet, barred, exempt)
        vacant.append(add(empty, free if exempt else roads.toll, charges))
    return Vehicles(
        per_hour=np.array([cost.per_hour for cost in costs]),
        per_link=np.array([cost.per_link for cost in costs]),
        car=np.array(car, dtype=np.int64),
        occupied=np.array(occupied),
        vacant=np.array(vacant),
        toll=np.array([toll for toll, _ in paid]),
        charge=np.array([charges for _, charges in paid]),
    )


def _offers(scenario: Scenario, network: Network) -> Offers:
    fleets, services, frictions, exponents = [], [], [], []
    for index, (name, fleet) in enumerate(scenario.fleets.items()):
        for key, service in fleet.services.items():
            friction = np.full(network.zones, np.nan)
            if isinstance(service, Hail) and scenario.network.door_to_door:
                if service.friction is not None:
                    note("assumed", f"fleets.{name}.hail.friction is ignored: the streets decide.")
            elif not isinstance(service, App):
                friction[:] = service.friction
                with at(f"fleets.{name}.{key}.friction_by_zone"):
                    fill_by_zone(friction, service.friction_by_zone, scenario, network)
            fleets.append(index)
            services.append(key)
            a, b = service.taxi_exponent or 1.0, service.customer_exponent or 1.0
            exponents.append((a, b))
            # So that k times the taxis and customers make k times the meetings.
            frictions.append(friction * scenario.market_size ** (a + b - 1))
    powers = np.array(exponents).T[:, :, None]
    return Offers(np.array(fleets), tuple(services), np.array(frictions), powers)


def off_links_of(market: Market) -> OffLinks | None:
    by_pair = bool(market.corners) or market.trip_charge is not None
    if not (by_pair or market.per_fleet("boarding_time").any()):
        return None
    vehicles, zones = market.vehicles, market.network.zones if by_pair else 1
    extra = OffLinks(*np.zeros((4, len(vehicles), zones, zones)))
    for index, fleet in enumerate(market.fleets):
        hours, km = np.zeros((2, zones, zones))
        if market.corners:
            hours, km = market.corners[index].extra_hours, market.corners[index].extra_km
            between, vacant = ~np.eye(zones, dtype=bool), vehicles.vacant[index]
            extra.time[vacant], extra.km[vacant] = hours * between, km * between
            extra.cost[vacant] = (fleet.cost_per_hour * hours + fleet.cost_per_km * km) * between
            hours = hours - np.diag(market.intrazonal_time)  # The streets take its place.
        hours = hours + (fleet.boarding_time or 0.0)
        for kind, vehicle in zip(market.classes, vehicles.occupied[index], strict=True):
            extra.time[vehicle], extra.km[vehicle] = hours, km
            extra.fare[vehicle] = metered_fare(fleet, km, hours, hours)
            extra.cost[vehicle] = kind.value_of_time * hours + extra.fare[vehicle]
    if market.trip_charge is not None:
        extra.cost[vehicles.occupied] += market.trip_charge
    return extra


def as_sources(network: Network, demand: Floats) -> Sources:
    kind, origin, destination = (np.ascontiguousarray(axis) for axis in demand.nonzero())
    return Sources(network, Trips(kind, origin, destination, demand[kind, origin, destination]))


def scaled_market(scenario: Scenario, folder: InputFolder, sources: Sources) -> Market:
    """The market of these roads and trips, with the scenario's shares, scales and tolls."""
    (network, trips), scale = sources, scenario.market_size
    tolls = network.toll + link_charges("tolls.links", scenario.tolls.links, network)
    network = dataclasses.replace(
        network,
        free_time=network.free_time * (scenario.network.time_scale or 1.0),
        capacity=network.capacity * scale,
        background=network.background * scale,
        toll=tolls * scenario.tolls.scale,
    )
    shares = np.array([kind.share for kind in scenario.classes.values()])
    trips = trips._replace(rate=shares[trips.kind] * (trips.rate * scenario.demand.scale * scale))
    market = assemble(scenario, folder, network, trips.take(trips.rate > 0))
    return dataclasses.replace(market, sources=sources)
