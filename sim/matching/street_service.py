"""Door-to-door matching: one service for the whole map behind each zone's pool, and street hail.

By hail, a taxi takes whoever waits at a corner that it reaches. No friction appears here.
"""

import random
from collections import defaultdict, deque
from typing import Generic, TypeVar, cast

import numpy as np

from flagfall.market.model import Market
from flagfall.market.support.arrays import Ints
from flagfall.sim.agents import Customer, TaxiView
from flagfall.sim.event_loop import EventLoop
from flagfall.sim.matching.pool import Pool
from flagfall.sim.traffic.street_driving import ANYWHERE, IN_ITS_ZONE
from flagfall.sim.traffic.streets import StreetNetwork

Waiting = TypeVar("Waiting")


class AtCorners(Generic[Waiting]):
    """Who waits at each node, oldest first, with counts that a kernel can read."""

    def __init__(self, counts: Ints) -> None:
        self.counts = counts
        self.queues: dict[int, deque[Waiting]] = defaultdict(deque)
        self.node_of: dict[Waiting, int] = {}  # In order of arrival.

    def add(self, who: Waiting, node: int) -> None:
        self.queues[node].append(who)
        self.node_of[who] = node
        self.counts[node] += 1

    def discard(self, who: Waiting) -> None:
        if (node := self.node_of.pop(who, None)) is not None:
            self.queues[node].remove(who)
            self.counts[node] -= 1


class StreetService:
    """A subclass decides who meets whom, and when."""

    def __init__(self, streets: StreetNetwork, env: EventLoop, fleet: int, waiting: Ints) -> None:
        self._streets, self._env, self._fleet = streets, env, fleet
        self._customers = AtCorners[Customer](waiting)
        self._standing = AtCorners[TaxiView](np.zeros_like(waiting))
        self.pools: list[Pool] = []  # By zone.

    def customer_came(self, customer: Customer) -> None:
        raise NotImplementedError

    def taxi_came(self, taxi: TaxiView) -> None:
        raise NotImplementedError

    def customer_left(self, customer: Customer) -> None:
        self._customers.discard(customer)

    def taxi_left(self, taxi: TaxiView) -> None:
        self._standing.discard(taxi)

    def why_lost(self, customer: Customer, reason: int) -> int:
        return reason

    def _claim(self, customer: Customer) -> Customer:
        self._customers.discard(customer)
        self.pools[customer.origin].customers.remove(customer)
        customer.matched_at = self._env.now
        return customer

    def _pair(self, customer: Customer, taxi: TaxiView) -> None:
        self.taxi_left(taxi)
        self.pools[taxi.zone].hire(taxi, self._claim(customer))


class _Roll(dict[TaxiView, None]):
    """A queue that is left from the middle, which a long deque is slow at."""

    append, remove = dict.setdefault, dict.pop


class StreetPool(Pool):
    """Keeps one zone's counts, and leaves its meetings to the service."""

    def __init__(self, env: EventLoop, rng: random.Random, service: StreetService) -> None:
        super().__init__(env, rng)
        self._service, self.taxis = service, cast(deque[TaxiView], _Roll())
        service.pools.append(self)

    def abandon(self, customer: Customer, reason: int) -> None:
        super().abandon(customer, self._service.why_lost(customer, reason))

    def _customer_came(self, customer: Customer, /) -> None:
        self._service.customer_came(customer)

    def _taxi_came(self, taxi: TaxiView, /) -> None:
        self._service.taxi_came(taxi)

    def _customer_left(self, customer: Customer, /) -> None:
        self._service.customer_left(customer)

    def _taxi_left(self, taxi: TaxiView, /) -> None:
        self._service.taxi_left(taxi)


class StreetHail(StreetService):
    def __init__(self, streets: StreetNetwork, env: EventLoop, fleet: int, market: Market) -> None:
        super().__init__(streets, env, fleet, streets.hailing[fleet])
        hail = market.fleets[fleet].hail
        self._stops = IN_ITS_ZONE if hail and hail.on_the_way is False else ANYWHERE
        self._vehicle = int(market.vehicles.vacant[fleet])
        self._cruising: dict[int, TaxiView] = {}
        streets.on_hail[fleet] = self._hailed

    def customer_came(self, customer: Customer) -> None:
        corner = customer.corner = self._streets.draw_corner(self._fleet, customer.origin)
        self._customers.add(customer, corner)
        if self._standing.counts[corner]:
            self._pair(customer, self._standing.queues[corner][0])

    def taxi_came(self, taxi: TaxiView) -> None:
        corners = self._streets.corners[self._fleet]
        low, high = corners.first.item(taxi.zone), corners.first.item(taxi.zone + 1)
        if high - low > 1:
            self._cruising[taxi.unique_id] = taxi
            self._streets.cruise(taxi, self._vehicle, self._stops)
            return
        # With nowhere to cruise, it stands at the zone's one corner.
        corner = corners.nodes.item(low)
        self._standing.add(taxi, corner)
        if self._customers.counts[corner]:
            self._pair(self._customers.queues[corner][0], taxi)

    def taxi_left(self, taxi: TaxiView) -> None:
        super().taxi_left(taxi)
        if self._cruising.pop(taxi.unique_id, None) is not None:
            self._streets.park(taxi)

    def _hailed(self, number: int, corner: int) -> None:
        customer = self._customers.queues[corner][0]
        if number in self._cruising:
            self._pair(customer, self._cruising[number])
        else:
            self._streets.stop_on_the_way(number, self._claim(customer))
