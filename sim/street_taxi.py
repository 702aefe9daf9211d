"""A taxi's day door to door: it drives between corners, and may be hailed on the way."""

from collections.abc import Iterable

import simpy

from flagfall.market.scenario.fleet_keys import Dispatch, Hail
from flagfall.sim.agents import Customer
from flagfall.sim.event_loop import UNTIL_WOKEN
from flagfall.sim.matching.pool import Pool
from flagfall.sim.taxi import VACANT, First, Steps, Taxi, World
from flagfall.sim.traffic.street_driving import ANYWHERE, NOWHERE


class StreetTaxi(Taxi):
    """It picks its service with its zone, and serves only that one until its next drop-off."""

    __slots__ = ("_offer", "_streets")

    def __init__(self, model: World, fleet: int, zone: int, first: First | None = None) -> None:
        super().__init__(model, fleet, zone, first)
        assert model.streets is not None
        self._streets = model.streets
        self._streets.place(self, self._streets.draw_corner(fleet, zone))
        self._offer: int | None = None

    def move_on(self) -> Iterable[simpy.Event]:
        return self.drive_vacant(self._next_zone()) if self.on_shift else ()

    def drive_vacant(self, goal: int, elapsed_h: float = 0.0) -> Steps:
        model, heading = self.model, self.model.heading[self.fleet]
        while (drive := self._head_for(goal, elapsed_h)) is not None:
            self.state = VACANT
            heading[goal] += 1
            customer = yield drive
            heading[goal] -= 1
            if not isinstance(customer, Customer):
                return
            pool, self.idle_since = model.pools[customer.offer][customer.origin], model.env.now
            self.zone = customer.origin
            self._pick_up(pool, customer)
            yield from self.carry(customer)
            if not self.on_shift:
                return
            goal, elapsed_h = self._next_zone(), 0.0

    def end_shift(self) -> None:
        super().end_shift()
        self._streets.pass_hails_by(self)

    def _head_for(self, zone: int, elapsed_h: float) -> simpy.Event | None:
        """The drive to where it will search. None if it can search from where it is."""
        market, stays, self.zone = self.model.market, zone == self.zone, zone
        self._offer = self.model.drivers.choose_offer(self, zone)
        service = market.services[self._offer]
        if isinstance(service, Dispatch):
            corner = market.network.zone_nodes.item(zone)
        elif stays:
            return None
        else:
            corner = self._streets.draw_corner(self.fleet, zone)
        stops = (
            ANYWHERE if isinstance(service, Hail) and service.on_the_way is not False else NOWHERE
        )
        vehicle = self.model.vacant_vehicle[self.fleet]
        self._streets.drive(self, vehicle, corner, elapsed_h=elapsed_h, stops=stops)
        return UNTIL_WOKEN

    def _next_pool(self) -> Pool:
        model, offer = self.model, self._offer
        if offer is None or (
            model.pools[offer][self.zone].down and model.market.fleets[self.fleet].hail
        ):
            offer = model.drivers.choose_offer(self, self.zone)
            if model.market.offers.service[offer] == "dispatch":  # It starts its shift at the rank.
                self._streets.place(self, model.market.network.zone_nodes.item(self.zone))
        return model.pools[offer][self.zone]

    def _fetch(self, customer: Customer) -> simpy.Event | None:
        self.zone = customer.origin
        if customer.corner in (-1, self._streets.node_of(self)):
            return None
        self._streets.drive(self, self.model.vacant_vehicle[self.fleet], customer.corner)
        return UNTIL_WOKEN

    def _ride(self, customer: Customer, pace: float, elapsed_h: float) -> simpy.Event:
        self.zone = customer.destination
        corner = self._streets.draw_corner(self.fleet, self.zone, other_than=customer.corner)
        vehicle = self.model.occupied_vehicle[self.fleet][customer.kind]
        self._streets.drive(self, vehicle, corner, pace=pace, elapsed_h=elapsed_h)
        return UNTIL_WOKEN
