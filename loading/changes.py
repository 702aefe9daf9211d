"""Changes to a market: keys that are set anew, and the events and profiles in force at some time.

`--set`, events of the type `set` and `TaxiModel.change` all come through `rekeyed`, which reads no
file again unless a key says how to read one.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from flagfall.loading.demand_tables import with_tables
from flagfall.loading.sources import load_sources
from flagfall.market.building.assembly import as_sources, links_between, reassembled, scaled_market
from flagfall.market.errors import InputError, at, suggest
from flagfall.market.model import Market, fill_by_zone, zone_places
from flagfall.market.network import Lookup
from flagfall.market.readers import asks_for_equilibrium
from flagfall.market.scenario.dotted import key_parts
from flagfall.market.scenario.file_keys import ELASTICITIES
from flagfall.market.scenario.fleet_keys import FARE_KEYS, Fleet
from flagfall.market.scenario.keys import Scenario
from flagfall.market.scenario.reading import as_data, check_scenario
from flagfall.market.scenario.simulator_keys import Event
from flagfall.market.support.arrays import Floats
from flagfall.market.support.input_folder import InputFolder
from flagfall.market.support.notes import gathering
from flagfall.market.timeline import (
    TICKS_PER_HOUR,
    Conditions,
    conditions_at,
    cycle_hours,
    first_tick,
    outages,
    tick_of,
)

# Of the network and the demand, the keys that leave their sources as they were read.
_AFTER_READING = {
    "network": {"time_scale", "profile", "intrazonal_time"},
    "demand": {"scale", "elasticity", *ELASTICITIES, "pivot", "burst_size", "profile", "hourly"},
}
_FILES = ("file", "coordinates", "shapes", "places", "hourly", "pivot")


def rekeyed(market: Market, overrides: Mapping[str, Any], label: str) -> Market:
    """The market with these keys set. Errors begin with `label`."""
    before = market.scenario
    scenario, folder = check_scenario(as_data(before), overrides, label), InputFolder(market.folder)
    with at(label), gathering(), folder.reading():  # The files' notes have been given.
        sources = market.sources
        if sources is None or _as_read(scenario) != _as_read(before):
            sources = as_sources(*load_sources(scenario, folder.path))
        anew = scaled_market(scenario, folder, sources)
        tables = [
            (each.demand.hourly, each.demand.pivot, list(each.classes))
            for each in (scenario, before)
        ]
        if sources is market.sources and tables[0] == tables[1]:
            return dataclasses.replace(anew, hourly=market.hourly, pivot=market.pivot)
        return with_tables(anew)


def _as_read(scenario: Scenario) -> list[Any]:
    sections = [
        getattr(scenario, name).model_dump(exclude=keys) for name, keys in _AFTER_READING.items()
    ]
    return [*sections, scenario.decimal, [kind.matrix for kind in scenario.classes.values()]]


def require_changeable(before: Market, after: Market, keys: str) -> None:
    """Refuses a change to what the running agents and arrays are built around."""
    for what, fixed in _frame(before).items():
        if fixed != _frame(after)[what]:
            raise InputError(f"{keys}: {what} cannot change during a run")
    if after.lacks_pivot and not before.lacks_pivot:
        raise InputError(f"{keys}: set the elasticities before the run begins")
    if asks_for_equilibrium(after) and not asks_for_equilibrium(before):
        raise InputError(f"{keys}: fixed beliefs need a drivers.search_time to believe")


def _frame(market: Market) -> dict[str, object]:
    network, scenario = market.network, market.scenario
    layout = (network.tail, network.head, market.reach)
    trips = (*market.trips[:3], market.carries, np.array(len(market.vehicles)))
    matching = [(fleet.app, fleet.hail and fleet.hail.on_the_way) for fleet in market.fleets]
    return {
        "the roads' layout": (
            bool(market.corners),
            network.node_ids,
            *map(np.ndarray.tobytes, layout),
        ),
        "which trips, classes and services exist": (
            (market.fleet_names, list(scenario.classes), market.offers.service),
            [each.tobytes() for each in trips],
        ),
        "the way in which taxis and customers meet": (
            (matching, market.in_turn.tobytes(), [each.streets for each in market.services])
        ),
        "the market's size": scenario.market_size,
        "the start": scenario.start,
        "drivers' entry": [fleet.reservation_income for fleet in market.fleets],
    }


def _with_keys_set(market: Market, conditions: Conditions) -> Market:
    """After the `set` events in force. A percentage is of the scenario's own value."""
    events = {index + 1: market.scenario.events[index] for index in conditions.events}
    setting = {number: event for number, event in events.items() if event.key is not None}
    if not setting:
        return market
    place = " and ".join(f"events.{number}" for number in setting)
    keys = {str(event.key): event.value for event in setting.values()}
    for key in keys:
        parts = key_parts(key)
        if parts[0] in ("events", "network", "demand") and parts[-1] in (parts[0], *_FILES):
            raise InputError(f"{place}: {key} cannot change during a run")
        if parts[0] == "events" or parts[-1].endswith("profile"):
            raise InputError(f"{place}: {key} is a timetable itself, and no event can set it")
    anew = rekeyed(market, keys, place)
    with at(place):
        require_changeable(market, anew, ", ".join(keys))
    return anew


