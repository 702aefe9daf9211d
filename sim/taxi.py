"""A taxi's day: search, carry a customer, choose a zone, drive there."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable
from typing import Any, Protocol

import mesa
import numpy as np
import simpy

from flagfall.market.equations.fares import fare_within_zone, trip_fare
from flagfall.market.model import Market
from flagfall.sim.agents import Customer, DisplayState, TaxiState, TaxiView
from flagfall.sim.behaviour.drivers import Drivers
from flagfall.sim.event_loop import UNTIL_WOKEN, EventLoop, Sleeper
from flagfall.sim.matching.pool import Pool
from flagfall.sim.recording.tracer import Tracer
from flagfall.sim.recording.trips import TripLog
from flagfall.sim.traffic.roads import LiveRoads
from flagfall.sim.traffic.streets import StreetNetwork

IDLE, FETCHING, OCCUPIED, VACANT = TaxiState  # An enum is slow to look its members up.

Steps = Generator[simpy.Event, Any, None]
First = Callable[["Taxi"], Iterable[simpy.Event]]


class World(Protocol):
    env: EventLoop
    market: Market  # With the events now in force.
    pools: list[list[Pool]]  # [offer, zone]
    roads: LiveRoads
    streets: StreetNetwork | None  # Door to door.
    drivers: Drivers
    tracer: Tracer | None
    trip_log: TripLog | None
    heading: list[list[int]]  # [fleet, zone]: the vacant taxis on their way there
    occupied_vehicle: list[list[int]]  # [fleet, class]
    vacant_vehicle: list[int]  # [fleet]
    rng: np.random.Generator
    draw_pace: Callable[[], float]
    driver_patience: Callable[[TaxiView], float]

    def request(self, offer: int, customer: Customer) -> None: ...


class Taxi(mesa.Agent, Sleeper):  # type: ignore[misc]
    """`zone` is where the taxi is, or where it is driving to.

    `first` is what it is doing when it comes on shift, if not starting a search.
    """

    # Slots keep what a ride reads close together in memory.
    __slots__ = (
        *("model", "unique_id", "fleet", "zone", "state", "customer", "informed", "followed"),
        *("on_shift", "idle_since", "searching", "_pool", "_fed_up", "_sent_to", "_patience"),
    )
    model: World

    def __init__(self, model: World, fleet: int, zone: int, first: First | None = None) -> None:
        super().__init__(model)
        self.fleet, self.zone, self.state = fleet, zone, IDLE
        self.informed = model.drivers.draw_informed()
        self.followed = model.tracer is not None and model.tracer.follows(self)
        self.on_shift = self._listed = True
        self.idle_since = model.env.now
        self.customer: Customer | None = None
        self.searching = self._fed_up = False
        self._pool: Pool | None = None
        self._patience: simpy.Event | None = None
        self._sent_to: int | None = None
        model.roads.register(self)
        self.start(model.env, self.live(first))

    def live(self, first: First | None) -> Steps:
        if first is not None:
            yield from first(self)
        while self.on_shift:
            if customer := (yield from self.search(self._next_pool())):
                yield from self.carry(customer)
            yield from self.move_on()
        self._show(DisplayState.OFF)
        self.model.roads.taxis[self.unique_id] = None
        self.remove()

    def search(
        self, pool: Pool, elapsed_h: float = 0.0
    ) -> Generator[simpy.Event, Any, Customer | None]:
        """Search, perhaps for `elapsed_h` hours so far. Returns whoever is picked up."""
        env = self.model.env
        self.state, self.idle_since, self._pool = IDLE, env.now - elapsed_h, pool
        if self.followed:
            self._show(pool.seen)
        pool.search(self)
        self.draw_patience()
        customer: Customer | None = yield UNTIL_WOKEN
        if customer is None:
            pool.searched += env.now - self.idle_since
            return None
        pool = self.model.pools[customer.offer][customer.origin]
        if (fetch := self._fetch(customer)) is not None:
            self.state, self.customer = FETCHING, customer
            pool.fetching += 1
            yield fetch
            pool.fetching -= 1
        self._pick_up(pool, customer)
        return customer

    def carry(self, customer: Customer, elapsed_h: float = 0.0) -> Steps:
        model, pace = self.model, self.model.draw_pace()
        pool = model.pools[customer.offer][customer.origin]
        market, metered = model.market, 0.0  # The prices are those at the pickup.
        fleet = market.fleets[self.fleet]
        self.state, self.customer = OCCUPIED, customer
        pool.riding += 1
        began = model.env.now - elapsed_h
        if boarding := fleet.boarding_time:
            self._show(DisplayState.OCCUPIED)
            yield model.env.timeout(max(boarding - elapsed_h, 0))
            metered, elapsed_h = fare_within_zone(fleet, boarding), max(elapsed_h - boarding, 0)
        metered += yield self._ride(customer, pace, elapsed_h)
        self.customer = None
        pool.riding -= 1
        pool.dropoffs += 1
        pool.ridden += model.env.now - began
        fare = trip_fare(fleet, metered) * customer.surge
        if market.fare_by_zone is not None:
            fare *= market.fare_by_zone.item(self.fleet, customer.origin)
        pool.fares += fare
        pool.log.fares[customer.kind] += fare
        if market.trip_charge is not None:
            pool.charges += market.trip_charge.item(customer.origin, customer.destination)
        if market.driver_gets is not None:
            pool.bonuses += (bonus := market.driver_gets.item(customer.origin))
            pool.log.fares[customer.kind] += bonus
        if model.trip_log is not None:
            model.trip_log.completed(customer, self, model.env.now, fare)

    def move_on(self) -> Iterable[simpy.Event]:
        if self.on_shift and (goal := self._next_zone()) != self.zone:
            return self.drive_vacant(goal)
        return ()

    def drive_vacant(self, goal: int, elapsed_h: float = 0.0) -> Steps:
        model = self.model
        self.state = VACANT
        model.heading[self.fleet][goal] += 1
        yield self._drive(model.vacant_vehicle[self.fleet], goal, 1.0, elapsed_h)
        model.heading[self.fleet][goal] -= 1

    def draw_patience(self) -> None:
        self._patience = None
        if (patience := self.model.driver_patience(self)) < math.inf:
            self._patience = self.model.env.timeout(patience)
            self._patience.callbacks.append(self._give_up)

    def send_to(self, zone: int) -> None:
        """An idle taxi breaks off its search, and goes to search there."""
        if self._pool is not None and self.searching:
            self._sent_to = zone
            self._pool.leave(self)

    def end_shift(self) -> None:
        """Leave now if idle, and otherwise when the ride or drive in hand is over."""
        self.on_shift = False
        if self._pool is not None and self.searching:
            self._pool.leave(self)

    def remove(self) -> None:
        """Mesa's own would only strike the taxi off the list, and leave it working."""
        if self.on_shift:
            self.end_shift()
        if self._listed:
            self._listed = False
            super().remove()

    def _next_zone(self) -> int:
        zone, elsewhere = self._sent_to, self._fed_up
        self._sent_to, self._fed_up = None, False
        return self.model.drivers.choose_zone(self, elsewhere) if zone is None else zone

    def _next_pool(self) -> Pool:
        return self.model.drivers.choose_pool(self, self.zone)

    def _fetch(self, customer: Customer) -> simpy.Event | None:
        """The drive to the customer, if there is one."""
        if (
            customer.picked_up_at is None
            or (hours := customer.picked_up_at - self.model.env.now) <= 0
        ):
            return None
        self._show(DisplayState.VACANT)
        return self.model.env.timeout(hours)

    def _pick_up(self, pool: Pool, customer: Customer) -> None:
        if customer.picked_up_at is None:
            customer.picked_up_at = self.model.env.now
        pool.count_pickup(customer, customer.picked_up_at - customer.requested_at)
        pool.searched += customer.picked_up_at - self.idle_since
        if self.followed and self.model.tracer:
            self.model.tracer.picked_up(self, customer)

    def _ride(self, customer: Customer, pace: float, elapsed_h: float) -> simpy.Event:
        """Its value is the fare on the meter."""
        model = self.model
        if customer.destination != self.zone:
            vehicle = model.occupied_vehicle[self.fleet][customer.kind]
            return self._drive(vehicle, customer.destination, pace, elapsed_h)
        self._show(DisplayState.OCCUPIED)
        hours = pace * model.market.intrazonal_time.item(self.zone)
        fare = fare_within_zone(model.market.fleets[self.fleet], hours)
        return model.env.timeout(max(hours - elapsed_h, 0), fare)

    def _give_up(self, patience: simpy.Event) -> None:
        if patience is self._patience and self._pool is not None and self.searching:
            self._fed_up = True
            self._pool.given_up += 1
            self._pool.leave(self)

    def _drive(self, vehicle: int, goal: int, pace: float, elapsed_h: float) -> simpy.Event:
        self.model.roads.drive(self, vehicle, goal, pace, elapsed_h)
        self.zone = goal
        return UNTIL_WOKEN

    def _show(self, seen: DisplayState) -> None:
        """Tell any replay what the taxi now does in its zone. The roads tell it the rest."""
        if self.followed and self.model.tracer:
            self.model.tracer.note(self, seen)
