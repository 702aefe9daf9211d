"""A market as the solver and the simulator see it: arrays in hours, kilometres and money.

`market_size` and `demand.scale` are already applied to everything here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flagfall.market.errors import at
from flagfall.market.network import Corners, Lookup, Network
from flagfall.market.provenance import as_summary
from flagfall.market.scenario.fleet_keys import App, Dispatch, Fleet, Hail
from flagfall.market.scenario.keys import Scenario, TravellerClass
from flagfall.market.support.arrays import Flags, Floats, Ints, totals
from flagfall.market.support.input_folder import InputFolder


class Trips(NamedTuple):
    """Kinds of trip, one entry for each traveller class, origin and destination."""

    kind: Ints
    origin: Ints
    destination: Ints
    rate: Floats

    def take(self, which: Ints | Flags) -> "Trips":
        return Trips(*(column[which] for column in self))  # type: ignore[arg-type]


class Sources(NamedTuple):
    network: Network
    trips: Trips


class Offers(NamedTuple):
    """What a customer can ask for: one service of one fleet."""

    fleet: Ints
    service: tuple[str, ...]
    friction: Floats  # [offer, zone], NaN where the streets decide
    exponents: Floats  # [idle taxis | waiting customers, offer, 1], of the meeting law


@dataclass(frozen=True, eq=False)
class Vehicles:
    """Vehicles that see the same link costs: `per_hour * time + per_link`."""

    per_hour: Floats  # [vehicle]
    per_link: Floats  # [vehicle, link], infinite outside the service area
    car: Ints  # [class], empty without cars
    occupied: Ints  # [fleet, class]
    vacant: Ints  # [fleet]
    toll: Floats  # [vehicle, link]: the part of `per_link` that is tolls
    charge: Floats  # [vehicle, link]: the part that is its fleet's `link_charges`

    def __len__(self) -> int:
        return len(self.per_hour)

    def link_costs(self, link_time: Floats) -> Floats:
        # Delay fares subtract from `per_link`, so rounding can dip just below zero.
        return np.maximum(self.per_hour[:, None] * link_time + self.per_link, 0.0)

    def by_use(self, flow: Floats) -> Floats:
        """Sum flows by [vehicle, link] into those of cars, occupied taxis and vacant taxis."""
        uses = (self.car, self.occupied.ravel(), self.vacant)
        return np.array([flow[use].sum(axis=0) for use in uses])


class Skims(NamedTuple):
    """The cost and the hours of a trip, by [vehicle, origin, destination]."""

    cost: Floats
    time: Floats


class OffLinks(NamedTuple):
    """What a trip adds to the links between two zones' centres, by [vehicle, origin, destination].

    That is its boarding time and, door to door, the way from its corner and to its corner.
    The cost also has any charge on the trip as a whole.
    """

    time: Floats
    cost: Floats
    fare: Floats
    km: Floats


class Pivot(NamedTuple):
    """By [class, origin, destination], and NaN where the table has no row."""

    fare: Floats  # With the tolls and charges that the customer pays.
    wait: Floats


class TransitTimes(NamedTuple):
    ride: Floats  # [origin, destination], infinite where there is no line
    wait: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """A taxi market, ready to solve or simulate. Get one from `flagfall.load`.

    Its `name`, `zone_ids` and `fleet_names` are for users. The rest is internal, and may change.

    Attributes:
        scenario: The checked scenario, with every default filled in.
        folder: The folder to which the scenario's file paths are relative, with those files as
            they were read.
        network: The roads.
        trips: Trips an hour, for each traveller class, origin and destination.
        intrazonal_time: The hours of a trip within each zone.
        transit: Transit's ride and waiting times, if there is any transit.
        vehicles: The kinds of vehicle, each with its own link costs.
        offers: Each fleet's services, with their friction by zone.
        size: Each fleet's taxis. In an equilibrium's market, those that are on the road.
        reach: By fleet, origin and destination, whether a route lies inside the service area.
        off_links: What trips add to their links, if there is anything.
        corners: Each fleet's street corners, if the market runs door to door.
        hourly: By hour and origin, the multipliers of `demand.hourly`, if it is set.
        pivot: The fares and waits at which the given trips are made, if `demand.pivot` is set.
        trip_charge: By origin and destination, what charges add to a taxi trip, if any do.
        driver_gets: By pickup zone, what pickup charges give the driver, if any do.
        fare_by_zone: By fleet and pickup zone, what multiplies the fare, if anything does.
        sources: The roads and trips before any key scaled them, from which it can be built again.
    """

    scenario: Scenario
    folder: InputFolder
    network: Network
    trips: Trips
    intrazonal_time: Floats
    transit: TransitTimes | None
    vehicles: Vehicles
    offers: Offers
    size: Floats
    reach: Flags
    off_links: OffLinks | None = None
    corners: tuple[Corners, ...] = ()
    hourly: Floats | None = None
    pivot: Pivot | None = None
    trip_charge: Floats | None = None
    driver_gets: Floats | None = None
    fare_by_zone: Floats | None = None
    sources: Sources | None = None

    def __repr__(self) -> str:
        return (
            f"<Market {self.name!r}: {self.network.zones} zones, {self.network.links} links, "
            f"{self.trips.rate.sum():,.0f} trips an hour, {self.size.sum():,.0f} taxis>"
        )

    @property
    def name(self) -> str:
        """The scenario's name."""
        return self.scenario.name

    @property
    def provenance(self) -> dict[str, Any]:
        """Its guesses and its match with the records, as every result's summary gives them."""
        return as_summary(self.scenario)

    @property
    def zone_ids(self) -> list[int | str]:
        """The zones' ids, in the order of every array by zone."""
        return self.network.zone_ids

    @property
    def dimensions(self) -> tuple[int, int, int, int]:
        """Its kinds of vehicle, zones, links and kinds of trip, which decide the memory needed."""
        return len(self.vehicles), self.network.zones, self.network.links, len(self.trips.rate)

    @property
    def lacks_pivot(self) -> bool:
        """Its demand answers fares or waits, about a pivot that has yet to be solved."""
        return self.scenario.demand.answers and self.pivot is None

    @property
    def whole_taxis(self) -> list[int]:
        """Each fleet's size as the simulator rounds it."""
        return [max(round(size), int(size > 0)) for size in self.size.tolist()]

    @cached_property
    def fleet_names(self) -> list[str]:
        """The fleets' names, in the scenario's order."""
        return list(self.scenario.fleets)

    @cached_property
    def fleets(self) -> list[Fleet]:
        """Each fleet's scenario keys."""
        return list(self.scenario.fleets.values())

    @cached_property
    def classes(self) -> list[TravellerClass]:
        """Each traveller class's scenario keys."""
        return list(self.scenario.classes.values())

    @cached_property
    def services(self) -> list[Hail | Dispatch | App]:
        """Each offer's scenario keys."""
        return [service for fleet in self.fleets for service in fleet.services.values()]

    @cached_property
    def carries(self) -> Flags:
        """[fleet, trip]: the fleet can take that trip."""
        in_reach = self.reach[:, self.trips.origin, self.trips.destination]
        return in_reach & self.may_carry[:, self.trips.kind]

    @cached_property
    def may_carry(self) -> Flags:
        """[fleet, class]: the fleet's taxis suit that class of rider."""
        suited = [kind.fleets or self.fleet_names for kind in self.classes]
        return np.array([[name in each for each in suited] for name in self.fleet_names])

    @cached_property
    def pickup_demand(self) -> Floats:
        """[fleet, zone]: the trips an hour from there, by any mode, that the fleet could take."""
        rates = self.carries * self.trips.rate
        return np.array([totals(self.trips.origin, row, self.network.zones) for row in rates])

    @cached_property
    def pull(self) -> Floats:
        """[fleet, zone]: the hours that drivers take off a zone's search, whatever its fares.

        They are its `pull_by_zone`, and what pickup charges give them, over their cost of an hour.
        """
        hours = by_fleet_and_zone(self.scenario, self.network, "pull_by_zone", 0.0)
        if self.driver_gets is not None:
            hours += self.driver_gets / self.per_fleet("cost_per_hour")[:, None]
        return hours

    @cached_property
    def route_tolls(self) -> Floats | None:
        """[vehicle, origin, destination]: the tolls and charges of the cheapest empty roads."""
        paid = self.vehicles.toll + self.vehicles.charge
        if not paid.any():
            return None
        costs, cheapest = self.vehicles.link_costs(self.network.free_time), self.network.cheapest
        with np.errstate(invalid="ignore"):  # The slope of the least cost in the tolls.
            more = [cheapest(c + 1e-6 * p) - cheapest(c) for c, p in zip(costs, paid, strict=True)]
        return np.nan_to_num(np.array(more) / 1e-6)

    @cached_property
    def districts(self) -> dict[str, list[int]]:
        """Each district's zones, as places in the arrays by zone."""
        named = self.scenario.districts or {}
        return {name: zone_places(self.scenario, self.network, [name]) for name in named}

    @cached_property
    def pickup_zones(self) -> Flags:
        """[fleet, zone]: someone there has a trip that the fleet can take."""
        zones = np.zeros(self.reach.shape[:2], dtype=bool)
        for row, carried in zip(zones, self.carries, strict=True):
            row[self.trips.origin[carried]] = True
        return zones

    @cached_property
    def needs_taxi(self) -> Flags:
        """[trip]: there is neither car nor transit for it."""
        needs = np.full(len(self.trips.rate), self.scenario.car is None)
        if self.transit is not None:
            needs &= np.isinf(self.transit.ride[self.trips.origin, self.trips.destination])
        return needs

    @cached_property
    def captive(self) -> Flags:
        """[trip]: it is made by taxi, however long the wait."""
        demand = self.scenario.demand
        return self.needs_taxi & (not demand.elasticity and not demand.wait_elasticity)

    @property
    def counted_patience(self) -> float | None:
        """Customers' mean patience in hours, if the solver counts those who give up."""
        return self.scenario.customers.patience if self.scenario.solver.counts_patience else None

    @cached_property
    def in_turn(self) -> Flags:
        """[offer, zone]: taxis and customers queue there, and do not meet at random."""
        queues = np.zeros(self.offers.friction.shape, dtype=bool)
        for row, service in zip(queues, self.services, strict=True):
            row[:] = isinstance(service, Dispatch)
            if isinstance(service, Hail):
                row[zone_places(self.scenario, self.network, service.ranks or [])] = True
        return queues

    @cached_property
    def fare_scale(self) -> Floats:
        """[fleet]: what multiplies every part of its fare."""
        return np.array([fleet.fare_scale or 1.0 for fleet in self.fleets])

    @cached_property
    def licences(self) -> Floats:
        """[fleet]: its `size` key, which with a reservation income only caps its taxis."""
        capped = self.per_fleet("reservation_income") > 0
        return np.where(capped, self.per_fleet("size") * self.scenario.market_size, self.size)

    def per_fleet(self, key: str) -> Floats:
        """One of the fleets' numeric keys as an array, with 0 where it is unset.

        Args:
            key: The key's name.
        """
        return np.array([getattr(fleet, key) or 0.0 for fleet in self.fleets])

    def by_fleet(self, values: Floats) -> Floats:
        """Sum an array by [offer, ...] into one by [fleet, ...].

        Args:
            values: The array by offer.
        """
        if len(values) == len(self.fleets) and values.dtype == float:  # One offer each.
            return values.copy()
        first_offers = self.offers.fleet.searchsorted(np.arange(len(self.fleets)))
        return np.add.reduceat(values, first_offers, axis=0)

    def skims(self, cost: Floats, time: Floats) -> Skims:
        """Complete the costs and times between zones' centres, in place, into those of trips.

        Args:
            cost: By [vehicle, origin, destination].
            time: Likewise, in hours.
        """
        zones = np.arange(self.network.zones)
        within = np.tile(self.intrazonal_time, (len(self.vehicles), 1))
        within[self.vehicles.vacant] = 0.0
        # Such a trip is never delayed, so the delay fare does not apply to it.
        per_hour = self.vehicles.per_hour.copy()
        delay_fare = self.per_fleet("fare_per_delay_hour") * self.fare_scale
        per_hour[self.vehicles.occupied] -= delay_fare[:, None]
        time[:, zones, zones] = within
        cost[:, zones, zones] = per_hour[:, None] * within
        if self.off_links is not None:
            time += self.off_links.time
            cost += self.off_links.cost
        return Skims(cost, time)


