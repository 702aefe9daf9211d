"""The pool: the waiting customers and idle taxis of one service in one zone."""

import random
from collections import deque
from collections.abc import Callable
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from flagfall.market.support.arrays import Floats
from flagfall.sim.agents import OUTAGE, REASONS, Customer, DisplayState, TaxiView
from flagfall.sim.event_loop import EventLoop


class RiderLog:
    """What has happened to customers since the recorder last looked."""

    def __init__(self, classes: int) -> None:
        self.pickups: list[float] = []  # Rows of pool, class, the time of asking and the wait.
        self.lost, self.fares = [0.0] * classes, [0.0] * classes

    def take(self) -> tuple[Floats, Floats]:
        """The rows, and the totals by [lost | fares, class]. It then starts again."""
        taken = np.array(self.pickups).reshape(-1, 4), np.array([self.lost, self.fares])
        self.pickups, self.lost, self.fares = [], [0.0] * len(self.lost), [0.0] * len(self.lost)
        return taken


class Pool:
    """The waiting customers and idle taxis of one offer in one zone, both oldest first.

    A subclass decides who meets whom, and when.
    """

    def __init__(self, env: EventLoop, rng: random.Random) -> None:
        self._env, self._rng = env, rng
        self.customers: deque[Customer] = deque()
        self.taxis: deque[TaxiView] = deque()
        self.fetching = self.riding = 0  # Taxis on their way to a customer, and carrying one.
        self.down = False
        self.seen = DisplayState.CRUISING  # How a replay shows its idle taxis.
        self.number, self.log = 0, RiderLog(1)  # Its place among all pools, and their one log.
        self.reset_totals()  # They run on from the agents' own timestamps.
        self.on_abandon: Callable[[Customer, int], None] | None = None

    def request(self, customer: Customer) -> None:
        self.requests += 1
        if self.down:
            self._lose(customer, OUTAGE)
        else:
            self.customers.append(customer)
            self._customer_came(customer)

    def search(self, taxi: TaxiView) -> None:
        """Join the idle taxis. The taxi is woken with a customer, or with None if it leaves."""
        taxi.searching = True
        self.taxis.append(taxi)
        self._taxi_came(taxi)

    def abandon(self, customer: Customer, reason: int) -> None:
        if customer.matched_at is None and not customer.gone:
            self._lose(customer, reason)
            self.customers.remove(customer)
            self._customer_left(customer)

    def leave(self, taxi: TaxiView) -> None:
        self.taxis.remove(taxi)
        self._taxi_left(taxi)
        self._end_search(taxi, None)

    def hire(self, taxi: TaxiView, customer: Customer) -> None:
        """One of its idle taxis goes to a customer, who has been taken from their own pool."""
        self.taxis.remove(taxi)
        self.hires += 1
        self._end_search(taxi, customer)

    def count_pickup(self, customer: Customer, wait: float) -> None:
        self.pickups += 1
        self.waited += wait
        self.log.pickups += (self.number, customer.kind, customer.requested_at, wait)

    def reset_totals(self) -> None:
        """Those who are waiting or riding count as requests still."""
        self.requests = len(self.customers) + self.fetching + self.riding
        self.pickups = self.dropoffs = self.given_up = 0
        self.hires = 0  # Of its idle taxis. An app may send them to another zone's customers.
        self.waited = self.searched = self.fares = self.charges = self.bonuses = self.ridden = 0.0
        self.abandoned = [0] * len(REASONS)

    def _end_search(self, taxi: TaxiView, customer: Customer | None) -> None:
        """Through the queue, since the taxi's own process may be the caller."""
        taxi.searching = False
        self._env.wake_at(self._env.now, taxi.wake, customer)

    def _lose(self, customer: Customer, reason: int) -> None:
        customer.gone = True
        self.abandoned[reason] += 1
        self.log.lost[customer.kind] += 1
        if self.on_abandon is not None:
            self.on_abandon(customer, reason)

    def _customer_came(self, customer: Customer, /) -> None:
        raise NotImplementedError

    def _taxi_came(self, taxi: TaxiView, /) -> None:
        raise NotImplementedError

    def _customer_left(self, customer: Customer, /) -> None:
        raise NotImplementedError

    def _taxi_left(self, taxi: TaxiView, /) -> None:
        raise NotImplementedError

    def _match(self, customer: Customer, taxi: TaxiView, when: float) -> None:
        self.customers.remove(customer)
        customer.matched_at, customer.picked_up_at = min(when, self._env.now), when
        self.hire(taxi, customer)


def per_pool(pools: list[list[Pool]], measure: Callable[[Pool], Any]) -> Floats:
    """An array by [offer, zone, ...]."""
    return np.array([list(map(measure, row)) for row in pools], dtype=float)


class PoolTotals(NamedTuple):
    """By [offer, zone], since the run began. The last three are of completed rides."""

    pickups: Floats
    hires: Floats
    searched: Floats
    dropoffs: Floats
    fares: Floats
    ridden: Floats


class PoolCounts(NamedTuple):
    """Head counts by [offer, zone]."""

    queued: Floats
    idle: Floats
    fetching: Floats
    riding: Floats


def totals_and_counts(pools: list[list[Pool]]) -> Floats:
    """By [field, offer, zone]: those of `PoolTotals`, and then of `PoolCounts`."""
    pack = Struct("10d").pack  # NumPy reads bytes much faster than it does tuples.
    rows = [
        pack(p.pickups, p.hires, p.searched, p.dropoffs, p.fares, p.ridden,
             len(p.customers), len(p.taxis), p.fetching, p.riding)
        for row in pools for p in row
    ]  # fmt: skip
    return np.frombuffer(b"".join(rows)).reshape(len(pools), -1, 10).transpose(2, 0, 1).copy()
