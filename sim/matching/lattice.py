"""Meetings on a lattice of made-up streets: taxis cruise it, or the nearest is sent across it.

No meeting rate appears here. A zone's lattice wraps round at its edges, as if the neighbouring
zones sent in as many taxis as leave.
"""

import itertools
import math
import random
from collections import deque
from collections.abc import Generator

import numpy as np
import simpy

from flagfall.market.support.arrays import Floats, Ints, kernel
from flagfall.market.timeline import TICKS_PER_HOUR
from flagfall.sim.agents import Customer, TaxiView
from flagfall.sim.event_loop import EventLoop
from flagfall.sim.matching.pool import Pool

# A taxi learns of its pickup at the end of a step. Waits use the exact time.
LONGEST_STEP = 4 / 3600


class Lattice:
    """The streets of one offer in every zone, which one kernel call moves together."""

    def __init__(
        self, env: EventLoop, rng: np.random.Generator, zones: int, blocks: int, pace: float
    ) -> None:
        """`blocks` is corners along a side, and `pace` is the hours from one to the next."""
        self._env, self._rng, self.blocks, self.pace = env, rng, blocks, pace
        # When the first customer at each corner began to hail, or infinity.
        self.hailing = np.full(zones * blocks**2, np.inf)
        self.pools: list[CruisingPool] = []
        self._taxis: dict[int, TaxiView] = {}
        # By taxi number: the corner that it drives toward, its direction, and when it gets there.
        self._corner, self._direction = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._due = np.zeros(0)
        env.process(self._run())

    def add(self, taxi: TaxiView, corner: int, direction: int, due: float) -> None:
        number = taxi.unique_id
        if number >= len(self._due):
            self._corner, self._direction = (
                np.pad(each, (0, number + 1)) for each in (self._corner, self._direction)
            )
            self._due = np.pad(self._due, (0, number + 1), constant_values=np.inf)
        self._taxis[number] = taxi
        self._corner[number], self._direction[number], self._due[number] = corner, direction, due

    def remove(self, taxi: TaxiView) -> None:
        self._due[taxi.unique_id] = np.inf
        del self._taxis[taxi.unique_id]

    def _run(self) -> Generator[simpy.Event, None, None]:
        per_tick = math.ceil(1 / TICKS_PER_HOUR / min(LONGEST_STEP, self.pace / 2))
        for step in itertools.count(1):
            # A step ends just before each tick does, so that the head count is up to date.
            yield self._env.timeout(step / per_tick / TICKS_PER_HOUR - 1e-9 - self._env.now)
            moving = np.flatnonzero(self._due <= self._env.now)
            moving = moving[self._due[moving].argsort()]
            turns = self._rng.integers(-1, 2, len(moving))
            stopped = _pass_corners(
                moving,
                turns,
                self._corner,
                self._direction,
                self._due,
                self.hailing,
                self.blocks,
                self.pace,
            )
            for number in stopped.tolist():
                corner, when, taxi = (
                    self._corner.item(number),
                    self._due.item(number),
                    self._taxis[number],
                )
                self.remove(taxi)
                self.pools[corner // self.blocks**2].pick_up(taxi, corner, when)


@kernel
def _pass_corners(
    moving: Ints,
    turns: Ints,
    corner: Ints,
    direction: Ints,
    due: Floats,
    hailing: Floats,
    blocks: int,
    pace: float,
) -> Ints:
    """In order of time, each taxi stops for a customer or drives on. Returns those that stop."""
    stopped, count = np.empty(len(moving), np.int64), 0
    for index, taxi in enumerate(moving):
        if hailing[corner[taxi]] <= due[taxi]:
            hailing[corner[taxi]] = np.inf
            stopped[count] = taxi
            count += 1
            continue
        heading = direction[taxi] = (direction[taxi] + turns[index]) % 4  # Never a U-turn.
        zone, place = divmod(corner[taxi], blocks * blocks)
        row = (place // blocks + (1, 0, -1, 0)[heading]) % blocks
        column = (place % blocks + (0, 1, 0, -1)[heading]) % blocks
        corner[taxi] = (zone * blocks + row) * blocks + column
        due[taxi] += pace
    return stopped[:count]


class CruisingPool(Pool):
    """Taxis and customers appear at random corners."""

    def __init__(self, env: EventLoop, rng: random.Random, lattice: Lattice) -> None:
        super().__init__(env, rng)
        self._lattice, self._corners = lattice, lattice.blocks**2
        self._first = len(lattice.pools) * self._corners
        self._at: dict[int, deque[Customer]] = {}
        self._corner_of: dict[Customer, int] = {}
        lattice.pools.append(self)

    def pick_up(self, taxi: TaxiView, corner: int, when: float) -> None:
        customer = self._at[corner][0]
        self._customer_left(customer)
        self._match(customer, taxi, when)

    def _customer_came(self, customer: Customer, /) -> None:
        corner = self._corner_of[customer] = self._first + self._rng.randrange(self._corners)
        self._at.setdefault(corner, deque()).append(customer)
        self._lattice.hailing[corner] = self._at[corner][0].requested_at

    def _taxi_came(self, taxi: TaxiView, /) -> None:
        corner, direction = divmod(self._rng.randrange(4 * self._corners), 4)
        due = self._env.now + self._rng.random() * self._lattice.pace
        self._lattice.add(taxi, self._first + corner, direction, due)

    def _customer_left(self, customer: Customer, /) -> None:
        corner = self._corner_of.pop(customer)
        queue = self._at[corner]
        queue.remove(customer)
        self._lattice.hailing[corner] = queue[0].requested_at if queue else np.inf

    def _taxi_left(self, taxi: TaxiView, /) -> None:
        self._lattice.remove(taxi)


class NearestPool(Pool):
    """Taxis and customers appear anywhere in a square, and drive along its grid of streets.

    While no taxi is idle, customers queue, and the next free taxi takes the first, however far.
    """

    def __init__(self, env: EventLoop, rng: random.Random, hours_across: float) -> None:
        super().__init__(env, rng)
        self._across = hours_across
        self._standing: list[TaxiView] = []
        self._places = np.empty((2, 64))  # The x and y of each of those.

    def _customer_came(self, customer: Customer, /) -> None:
        if self._standing:
            self._send(customer)

    def _taxi_came(self, taxi: TaxiView, /) -> None:
        count = len(self._standing)
        if count == self._places.shape[1]:
            self._places = np.hstack([self._places, self._places])
        self._places[:, count] = self._rng.random(), self._rng.random()
        self._standing.append(taxi)
        if self.customers:
            self._send(self.customers[0])

    def _customer_left(self, customer: Customer, /) -> None:
        """A customer's place is drawn only when a taxi is sent, so there is nothing to forget."""

    def _taxi_left(self, taxi: TaxiView, /) -> None:
        self._take(self._standing.index(taxi))

    def _send(self, customer: Customer) -> None:
        x, y = self._places[:, : len(self._standing)]
        distances = np.abs(x - self._rng.random()) + np.abs(y - self._rng.random())
        nearest = int(distances.argmin())
        arrives = self._env.now + distances.item(nearest) * self._across
        self._match(customer, self._take(nearest), arrives)

    def _take(self, place: int) -> TaxiView:
        taxi, last = self._standing[place], len(self._standing) - 1
        self._standing[place], self._places[:, place] = self._standing[last], self._places[:, last]
        self._standing.pop()
        return taxi