class SteadyState(NamedTuple):
    wait: Floats  # [offer, zone], infinite where unserved
    search: Floats  # [offer, zone], likewise
    pickups: Floats  # [offer, zone]
    taxi: Floats  # [offer, trip]
    car: Floats  # [trip]
    transit: Floats  # [trip]
    vacant: Floats  # [fleet, origin, destination]
    flow: Floats  # [vehicle, link]
    time: Floats  # [vehicle, origin, destination]
    mean_fare: Floats  # [fleet, pickup zone]
    mean_ride: Floats  # [fleet, pickup zone]: hours


def zone_places(scenario: Scenario, network: Network, names: Sequence[int | str]) -> list[int]:
    """The places of a list of zones, in which a district's name stands for all of its own."""
    zone, districts = Lookup("zone", network.zone_ids), scenario.districts or {}
    members = (each for name in names for each in districts.get(str(name), [name]))
    return list(dict.fromkeys(map(zone, members)))


def by_fleet_and_zone(scenario: Scenario, network: Network, key: str, unset: float) -> Floats:
    """One of the fleets' tables by zone or district, as an array."""
    values = np.full((len(scenario.fleets), network.zones), unset)
    for row, (name, fleet) in zip(values, scenario.fleets.items(), strict=True):
        with at(f"fleets.{name}.{key}"):
            fill_by_zone(row, getattr(fleet, key) or {}, scenario, network)
    return values


def fill_by_zone(
    row: Floats, table: Mapping[str, float], scenario: Scenario, network: Network
) -> None:
    """A zone's own value holds over its district's."""
    zone, districts = Lookup("zone", network.zone_ids), scenario.districts or {}
    for name in sorted(table, key=lambda name: name not in districts):
        row[list(map(zone, districts.get(name, [name])))] = table[name]