def opening_market(market: Market) -> Market:
    """The market as a run finds it: with the first hour's profiles, and before any event."""
    return market_during(market, conditions_at(market, first_tick(market))._replace(events=()))


def market_during(market: Market, conditions: Conditions, *, drop_outages: bool = False) -> Market:
    """The market under these conditions.

    Its arrays line up with the base market's, unless `drop_outages` readies it for the solver.
    That removes the services that are down, and the trips that nobody makes in this hour.
    """
    if conditions == Conditions((), 1.0):
        return market
    market = _with_keys_set(market, conditions)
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
        fleets = {name: fleet for name, fleet in fleets.items() if fleet.size}
        if not (fleets and len(trips.rate)):
            raise InputError("nobody travels" if fleets else "no taxi is on the road")
    scenario = scenario.model_copy(update={"fleets": fleets})
    if conditions.roads != 1:
        network = dataclasses.replace(network, free_time=network.free_time * conditions.roads)
    kinds = {scenario.events[index].type for index in conditions.events}
    if (
        conditions.roads == 1
        and kinds <= {"surge", "stadium", "shift", "set"}
        and len(fleets) == len(market.fleets)
    ):
        # The roads and the prices stand, and are slow to work out again.
        size = np.array([fleet.size * scenario.market_size for fleet in fleets.values()])
        during = dataclasses.replace(market, scenario=scenario, trips=trips, size=size)
    else:
        shut = tuple(sorted(closed))
        network = dataclasses.replace(network, capacity=capacity, toll=toll, closed=shut)
        with at(" and ".join(f"events.{index + 1}" for index in conditions.events)):
            during = reassembled(market, scenario, network, trips)
    if not (conditions.frictions or conditions.zone_frictions):
        return during
    factors, names = np.ones(market.offers.friction.shape), _offer_names(market)
    for offer, zone, factor in conditions.zone_frictions:
        factors[offer, zone_places(scenario, network, [zone])] *= factor
    factors *= np.reshape(conditions.frictions or 1.0, (-1, 1))
    friction = during.offers.friction * factors[list(map(names.index, _offer_names(during)))]
    return dataclasses.replace(during, offers=during.offers._replace(friction=friction))


def _offer_names(market: Market) -> list[tuple[str, str]]:
    return [(name, key) for name, fleet in market.scenario.fleets.items() for key in fleet.services]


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
                fleets |= {name: _changed_fleet(market, fleets[name], event) for name in named}
    for name, fleet in fleets.items():
        if fleet.size < 0 or (fleet.size == 0 and not fleet.profile):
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
    profiles = {"demand.profile": scenario.demand.profile}
    profiles |= {
        f"fleets.{name}.profile": each.profile or [] for name, each in scenario.fleets.items()
    }
    for key in (key for key, profile in profiles.items() if profile and not any(profile)):
        raise InputError(f"{key}: is 0 in every hour; give some hour a multiplier above 0")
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
            zone_places(scenario, market.network, (fleet.hail and fleet.hail.ranks) or [])
        for key, service in fleet.services.items():
            with at(f"fleets.{name}.{key}.friction_profile_by_zone"):
                zone_places(scenario, market.network, list(service.friction_profile_by_zone or {}))
    with at("drivers.search_time_by_zone"):
        for each in scenario.drivers.search_time_by_zone:
            zone(each)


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
    places = zone_places(market.scenario, market.network, zones)
    return market.trips.rate * np.isin(market.trips.origin, places)


def _crowd(market: Market, event: Event) -> Floats:
    """The crowd leaves at a steady rate, for wherever the zone's usual trips go."""
    usual = _leaving(market, [event.zone])
    if not usual.any():
        raise InputError(f"zone {event.zone} sends no trips to copy; give it some demand")
    hours = (tick_of(event.until or 0) - tick_of(event.at)) / TICKS_PER_HOUR
    crowd: Floats = usual / usual.sum() * (event.people or 0) * market.scenario.market_size / hours
    return crowd


def _changed_fleet(market: Market, fleet: Fleet, event: Event) -> Fleet:
    if event.type == "shift":
        return fleet.model_copy(update={"size": fleet.size + (event.taxis or 0)})
    if event.zones is None:
        return fleet.model_copy(
            update={key: getattr(fleet, key) * event.factor for key in FARE_KEYS}
        )
    scenario, network, scales = market.scenario, market.network, np.ones(market.network.zones)
    fill_by_zone(scales, fleet.fare_scale_by_zone or {}, scenario, network)
    scales[zone_places(scenario, network, event.zones)] *= event.factor or 1.0
    by_zone = dict(zip(map(str, market.zone_ids), scales.tolist(), strict=True))
    return fleet.model_copy(update={"fare_scale_by_zone": by_zone})
