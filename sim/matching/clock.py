"""Meetings by chance, which is the default for both hail and dispatch.

The solver's formula for the wait is not used here, on purpose: only whole counts and a clock are.
That it comes out in a large market, and by how much it misses in a small one, is then a result.
"""

import math
import random

from flagfall.market.errors import InputError
from flagfall.sim.agents import Customer, TaxiView
from flagfall.sim.event_loop import Alarm, EventLoop
from flagfall.sim.matching.pool import Pool
from flagfall.sim.rules import DispatchRule


class ClockPool(Pool):
    """With n taxis and c customers, meetings come at the rate n^a c^b / friction.

    At a = b = 1, that is each pair meeting at the rate 1 / friction. One exponential clock stands
    for all the pairs, and as it has no memory it can be drawn again whenever a count changes.
    `pick` says which pair it was; by default, any.
    """

    def __init__(self, env: EventLoop, rng: random.Random, pick: DispatchRule | None) -> None:
        super().__init__(env, rng)
        self._pick, self._law = pick, (1.0, 1.0, 1.0)
        self._friction, self._is_bilinear = 1.0, True
        self._clock: Alarm | None = None
        self._due = math.inf

    def use_law(self, friction: float, a: float, b: float) -> None:
        if (friction, a, b) != self._law:
            self._law, self._friction, self._is_bilinear = (friction, a, b), friction, a == b == 1
            self.wind_clock()

    def wind_clock(self, _: object = None, /) -> None:
        self._clock, self._due = None, math.inf
        if self.customers:
            customers, taxis, (_, a, b) = len(self.customers), len(self.taxis), self._law
            self._add_pairs(customers * taxis if self._is_bilinear else taxis**a * customers**b)

    _customer_left = _taxi_left = wind_clock

    def _customer_came(self, customer: Customer, /) -> None:
        if self._is_bilinear:
            self._add_pairs(len(self.taxis))
        else:
            self.wind_clock()

    def _taxi_came(self, taxi: TaxiView, /) -> None:
        if self._is_bilinear:
            self._add_pairs(len(self.customers))
        else:
            self.wind_clock()

    def _add_pairs(self, pairs: float) -> None:
        """New pairs need a new alarm only if one of them meets before the rest."""
        if pairs:
            delay = -math.log(1.0 - self._rng.random()) / (pairs / self._friction)
            if (due := self._env.now + delay) < self._due:
                self._clock, self._due = self._env.set_alarm(due, self._meet), due

    def _meet(self, clock: Alarm) -> None:
        if clock is not self._clock:  # An alarm cannot be cancelled.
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
        customer.matched_at = customer.picked_up_at = self._env.now
        self.wind_clock()
        taxi.searching = False
        taxi.wake(customer)


def first_in_first_out(*_: object) -> tuple[int, int]:
    return 0, 0
