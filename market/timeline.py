"""The clock of a run: its ticks, and which events and hourly profiles are in force at each."""

import math
from typing import NamedTuple

import numpy as np

from flagfall.market.model import Market
from flagfall.market.scenario.simulator_keys import Event
from flagfall.market.support.arrays import Flags

TICKS_PER_HOUR = 60  # The simulator's step, and so the grain of event times.
MOST_INTERVALS = 240  # Keeps a record's size flat however long the run is.
FLOW_MEMORY = 0.25  # Hours over which a link's entry flow is smoothed.
TICKS_PER_ROUTE_REVIEW = 3


class Conditions(NamedTuple):
    """What holds during one phase."""

    events: tuple[int, ...]  # Places in the scenario's list.
    demand: float  # The profile's multiplier.
    fleets: tuple[float, ...] = ()  # Each fleet's multiplier, unless all are 1.
    hour: int | None = None  # The row of `demand.hourly`, unless it is all ones.
    roads: float = 1.0  # The multiplier of the links' times.
    frictions: tuple[float, ...] = ()  # Each offer's multiplier, unless all are 1.
    zone_frictions: tuple[tuple[int, str, float], ...] = ()  # An offer, a zone and its multiplier.


def tick_of(hour: float) -> int:
    return math.ceil(hour * TICKS_PER_HOUR - 1e-9)


def first_tick(market: Market) -> int:
    """A lead-in runs before hour 0, through the last hours of the profiles."""
    return -tick_of(market.scenario.start.lead_in or 0.0)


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
    frictions = tuple(now(service.friction_profile) for service in market.services)
    fleets, frictions = (each if set(each) != {1} else () for each in (fleets, frictions))
    by_zone = tuple(
        (offer, zone, now(profile))
        for offer, service in enumerate(market.services)
        for zone, profile in (service.friction_profile_by_zone or {}).items()
    )
    return Conditions(events, demand, fleets, row, roads, frictions, by_zone)


def varies_by_hour(market: Market) -> bool:
    hours = range(cycle_hours(market))
    return len({conditions_at(market, TICKS_PER_HOUR * hour)[1:] for hour in hours}) > 1


def cycle_hours(market: Market) -> int:
    """The length of its longest profile or hourly table, or 0 if it has none."""
    profiles = [market.scenario.demand.profile, market.hourly, *(f.profile for f in market.fleets)]
    profiles += [market.scenario.network.profile, *(s.friction_profile for s in market.services)]
    profiles += [p for s in market.services for p in (s.friction_profile_by_zone or {}).values()]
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
    if conditions.frictions:
        parts.append(f"friction x {', '.join(f'{each:g}' for each in conditions.frictions)}")
    return " + ".join(parts) or "base"


def offers_down(market: Market, conditions: Conditions) -> Flags:
    down = outages(market, conditions)
    offers = zip(*market.offers[:2], strict=True)
    return np.array([key != "hail" and market.fleet_names[fleet] in down for fleet, key in offers])


def outages(market: Market, conditions: Conditions) -> list[str]:
    """The fleets whose dispatch and app are down."""
    events = [market.scenario.events[index] for index in conditions.events]
    down = {event.fleet for event in events if event.type == "outage"}
    return [
        name
        for name, fleet in market.scenario.fleets.items()
        if (fleet.dispatch or fleet.app) and (name in down or None in down)
    ]


def _precedence(event: Event) -> tuple[float, float, float]:
    return event.at, -(event.until or math.inf), event.charge or 0.0


def ticks_per_interval(ticks: int) -> int:
    """Minutes per interval: a round number, so that a warm-up given in hours ends on one."""
    least = math.ceil(ticks / MOST_INTERVALS)
    return next((size for size in (1, 2, 3, 5, 10, 15, 30) if size >= least), 60 * -(-least // 60))
