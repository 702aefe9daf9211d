"""Joins the traffic kernel to SimPy: a taxi asks to drive, and is woken when it arrives."""

from itertools import repeat

import numpy as np

from flagfall.market.model import Market
from flagfall.market.shortest_paths import between_zones
from flagfall.market.support.arrays import Floats, Ints
from flagfall.sim.agents import TaxiView
from flagfall.sim.event_loop import Appointment, EventLoop, Sleeper
from flagfall.sim.traffic.movement import CAR, JOURNEY, Traffic, pack_journey


class LiveRoads:
    """The kernel runs one tick ahead of SimPy, so every arrival gets its exact time."""

    def __init__(self, market: Market, env: EventLoop, rng: np.random.Generator) -> None:
        self.traffic = Traffic(market, rng)
        self._env = env
        network = market.network
        self._zone_nodes = network.zone_nodes
        self._node: list[int] = network.zone_nodes.tolist()
        self._quickest = _quickest_times(self.traffic)
        self.taxis: list[TaxiView | None] = []  # By number: those that can be woken.
        self._setting_off = bytearray()
        self._tick_end = env.now

    def use(self, market: Market) -> None:
        before = self.traffic.market.network.free_time
        self.traffic.use(market)
        if not np.array_equal(before, market.network.free_time):
            self._quickest = _quickest_times(self.traffic)

    def register(self, taxi: TaxiView) -> None:
        self.taxis += [None] * (taxi.unique_id + 1 - len(self.taxis))
        self.taxis[taxi.unique_id] = taxi

    def drive(self, taxi: TaxiView, vehicle: int, goal: int, pace: float, elapsed_h: float) -> None:
        """On arriving, the taxi is woken with the fare on the meter.

        `elapsed_h` is the hours since it set off, for a run that starts in mid-stream.
        """
        now, start = self._env.now - elapsed_h, taxi.zone
        self._setting_off += pack_journey(
            taxi.unique_id, vehicle, goal, self._node[start], -1, 0.0, now, pace, 0.0, taxi.followed
        )
        # Departures go to the kernel together, unless one could arrive before the tick ends.
        if now + pace * self._quickest.item(start, goal) <= self._tick_end:
            self.flush()

    def drive_cars(self, vehicle: Ints, start: Ints, goal: Ints, when: Floats) -> None:
        cars = np.zeros(len(vehicle), JOURNEY)
        if len(cars):
            cars["taxi"], cars["link"], cars["pace"] = CAR, -1, 1.0
            cars["vehicle"], cars["goal"], cars["clock"] = vehicle, goal, when
            cars["node"] = self._zone_nodes[start]
        self.traffic.enter(cars, self._tick_end)

    def begin_tick(self, end: float) -> list[Appointment]:
        """Returns the arrivals that are due by the tick's `end`."""
        self._tick_end = end
        numbers, times, fares = self.traffic.advance(end)
        due, taxis = np.maximum(times, self._env.now), map(self.taxis.__getitem__, numbers.tolist())
        return list(zip(due.tolist(), repeat(Sleeper.wake), taxis, fares.tolist()))

    def flush(self) -> None:
        """Move the taxis that have set off in this tick up to its end."""
        journeys, self._setting_off = np.frombuffer(self._setting_off, JOURNEY), bytearray()
        arrivals = self.traffic.enter(journeys, self._tick_end)
        for number, time, fare in zip(*(each.tolist() for each in arrivals), strict=True):
            self._env.wake_at(time, self.taxis[number].wake, fare)


def _quickest_times(traffic: Traffic) -> Floats:
    network = traffic.market.network
    return between_zones(traffic.routes.graph, network.free_time, network.zone_nodes)
