"""Where waiting customers and idle taxis find each other."""

import random
from collections import deque
from dataclasses import dataclass

import simpy


@dataclass(slots=True)
class Customer:
    kind: int  # The traveller class.
    destination: int
    requested_at: float


class Pool:
    """The waiting customers and idle taxis of one offer in one zone.

    Each (customer, taxi) pair meets at rate 1 / friction. One exponential clock stands for all
    the pairs, and as it has no memory it can be drawn again whenever a count changes.
    """

    def __init__(
        self, env: simpy.Environment, rng: random.Random, friction: float, in_order: bool
    ) -> None:
        self._env, self._rng, self._friction, self._in_order = env, rng, friction, in_order
        self._clock: simpy.Event | None = None
        self.customers: deque[Customer] = deque()
        self.taxis: deque[simpy.Event] = deque()
        # Running totals, from the agents' own timestamps.
        self.requests = self.pickups = self.dropoffs = 0
        self.waited = self.searched = self.fares = 0.0

    def request(self, customer: Customer) -> None:
        self.requests += 1
        self.customers.append(customer)
        self._wind_clock()

    def search(self) -> simpy.Event:
        """Join the idle taxis. The event's value is the customer."""
        meeting = simpy.Event(self._env)
        self.taxis.append(meeting)
        self._wind_clock()
        return meeting

    def _wind_clock(self) -> None:
        pairs = len(self.customers) * len(self.taxis)
        if pairs:
            delay = self._rng.expovariate(pairs / self._friction)
            self._clock = simpy.Timeout(self._env, delay)
            self._clock.callbacks.append(self._meet)

    def _meet(self, clock: simpy.Event) -> None:
        if clock is not self._clock:  # SimPy cannot cancel a timeout.
            return
        if not self._in_order:
            self.customers.rotate(int(self._rng.random() * len(self.customers)))
            self.taxis.rotate(int(self._rng.random() * len(self.taxis)))
        self.taxis.popleft().succeed(self.customers.popleft())
        self._wind_clock()
