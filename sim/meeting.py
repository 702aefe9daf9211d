"""Where waiting customers and idle taxis find each other."""

from __future__ import annotations

import math
import random
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import simpy

from flagfall.market.errors import InputError
from flagfall.sim.rules import DispatchRule
from flagfall.sim.trace import Seen

if TYPE_CHECKING:
    from flagfall.sim.agents import Taxi

REASONS = ("out of patience", "dispatch outage")
IMPATIENT, OUTAGE = range(2)


@dataclass(slots=True, eq=False)
class Customer:
    kind: int  # The traveller class.
    origin: int
    destination: int
    requested_at: float
    picked_up_at: float | None = None  # Set once a taxi is theirs, so perhaps in the future.
    gone: bool = False


class Meeting(simpy.Event):
    """The end of a taxi's search. Its value is a customer, or None if the taxi leaves."""

    def happen_now(self, customer: Customer) -> None:
        """As `succeed`, but spared a trip through SimPy's queue, which would take no time."""
        self._ok, self._value = True, customer
        callbacks, self.callbacks = self.callbacks, None  # type: ignore[assignment]
        for wake in callbacks:
            wake(self)


class Pool:
    """The waiting customers and idle taxis of one offer in one zone, both oldest first.

    A subclass decides who meets whom, and when.
    """

    def __init__(self, env: simpy.Environment, rng: random.Random) -> None:
        self._env, self._rng = env, rng
        self.customers: deque[Customer] = deque()
        self.taxis: deque[Taxi] = deque()
        self.fetching = self.riding = 0  # Taxis on their way to a customer, and carrying one.
        self.down = False
        self.seen = Seen.CRUISING  # How a replay shows its idle taxis.
        # Running totals, from the agents' own timestamps.
        self.requests = self.pickups = self.dropoffs = self.given_up = 0
        self.waited = self.searched = self.fares = 0.0
        self.abandoned = [0] * len(REASONS)

    def request(self, customer: Customer) -> None:
        self.requests += 1
        if self.down:
            self.abandoned[OUTAGE] += 1
            customer.gone = True
        else:
            self.customers.append(customer)
            self._customer_came(customer)

    def search(self, taxi: Taxi) -> Meeting:
        """Join the idle taxis."""
        meeting = taxi.meeting = Meeting(self._env)
        self.taxis.append(taxi)
        self._taxi_came(taxi)
        return meeting

    def abandon(self, customer: Customer, reason: int) -> None:
        if customer.picked_up_at is None and not customer.gone:
            customer.gone = True
            self.abandoned[reason] += 1
            self.customers.remove(customer)
            self._customer_left(customer)

    def leave(self, taxi: Taxi) -> None:
        self.taxis.remove(taxi)
        self._taxi_left(taxi)
        taxi.meeting.succeed(None)

    def _customer_came(self, customer: Customer, /) -> None:
        raise NotImplementedError

    def _taxi_came(self, taxi: Taxi, /) -> None:
        raise NotImplementedError

    def _customer_left(self, customer: Customer, /) -> None:
        raise NotImplementedError

    def _taxi_left(self, taxi: Taxi, /) -> None:
        raise NotImplementedError

    def _match(self, customer: Customer, taxi: Taxi, when: float) -> None:
        self.customers.remove(customer)
        self.taxis.remove(taxi)
        customer.picked_up_at = when
        taxi.meeting.succeed(customer)


class ClockPool(Pool):
    """Each (customer, taxi) pair meets at rate 1 / friction.

    One exponential clock stands for all the pairs, and as it has no memory it can be drawn again
    whenever someone leaves. `pick` says which pair it was; by default, any.
    """

    def __init__(
        self, env: simpy.Environment, rng: random.Random, friction: float, pick: DispatchRule | None
    ) -> None:
        super().__init__(env, rng)
        self.friction, self._pick = friction, pick
        self._clock: simpy.Event | None = None
        self._due = math.inf

    def wind_clock(self, _: object = None, /) -> None:
        self._clock, self._due = None, math.inf
        self._add_pairs(len(self.customers) * len(self.taxis))

    _customer_left = _taxi_left = wind_clock

    def _customer_came(self, customer: Customer, /) -> None:
        self._add_pairs(len(self.taxis))

    def _taxi_came(self, taxi: Taxi, /) -> None:
        self._add_pairs(len(self.customers))

    def _add_pairs(self, pairs: int) -> None:
        """New pairs need a new timeout only if one of them meets before the rest."""
        if pairs:
            delay = -math.log(1.0 - self._rng.random()) / (pairs / self.friction)
            if (due := self._env.now + delay) < self._due:
                self._clock, self._due = simpy.Timeout(self._env, delay), due
                self._clock.callbacks.append(self._meet)

    def _meet(self, clock: simpy.Event) -> None:
        if clock is not self._clock:  # SimPy cannot cancel a timeout.
            return
        customers, taxis, rng = self.customers, self.taxis, self._rng
        if self._pick is None:
            first, second = int(rng.random() * len(customers)), int(rng.random() * len(taxis))
        else:
            first, second = self._pick(customers, taxis, rng)
            if not (0 <= first < len(customers) and 0 <= second < len(taxis)):
                raise InputError(
                    f"rules.dispatch: ({first}, {second}) is not a place in each queue"
                )
        customer, taxi = customers[first], taxis[second]
        del customers[first], taxis[second]
        customer.picked_up_at = self._env.now
        self.wind_clock()
        taxi.meeting.happen_now(customer)


def first_in_first_out(*_: object) -> tuple[int, int]:
    return 0, 0
