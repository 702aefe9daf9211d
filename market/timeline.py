"""A scenario's events and hourly profiles, as a sequence of steady markets."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from flagfall.market.building.assembly import links_between, reassembled
from flagfall.market.errors import InputError, at, suggest
from flagfall.market.model import Market
from flagfall.market.network import Lookup
from flagfall.market.scenario.fleet_keys import FARE_KEYS, Fleet
from flagfall.market.scenario.simulator_keys import Event
from flagfall.market.support.arrays import Floats

TICKS_PER_HOUR = 60  # The simulator's step, and so the grain of event times.


class Conditions(NamedTuple):
    """What holds during one phase."""

    events: tuple[int, ...]  # Places in the scenario's list.
    demand: float  # The profile's multiplier.
    fleets: tuple[float, ...] = ()  # Each fleet's multiplier, unless all are 1.
    hour: int | None = None  # The row of `demand.hourly`, unless it is all ones.
    roads: float = 1.0  # The multiplier of the links' times.


def tick_of(hour: float) -> int:
    return math.ceil(hour * TICKS_PER_HOUR - 1e-9)


def conditions_at(market: Market, tick: int) -> Conditions:
    scenario = market.scenario
    # Of two events that set the same thing, the later to begin holds, whatever their order.
    in_order = sorted(enumerate(scenario.events), key=lambda each: _precedence(each[1]))
    events = tuple(
        index
        for index, event in in_order
        if tick_of(event.at) <= tick and (event.until is None or tick < tick_of(event.until))
    )
    hour = tick // TICKS_PER_HOUR

    def now(profile: list[float] | None) -> float:
        return profile[hour % len(profile)] if profile else 1.0

    fleets = tuple(now(fleet.profile) for fleet in market.fleets)
    row = None
    if market.hourly is not None and (market.hourly[hour % len(market.hourly)] != 1).any():
        row = hour % len(market.hourly)
    demand, roads = now(scenario.demand.profile), now(scenario.network.profile)
    return Conditions(events, demand, fleets * (set(fleets) != {1}), row, roads)


def opening_market(market: Market) -> Market:
    """The market as a run finds it: with the first hour's profiles, and before any event."""
    return market_during(market, conditions_at(market, 0)._replace(events=()))


def varies_by_hour(market: Market) -> bool:
    hours = range(cycle_hours(market))
    return len({conditions_at(market, TICKS_PER_HOUR * hour)[1:] for hour in hours}) > 1


def cycle_hours(market: Market) -> int:
    """The length of its longest profile or hourly table, or 0 if it has none."""
    profiles = [market.scenario.demand.profile, market.hourly, *(f.profile for f in market.fleets)]
    profiles.append(market.scenario.network.profile)
    return max(len(each) for each in profiles if each is not None)


def phases(market: Market, hours: float) -> list[tuple[float, Conditions]]:
    """The hour at which each phase begins, and what holds in it."""
    found = [(0.0, conditions_at(market, 0))]
    for tick in range(1, tick_of(hours)):
        if (conditions := conditions_at(market, tick)) != found[-1][1]:
            found.append((tick / TICKS_PER_HOUR, conditions))
    return found


def describe(market: Market, conditions: Conditions) -> str:
    parts: list[str] = [market.scenario.events[index].type for index in conditions.events]
    if conditions.hour is not None:
        parts.append(f"demand of hour {conditions.hour}")
    if conditions.demand != 1:
        parts.append(f"demand x {conditions.demand:g}")
    shifts = zip(market.fleet_names, conditions.fleets, strict=False)
    parts += [f"{name} x {factor:g}" for name, factor in shifts if factor != 1]
    if conditions.roads != 1:
        parts.append(f"link times x {conditions.roads:g}")
    return " + ".join(parts) or "base"


def outages(market: Market, conditions: Conditions) -> list[str]:
    """The fleets whose dispatch and app are down."""
    events = [market.scenario.events[index] for index in conditions.events]
    down = {event.fleet for event in events if event.type == "outage"}
    return [
        name
        for name, fleet in market.scenario.fleets.items()
        if (fleet.dispatch or fleet.app) and (name in down or None in down)
    ]


def market_during(market: Market, conditions: Conditions, *, drop_outages: bool = False) -> Market:
    """The market under these conditions.

    Its arrays line up with the base market's, unless `drop_outages` readies it for the solver.
    That removes the services that are down, and the trips that nobody makes in this hour.
    """
    if conditions == Conditions((), 1.0):
        return market
    scenario, network, trips = market.scenario, market.network, market.trips
    fleets = _fleets_during(market, conditions)
    rate, extra = trips.rate * conditions.demand, np.zeros(len(trips.rate))
    if market.hourly is not None and conditions.hour is not None:
        rate *= market.hourly[conditions.hour, trips.origin]
    capacity, toll, closed = network.capacity.copy(), network.toll.copy(), set()
    for index in conditions.events:
        event = scenario.events[index]
        with at(f"events.{index + 1}"):
            links = links_of(market, event)
            factor = event.factor or 1.0
            if event.type == "surge":
                rate[_leaving(market, event.zones or network.zone_ids) > 0] *= factor
            elif event.type == "stadium":
                extra += _crowd(market, event)
            elif event.type == "closure":
                closed.update(links)
            elif event.type == "narrowing":
                capacity[links] *= factor
            elif event.type == "toll":
                toll[links] = event.charge
    trips = trips._replace(rate=rate + extra)
    if drop_outages:
        trips = trips.take(trips.rate > 0)
        for name in outages(market, conditions):
            fleets[name] = fleets[name].model_copy(update={"dispatch": None, "app": None})
        fleets = {name: fleet for name, fleet in fleets.items() if fleet.services}
        if not fleets:
            raise InputError("no taxi service runs during the outage")
    scenario = scenario.model_copy(update={"fleets": fleets})
    if conditions.roads != 1:
        network = dataclasses.replace(network, free_time=network.free_time * conditions.roads)
    elif not conditions.events:  # The roads and the prices stand, and are slow to work out again.
        size = np.array([fleet.size * scenario.market_size for fleet in fleets.values()])
        return dataclasses.replace(market, scenario=scenario, trips=trips, size=size)
    network = dataclasses.replace(
        network, capacity=capacity, toll=toll, closed=tuple(sorted(closed))
    )
    with at(" and ".join(f"events.{index + 1}" for index in conditions.events)):
        return reassembled(market, scenario, network, trips)


