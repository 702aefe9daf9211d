"""The market as a Mesa model on a SimPy clock."""

import random
from collections.abc import Callable, Generator
from operator import attrgetter

import mesa
import numpy as np
import simpy

from flagfall.market.arrays import Floats, totals
from flagfall.market.model import Market
from flagfall.sim.agents import Taxi
from flagfall.sim.beliefs import Beliefs
from flagfall.sim.drivers import Drivers
from flagfall.sim.meeting import Customer, Pool
from flagfall.sim.record import TICKS_PER_HOUR
from flagfall.sim.roads import Roads
from flagfall.sim.travellers import Departures, Travellers

TICKS_PER_ROUTE_REVIEW = 3


class TaxiModel(mesa.Model):  # type: ignore[misc]
    """One step is a minute. It starts cold: empty roads, and all taxis idle."""

    def __init__(self, market: Market, seed: np.random.SeedSequence) -> None:
        # A stream for each source of chance, so that a change to one leaves the others alone.
        demand, routes, taxis = np.random.default_rng(seed).spawn(3)
        super().__init__(rng=taxis)
        self.market = market
        self.env = simpy.Environment()
        self.ticks = 0
        self._chance = random.Random(int(taxis.integers(2**63)))
        self.draw_pace = _pace_rule(market, self._chance)
        self.roads = Roads(market, self.env, routes)
        self.travellers = Travellers(market, demand)
        self.beliefs = Beliefs(market)
        self.pools = [
            [Pool(self.env, self._chance, friction, service == "dispatch") for friction in row]
            for service, row in zip(
                market.offers.service, market.offers.friction.tolist(), strict=True
            )
        ]
        self.drivers = Drivers(market, self.pools, self._chance)
        self.occupied_vehicle: list[list[int]] = market.vehicles.occupied.tolist()
        self.vacant_vehicle: list[int] = market.vehicles.vacant.tolist()
        self.heading = [[0] * market.network.zones for _ in market.fleets]  # Vacant taxis, by goal.
        self.trips_by_mode = np.zeros(self.travellers.transit + 1)
        self.pickups = self.waiting = self.idle = np.zeros(market.offers.friction.shape)
        for fleet, size in enumerate(taxi_counts(market)):
            for zone in _first_zones(market, fleet, size):
                Taxi(self, fleet, zone)

    def step(self) -> None:
        start, end = self.ticks / TICKS_PER_HOUR, (self.ticks + 1) / TICKS_PER_HOUR
        traffic = self.roads.traffic
        if self.ticks:
            traffic.end_tick(end - start)
        if self.ticks % TICKS_PER_ROUTE_REVIEW == 0:
            self.skims = traffic.routes.review(traffic.link_time)
        self.drivers.refresh(self.skims, self.beliefs.search)
        self.roads.begin_tick(end)
        self._send(self.travellers.depart(start, end, self.skims, self.beliefs.wait))

        self.env.run(until=end)

        self.roads.flush()
        self.ticks += 1
        before, self.pickups = self.pickups, self.per_pool(attrgetter("pickups"))
        self.waiting = self.per_pool(lambda pool: len(pool.customers))
        self.idle = self.per_pool(lambda pool: len(pool.taxis))
        self.beliefs.observe(end - start, self.pickups - before, self.waiting, self.idle)

    def per_pool(self, measure: Callable[[Pool], float]) -> Floats:
        """An array by [offer, zone]."""
        return np.array([list(map(measure, row)) for row in self.pools], dtype=float)

    def release(self) -> None:
        """Let the model be freed. Mesa 3.3 keeps every model alive in a table of agent ids."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _send(self, departures: Departures) -> None:
        trips, time, mode = departures
        self.trips_by_mode += np.bincount(mode, minlength=len(self.trips_by_mode))
        driving = (mode == self.travellers.car) & (trips.origin != trips.destination)
        kind, origin, destination, _ = trips.take(driving)
        self.roads.drive_cars(self.market.vehicles.car[kind], origin, destination, time[driving])
        hailing = mode < self.travellers.car
        self.env.process(
            self._requests(Departures(trips.take(hailing), time[hailing], mode[hailing]))
        )

    def _requests(self, departures: Departures) -> Generator[simpy.Event, None, None]:
        env = self.env
        columns = (*departures.trips[:3], departures.time, departures.mode)
        for kind, origin, destination, time, offer in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            yield simpy.Timeout(env, max(time - env.now, 0.0))
            self.pools[offer][origin].request(Customer(kind, destination, env.now))


def taxi_counts(market: Market) -> list[int]:
    """Fleet sizes in whole taxis."""
    return [max(round(size), 1) for size in market.size.tolist()]


def _first_zones(market: Market, fleet: int, size: int) -> list[int]:
    """Spread a fleet in step with the trips, by any mode, that it could carry from each zone.

    An even spread would leave hundreds of taxis in quiet zones, which only a pickup frees.
    """
    trips = market.trips.take(market.carries[fleet])
    cumulative = totals(trips.origin, trips.rate, market.network.zones).cumsum()
    zones: list[int] = cumulative.searchsorted(
        (np.arange(size) + 0.5) / size * cumulative[-1]
    ).tolist()
    return zones


def _pace_rule(market: Market, rng: random.Random) -> Callable[[], float]:
    """Draws a ride's time over its mean time."""
    ride_time = market.scenario.ride_time
    if ride_time.distribution == "exponential":
        return lambda: rng.expovariate(1.0)
    if ride_time.distribution == "normal":
        return lambda: max(rng.gauss(1.0, ride_time.variation), 0.0)
    return lambda: 1.0
