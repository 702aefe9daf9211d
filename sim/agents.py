"""A taxi's day."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import mesa
import simpy

from flagfall.sim.meeting import Customer, Meeting, Pool
from flagfall.sim.trace import Seen

if TYPE_CHECKING:
    from flagfall.sim.model import TaxiModel

Steps = Generator[simpy.Event, Any, None]


class State(StrEnum):
    IDLE = "idle"
    FETCHING = "fetching"  # Driving to a customer who has called.
    OCCUPIED = "occupied"
    VACANT = "vacant"  # Driving to another zone.


class Taxi(mesa.Agent):  # type: ignore[misc]
    """`zone` is where the taxi is, or where it is driving to.

    `first` is what it is doing when it comes on shift, if not starting a search.
    """

    model: TaxiModel
    meeting: Meeting

    def __init__(
        self, model: TaxiModel, fleet: int, zone: int, first: Callable[[Taxi], Steps] | None = None
    ) -> None:
        super().__init__(model)
        self.fleet, self.zone, self.state = fleet, zone, State.IDLE
        self.informed = model.drivers.draw_informed()
        self.followed = model.tracer is not None and model.tracer.follows(self)
        self.on_shift = True
        self.idle_since = model.env.now
        self.customer: Customer | None = None
        self._pool: Pool | None = None
        self._fed_up = False
        model.env.process(self.live(first))

    def live(self, first: Callable[[Taxi], Steps] | None) -> Steps:
        if first is not None:
            yield from first(self)
        while self.on_shift:
            yield from self.serve(self.model.drivers.choose_pool(self))
            yield from self.move_on()
        self._show(Seen.OFF)
        self.remove()

    def serve(self, pool: Pool, already: float = 0.0) -> Steps:
        """Search, perhaps for `already` hours so far, and carry whoever is found."""
        env = self.model.env
        self.state, self.idle_since, self._pool = State.IDLE, env.now - already, pool
        self._show(pool.seen)
        meeting = pool.search(self)
        if (patience := self.model.driver_patience(self)) < math.inf:
            env.timeout(patience).callbacks.append(lambda _: self._give_up(pool, meeting))
        customer = yield meeting
        if customer is None:
            pool.searched += env.now - self.idle_since
            return

        if customer.picked_up_at > env.now:
            self.state = State.FETCHING
            self._show(Seen.VACANT)
            pool.fetching += 1
            yield env.timeout(customer.picked_up_at - env.now)
            pool.fetching -= 1
        pool.pickups += 1
        pool.waited += customer.picked_up_at - customer.requested_at
        pool.searched += customer.picked_up_at - self.idle_since
        yield from self.carry(pool, customer)

    def carry(self, pool: Pool, customer: Customer, already: float = 0.0) -> Steps:
        model, pace = self.model, self.model.draw_pace()
        fleet = model.market.fleets[self.fleet]
        self.state, self.customer = State.OCCUPIED, customer
        pool.riding += 1
        if customer.destination == self.zone:
            self._show(Seen.OCCUPIED)
            hours = pace * model.market.intrazonal_time.item(self.zone)
            metered = yield model.env.timeout(max(hours - already, 0), fleet.fare_per_hour * hours)
        else:
            vehicle = model.occupied_vehicle[self.fleet][customer.kind]
            metered = yield self._drive(vehicle, customer.destination, pace, already)
        self.customer = None
        pool.riding -= 1
        pool.dropoffs += 1
        pool.fares += fleet.flag_fall + metered

    def move_on(self) -> Steps:
        if self.on_shift:
            goal = self.model.drivers.choose_zone(self, elsewhere=self._fed_up)
            self._fed_up = False
            if goal != self.zone:
                yield from self.drive_vacant(goal)

    def drive_vacant(self, goal: int, already: float = 0.0) -> Steps:
        model = self.model
        self.state = State.VACANT
        model.heading[self.fleet][goal] += 1
        yield self._drive(model.vacant_vehicle[self.fleet], goal, 1.0, already)
        model.heading[self.fleet][goal] -= 1

    def end_shift(self) -> None:
        """Leave now if idle, and otherwise when the ride or drive in hand is over."""
        self.on_shift = False
        if self._pool is not None and not self.meeting.triggered:
            self._pool.leave(self)

    def _give_up(self, pool: Pool, meeting: simpy.Event) -> None:
        if not meeting.triggered:
            self._fed_up = True
            pool.given_up += 1
            pool.leave(self)

    def _drive(self, vehicle: int, goal: int, pace: float, already: float) -> simpy.Event:
        arrival = self.model.roads.drive(self, vehicle, goal, pace, already)
        self.zone = goal
        return arrival

    def _show(self, seen: Seen) -> None:
        """Tell any replay what the taxi now does in its zone. The roads tell it the rest."""
        if self.followed and self.model.tracer:
            self.model.tracer.note(self, seen)
