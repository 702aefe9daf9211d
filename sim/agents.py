"""A taxi's day."""

from collections.abc import Generator
from enum import Enum
from typing import TYPE_CHECKING, Any

import mesa
import simpy

from flagfall.sim.meeting import Customer, Pool

if TYPE_CHECKING:
    from flagfall.sim.model import TaxiModel


class State(Enum):
    IDLE = "idle"
    OCCUPIED = "occupied"
    VACANT = "vacant"  # Driving to another zone.


class Taxi(mesa.Agent):  # type: ignore[misc]
    """`zone` is where the taxi is idle, or where it is driving to."""

    model: "TaxiModel"

    def __init__(self, model: "TaxiModel", fleet: int, zone: int) -> None:
        super().__init__(model)
        self.fleet, self.zone, self.state = fleet, zone, State.IDLE
        self.customer: Customer | None = None
        model.env.process(self.live())

    def live(self) -> Generator[simpy.Event, Any, None]:
        model, env = self.model, self.model.env
        while True:
            pool = model.drivers.choose_pool(self.fleet, self.zone)
            self.state, idle_since = State.IDLE, env.now
            customer = yield pool.search()

            self._pick_up(customer, pool, idle_since)
            metered = yield self._carry(customer)
            self._drop_off(pool, metered)

            goal = model.drivers.choose_zone(self.fleet, self.zone)
            if goal != self.zone:
                self.state = State.VACANT
                model.heading[self.fleet][goal] += 1
                yield self._drive(model.vacant_vehicle[self.fleet], goal)
                model.heading[self.fleet][goal] -= 1

    def _pick_up(self, customer: Customer, pool: Pool, idle_since: float) -> None:
        now = self.model.env.now
        self.state, self.customer = State.OCCUPIED, customer
        pool.pickups += 1
        pool.waited += now - customer.requested_at
        pool.searched += now - idle_since

    def _carry(self, customer: Customer) -> simpy.Event:
        model, pace = self.model, self.model.draw_pace()
        if customer.destination == self.zone:
            hours = pace * model.market.intrazonal_time.item(self.zone)
            return model.env.timeout(hours, model.market.fleets[self.fleet].fare_per_hour * hours)
        vehicle = model.occupied_vehicle[self.fleet][customer.kind]
        return self._drive(vehicle, customer.destination, pace)

    def _drop_off(self, pool: Pool, metered: float) -> None:
        self.customer = None
        pool.dropoffs += 1
        pool.fares += self.model.market.fleets[self.fleet].flag_fall + metered

    def _drive(self, vehicle: int, goal: int, pace: float = 1.0) -> simpy.Event:
        start, self.zone = self.zone, goal
        return self.model.roads.drive(self.unique_id, vehicle, start, goal, pace)
