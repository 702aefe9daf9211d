"""What travellers and drivers believe about each zone, from what has been seen there.

The meeting law has no part in it: beliefs are Little's law on counts, or remembered searches. The
simulator and the path both call these, each on its own counts.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flagfall.market.equations.driver_choice import zone_value
from flagfall.market.equations.fleet_hours import vacant_hours
from flagfall.market.model import Market, SteadyState, Trips
from flagfall.market.network import Lookup
from flagfall.market.support.arrays import Floats, Ints, ratio, totals
from flagfall.market.timeline import tick_of

MEMORY = 2.0  # Hours
FIRST_WAIT = 0.05
FIRST_SEARCH = 0.3
# The starting beliefs always count as this many pickups. So nothing divides by zero, and where
# nothing happens for a while the beliefs fade back and the zone is tried again.
PRIOR_PICKUPS = 1.0
# Where the long rides start changes slowly, and a quiet zone needs many hours to show it.
FARE_MEMORY = 24.0
# Hours over which drivers come to trust what they have seen. Were an airport's fares news to them
# all at once, the whole fleet would set off for it before the first arrived and formed a queue.
LEARNING = 3.0


class Observation(NamedTuple):
    """By [offer, zone]: what happened in a tick, and who is there at its end."""

    pickups: Floats
    hires: Floats  # The zone's idle taxis that got a customer.
    searched: Floats
    waiting: Floats
    idle: Floats
    heading: ArrayLike  # By [fleet, zone]: vacant taxis on their way there.


class Tally:
    """Pickups and hours by [offer, zone]: plain totals until the memory fills, then fading ones."""

    def __init__(self, memory: float, shape: tuple[int, ...], prior: float = PRIOR_PICKUPS) -> None:
        self.memory, self.span, self._prior = memory, 0.0, prior
        self.pickups, self.hours = np.zeros(shape), np.zeros(shape)

    def add(self, span: float, pickups: Floats, hours: Floats) -> None:
        keep = min((self.memory - span) / self.span, 1.0) if self.span else 1.0
        self.span = keep * self.span + span
        if keep != 1.0:
            self.pickups, self.hours = keep * self.pickups, keep * self.hours
        self.pickups, self.hours = self.pickups + pickups, self.hours + hours

    def fill(self, rate: Floats, each: Floats) -> None:
        self.span, self.pickups = self.memory, rate * self.memory
        self.hours = self.pickups * np.where(rate > 0, each, 0.0)

    def per_pickup(self, hours: Floats, first: Floats | float) -> Floats:
        return (hours + self._prior * first) / (self.pickups + self._prior)


class Beliefs:
    """Hours by [offer, zone], infinite where the offer is absent."""

    def __init__(
        self, market: Market, steady: SteadyState | None = None, prior: float = PRIOR_PICKUPS
    ) -> None:
        drivers, self._steady = market.scenario.drivers, steady
        self._absent = np.where(market.pickup_zones[market.offers.fleet], 0.0, np.inf)
        self._waits = Tally(travellers_memory(market), self._absent.shape, prior)
        self._hires = Tally(MEMORY, self._absent.shape, prior)
        self._searches = Tally(drivers.memory, self._absent.shape, prior)
        self._usually_heading = np.zeros(self._absent.shape)
        idle = np.zeros(self._absent.shape)
        if steady is not None and market.scenario.start.taxis == "equilibrium":
            self._waits.fill(steady.pickups, steady.wait)
            self._hires.fill(steady.pickups, steady.wait)
            self._searches.fill(steady.pickups, steady.search)
            idle = self._searches.hours / drivers.memory
            heading = vacant_hours(steady.vacant, steady.time[market.vehicles.vacant]).sum(axis=1)
            self._usually_heading = _by_offer(heading, market.offers.fleet)
        self._live, self._size = deque([self._live_search(idle)]), market.size
        self.use(market)

    def use(self, market: Market) -> None:
        """If the delay grows, the news stands still until it is that old."""
        drivers = market.scenario.drivers
        self._waits.memory, self._searches.memory = travellers_memory(market), drivers.memory
        self._live = deque(self._live, maxlen=1 + tick_of(drivers.delay))
        self._fleet = market.offers.fleet if drivers.look_ahead else None
        self._fixed = _fixed_search(market, self._steady)
        # Drivers know of a change of shift, and expect as many more or fewer to be under way.
        self._usually_heading *= ratio(market.size, self._size, 1.0)[market.offers.fleet, None]
        self._size = market.size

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
        heading = _by_offer(np.asarray(seen.heading), self._fleet)
        self._usually_heading += (heading - self._usually_heading) * hours / MEMORY
        ahead: Floats = np.maximum(seen.idle + heading - self._usually_heading, 0.0)
        return ahead

    def _live_search(self, idle: Floats) -> Floats:
        return self._hires.per_pickup(idle * self._hires.span, FIRST_SEARCH)


def travellers_memory(market: Market) -> float:
    return market.scenario.customers.memory or MEMORY


def _by_offer(by_fleet: Floats, fleet: Ints) -> Floats:
    if len(fleet) == len(by_fleet):
        return by_fleet
    shared: Floats = by_fleet[fleet] / np.bincount(fleet)[fleet, None]
    return shared


def _fixed_search(market: Market, steady: SteadyState | None) -> Floats:
    drivers = market.scenario.drivers
    search = np.full(market.offers.friction.shape, drivers.search_time or 0.0)
    if drivers.search_time is None and steady is not None:
        search[:] = steady.search
    zone = Lookup("zone", market.network.zone_ids)
    for name, hours in drivers.search_time_by_zone.items():
        search[:, zone(name)] = hours
    return search


class RideTotals(NamedTuple):
    """In a tick, by [fleet, pickup zone]. The last two are of completed rides."""

    pickups: Floats
    dropoffs: Floats
    fares: Floats
    hours: Floats


class SeenFares:
    """What drivers think a ride from each zone is worth, from the rides that their fleet made."""

    def __init__(
        self, market: Market, steady: SteadyState | None = None, prior: float = PRIOR_PICKUPS
    ) -> None:
        shape = (len(market.fleets), market.network.zones)
        self._rides = Tally(FARE_MEMORY, shape, prior)  # It sums [fares | hours, fleet, zone].
        self._rides.hours = np.zeros((2, *shape))
        self._work = Tally(MEMORY, shape[:1])  # How busy the fleet is changes by the hour.
        if steady is not None and market.scenario.start.taxis == "equilibrium":
            rides = market.by_fleet(steady.pickups)
            self._rides.fill(rides, np.array([steady.mean_fare, steady.mean_ride]))
            self._work.fill(rides.sum(axis=1), ratio(market.size, rides.sum(axis=1), 0.0))

    def observe(self, hours: float, new: RideTotals, taxis: Floats) -> None:
        """`taxis` is each fleet's head count in the last `hours`."""
        self._rides.add(hours, new.dropoffs, np.array([new.fares, new.hours]))
        self._work.add(hours, new.pickups.sum(axis=1), taxis * hours)

    def worth(self) -> Floats:
        """Hours by [fleet, zone]. A zone that has had no ride yet is taken to be ordinary."""
        rides = self._rides
        usual = ratio(rides.hours.sum(axis=2), rides.pickups.sum(axis=1), 0.0)
        means = rides.per_pickup(rides.hours, usual[..., None])
        rides_per_taxi_hour = ratio(self._work.pickups, self._work.hours, 0.0)
        trust = min(rides.span / LEARNING, 1.0)
        return trust * zone_value(means[0], means[1], usual[0] * rides_per_taxi_hour)


class SeenRiders:
    """Smoothed transit riders an hour by [origin, destination], which is what crowds a bus."""

    def __init__(self, market: Market, steady: SteadyState | None = None) -> None:
        self._zones = market.network.zones
        self._tally = Tally(travellers_memory(market), (self._zones**2,))
        if steady is not None and market.scenario.start.taxis == "equilibrium":
            self._tally.fill(self._by_pair(market.trips, steady.transit), np.zeros(1))

    def observe(self, hours: float, trips: Trips, riders: Floats) -> None:
        self._tally.add(hours, self._by_pair(trips, riders), np.zeros(1))

    def on(self, trips: Trips) -> Floats:
        pairs = trips.origin * self._zones + trips.destination
        riders: Floats = self._tally.pickups[pairs] / (self._tally.span or 1.0)
        return riders

    def _by_pair(self, trips: Trips, riders: Floats) -> Floats:
        return totals(trips.origin * self._zones + trips.destination, riders, self._zones**2)
