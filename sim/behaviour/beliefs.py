"""What travellers and drivers believe about each zone, from what has been seen there.

The meeting law has no part in it: beliefs are Little's law on counts, or remembered searches.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from flagfall.market.model import Market, SteadyState
from flagfall.market.network import Lookup
from flagfall.market.support.arrays import Floats
from flagfall.market.timeline import tick_of

MEMORY = 2.0  # Hours
FIRST_WAIT = 0.05
FIRST_SEARCH = 0.3
# The starting beliefs always count as this many pickups. So nothing divides by zero, and where
# nothing happens for a while the beliefs fade back and the zone is tried again.
PRIOR_PICKUPS = 1.0


class Observation(NamedTuple):
    """By [offer, zone]: what happened in a tick, and who is there at its end."""

    pickups: Floats
    hires: Floats  # The zone's idle taxis that got a customer.
    searched: Floats
    waiting: Floats
    idle: Floats
    heading: list[list[int]]  # By [fleet, zone]: vacant taxis on their way there.


class Tally:
    """Pickups and hours by [offer, zone]: plain totals until the memory fills, then fading ones."""

    def __init__(self, memory: float, shape: tuple[int, ...]) -> None:
        self.memory, self.span = memory, 0.0
        self.pickups, self.hours = np.zeros(shape), np.zeros(shape)

    def add(self, span: float, pickups: Floats, hours: Floats) -> None:
        keep = min((self.memory - span) / self.span, 1.0) if self.span else 1.0
        self.span = keep * self.span + span
        self.pickups = keep * self.pickups + pickups
        self.hours = keep * self.hours + hours

    def fill(self, rate: Floats, each: Floats) -> None:
        self.span, self.pickups = self.memory, rate * self.memory
        self.hours = self.pickups * np.where(rate > 0, each, 0.0)

    def per_pickup(self, hours: Floats, prior: float) -> Floats:
        return (hours + PRIOR_PICKUPS * prior) / (self.pickups + PRIOR_PICKUPS)


class Beliefs:
    """Hours by [offer, zone], infinite where the offer is absent."""

    def __init__(self, market: Market, steady: SteadyState | None = None) -> None:
        drivers = market.scenario.drivers
        self._absent = np.where(market.pickup_zones[market.offers.fleet], 0.0, np.inf)
        self._waits = Tally(MEMORY, self._absent.shape)
        self._hires = Tally(MEMORY, self._absent.shape)
        self._searches = Tally(drivers.memory, self._absent.shape)
        self._fleet = market.offers.fleet if drivers.look_ahead else None
        self._usually_heading = np.zeros(self._absent.shape)
        idle = np.zeros(self._absent.shape)
        if steady is not None and market.scenario.start.taxis == "equilibrium":
            self._waits.fill(steady.pickups, steady.wait)
            self._hires.fill(steady.pickups, steady.wait)
            self._searches.fill(steady.pickups, steady.search)
            idle = self._searches.hours / drivers.memory
        self._live = deque([self._live_search(idle)], maxlen=1 + tick_of(drivers.delay))
        self._fixed = _fixed_search(market, steady)

    @property
    def wait(self) -> Floats:
        return self._waits.per_pickup(self._waits.hours, FIRST_WAIT) + self._absent

    def search(self, information: str) -> Floats:
        if information == "experience":
            return self._searches.per_pickup(self._searches.hours, FIRST_SEARCH) + self._absent
        return (self._live[0] if information == "live" else self._fixed) + self._absent

    def observe(self, hours: float, seen: Observation) -> None:
        self._waits.add(hours, seen.pickups, seen.waiting * hours)
        self._hires.add(hours, seen.hires, seen.idle * hours)
        self._searches.add(hours, seen.pickups, seen.searched)
        self._live.append(self._live_search(self._idle_ahead(hours, seen)))

    def _idle_ahead(self, hours: float, seen: Observation) -> Floats:
        """The usual arrivals only replace the taxis hired meanwhile. Any more will queue."""
        if self._fleet is None:
            return seen.idle
        heading = np.array(seen.heading)[self._fleet] / np.bincount(self._fleet)[self._fleet, None]
        self._usually_heading += (heading - self._usually_heading) * hours / MEMORY
        ahead: Floats = np.maximum(seen.idle + heading - self._usually_heading, 0.0)
        return ahead

    def _live_search(self, idle: Floats) -> Floats:
        return self._hires.per_pickup(idle * self._hires.span, FIRST_SEARCH)


def _fixed_search(market: Market, steady: SteadyState | None) -> Floats:
    drivers = market.scenario.drivers
    search = np.full(market.offers.friction.shape, drivers.search_time or 0.0)
    if drivers.search_time is None and steady is not None:
        search[:] = steady.search
    zone = Lookup("zone", market.network.zone_ids)
    for name, hours in drivers.search_time_by_zone.items():
        search[:, zone(name)] = hours
    return search