def _fleets_during(market: Market, conditions: Conditions) -> dict[str, Fleet]:
    """A shift event adds to the size that the fleet's profile gives."""
    fleets = dict(market.scenario.fleets)
    for name, factor in zip(market.fleet_names, conditions.fleets, strict=False):
        fleets[name] = fleets[name].model_copy(update={"size": fleets[name].size * factor})
    for index in conditions.events:
        event = market.scenario.events[index]
        with at(f"events.{index + 1}"):
            named = _fleets(market, event)
        if event.type in ("shift", "fare"):
            fleets |= {name: _changed_fleet(fleets[name], event) for name in named}
    for name, fleet in fleets.items():
        if fleet.size <= 0:
            raise InputError(
                f"events: the shifts leave {name} with {fleet.size:g} taxis; take fewer"
            )
    return fleets


def event_markets(market: Market) -> list[Market]:
    """The market under each combination of events that ever holds."""
    events = market.scenario.events
    hours = sorted({hour for event in events for hour in (event.at, event.until or event.at)})
    combinations = dict.fromkeys(conditions_at(market, tick_of(hour)).events for hour in hours)
    return [market_during(market, Conditions(each, 1.0)) for each in combinations]


def check_timeline(market: Market) -> None:
    """Refuse a bad event or start now, and not in the middle of a run."""
    scenario, zone = market.scenario, Lookup("zone", market.network.zone_ids)
    event_markets(market)
    if any(fleet.profile for fleet in market.fleets):
        for event in scenario.events:
            for start in {event.at, event.until or event.at}:
                for hour in (start, *(int(start) + 1 + n for n in range(cycle_hours(market)))):
                    _fleets_during(market, conditions_at(market, tick_of(hour)))
    if scenario.start.depot is not None:
        with at("start.depot"):
            depot = zone(scenario.start.depot)
            for name, reach, zones in zip(
                market.fleet_names, market.reach, market.pickup_zones, strict=True
            ):
                if not (reach[depot] & zones).any():
                    raise InputError(
                        f"{name} cannot reach any customers from there; pick another zone"
                    )
    for name, fleet in scenario.fleets.items():
        with at(f"fleets.{name}.hail.ranks"):
            for rank in (fleet.hail and fleet.hail.ranks) or []:
                zone(rank)
    with at("drivers.search_time_by_zone"):
        for each in scenario.drivers.search_time_by_zone:
            zone(each)


def _precedence(event: Event) -> tuple[float, float, float]:
    return event.at, -(event.until or math.inf), event.charge or 0.0


def links_of(market: Market, event: Event) -> list[int]:
    if event.start is None or event.end is None:
        return []
    node = Lookup("node", market.network.node_ids)
    ends = [(node(event.start), node(event.end))]
    if event.both_ways:
        ends.append(ends[0][::-1])
    return [int(link) for pair in ends for link in links_between(market.network, *pair)]


def _fleets(market: Market, event: Event) -> list[str]:
    fleets = market.scenario.fleets
    if event.fleet is not None and event.fleet not in fleets:
        raise InputError(f'no fleet "{event.fleet}"; {suggest(event.fleet, fleets)}')
    named = list(fleets) if event.fleet is None else [event.fleet]
    if event.type == "outage" and not any(
        fleets[name].dispatch or fleets[name].app for name in named
    ):
        raise InputError(
            "there is no dispatch service or app to go down; add one or remove the event"
        )
    return named


def _leaving(market: Market, zones: list[Any]) -> Floats:
    """The base rates of the trips that start in these zones, and zero for the rest."""
    zone = Lookup("zone", market.network.zone_ids)
    return market.trips.rate * np.isin(market.trips.origin, [zone(each) for each in zones])


def _crowd(market: Market, event: Event) -> Floats:
    """The crowd leaves at a steady rate, for wherever the zone's usual trips go."""
    usual = _leaving(market, [event.zone])
    if not usual.any():
        raise InputError(f"zone {event.zone} sends no trips to copy; give it some demand")
    hours = (tick_of(event.until or 0) - tick_of(event.at)) / TICKS_PER_HOUR
    crowd: Floats = usual / usual.sum() * (event.people or 0) * market.scenario.market_size / hours
    return crowd


def _changed_fleet(fleet: Fleet, event: Event) -> Fleet:
    if event.type == "shift":
        return fleet.model_copy(update={"size": fleet.size + (event.taxis or 0)})
    return fleet.model_copy(update={key: getattr(fleet, key) * event.factor for key in FARE_KEYS})
