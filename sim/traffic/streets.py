"""Joins the street kernel to SimPy. Each runs up to the other's next event, so both are exact."""

import math
import random
from bisect import bisect
from collections.abc import Callable

import numpy as np

from flagfall.market.shortest_paths import graph_of
from flagfall.market.support.arrays import Floats, Ints
from flagfall.market.support.bundles import bundle
from flagfall.sim.agents import Customer, TaxiView
from flagfall.sim.event_loop import EventLoop
from flagfall.sim.traffic.calendar import enqueue, new_calendar
from flagfall.sim.traffic.movement import Traffic
from flagfall.sim.traffic.routing import CLOSED
from flagfall.sim.traffic.street_driving import (
    ARRIVED,
    CAB,
    CRUISING,
    DRIVING,
    HAILED,
    LEAST_CRUISING_TIME,
    NOTHING,
    NOWHERE,
    PARKED,
    ROUTE_LINKS,
    Cabs,
    Orders,
    StreetMap,
    drive_until,
    give_orders,
)
from flagfall.sim.traffic.street_search import (
    landmark_bounds,
    nearest_marked,
    nearest_one,
    new_scratch,
)

STEPS_HELD = 4096
JUST_BEFORE = 1e-12  # Hours. At a tie SimPy goes first, so that its clock never has to go back.


class StreetNetwork:
    """Taxis drive door to door here. Cars stay in `Traffic`, which counts the flows of both."""

    def __init__(self, traffic: Traffic, env: EventLoop, rng: random.Random) -> None:
        market, network = traffic.market, traffic.market.network
        self._traffic, self._env, self._rng = traffic, env, rng
        self.corners = market.corners
        self._graph, self._backward = traffic.routes.graph, graph_of(network, backward=True)
        self._scratch = new_scratch(self._graph)
        self._allowed = np.isfinite(market.vehicles.per_link)
        self._cumulative = [each.share.cumsum().tolist() for each in self.corners]
        self._usual_link = max(float(np.median(network.free_time)), LEAST_CRUISING_TIME)
        self._cabs = _new_cabs(0, self._usual_link, rng.getrandbits(63) + 1)
        self._next_due = math.inf  # No taxi reaches a corner before then.
        self._arrivals: dict[int, TaxiView] = {}
        self._least_costs, self._bounds = np.zeros(0), np.zeros(0, np.float32)
        self.hailing = np.zeros((len(self.corners), network.nodes), np.int64)
        # By fleet: called with a taxi's number and the corner at which it is hailed.
        self.on_hail: dict[int, Callable[[int, int], None]] = {}
        self.begin_tick(env.now, altered=True)

    def begin_tick(self, end: float, altered: bool) -> None:
        """Takes in the links' new times, and any event that has `altered` the market."""
        traffic, market = self._traffic, self._traffic.market
        if altered and not np.array_equal(
            least := self._costs(market.network.free_time), self._least_costs
        ):
            # A closed link's cost would leave no digits for the rest.
            capped = np.where(np.isfinite(least), np.minimum(least, 1e4), np.inf)
            self._least_costs = least
            self._bounds = np.array([landmark_bounds(market.network, cost) for cost in capped])
            self._cabs.rows["links"] = 0
        starts = np.cumsum([0] + [len(each.nodes) for each in self.corners])
        self._map = StreetMap(
            traffic.link_time,
            self._costs(traffic.link_time),
            traffic.link_fare,
            traffic.entries,
            self._bounds,
            np.array(
                [each.first + start for each, start in zip(self.corners, starts, strict=False)]
            ),
            np.concatenate([each.nodes for each in self.corners]),
            np.array([each.zone_of_node for each in self.corners]),
            self.hailing,
            end - JUST_BEFORE,
        )
        usable = self._map.link_cost[market.vehicles.vacant] < CLOSED
        self._hours = np.where(usable, traffic.link_time, np.inf)  # [fleet, link]
        self._searches = [
            [bundle((graph, hours, self._scratch)) for graph in (self._graph, self._backward)]
            for hours in self._hours
        ]
        self._hold()

    def run_to(self, end: float) -> None:
        env = self._env
        while True:
            horizon = min(env.peek(), end)
            if self._next_due < horizon - JUST_BEFORE:
                self._drive(horizon - JUST_BEFORE)
            elif horizon < end:
                env.step()
            else:
                break
        env.now = end

    def draw_corner(self, fleet: int, zone: int, other_than: int = -1) -> int:
        """A node of the zone, by its share of the trips."""
        corners, cumulative = self.corners[fleet], self._cumulative[fleet]
        low, high = corners.first.item(zone), corners.first.item(zone + 1)
        for _ in range(20):
            node: int = corners.nodes.item(
                bisect(cumulative, zone + self._rng.random(), low, high - 1)
            )
            if node != other_than or high - low == 1:
                break
        return node

    def place(self, taxi: TaxiView, node: int) -> None:
        if taxi.unique_id >= len(self._cabs.rows):
            self._cabs = _grown(self._cabs, 2 * taxi.unique_id + 1, self._usual_link)
            self._hold()
        cab = self._cabs.rows[taxi.unique_id]
        cab["fleet"], cab["node"], cab["followed"] = taxi.fleet, node, taxi.followed

    def node_of(self, taxi: TaxiView) -> int:
        """Where it stands, or the next corner that it reaches."""
        node: int = self._nodes.item(taxi.unique_id)
        return node

    def reaches_node_at(self, taxi: TaxiView) -> float:
        """When it will be at `node_of`."""
        cab = self._cabs.rows[taxi.unique_id]
        return max(float(cab["due"]) if cab["on_heap"] else 0.0, float(self._env.now))

    def drive(
        self,
        taxi: TaxiView,
        vehicle: int,
        goal: int,
        *,
        pace: float = 1.0,
        elapsed_h: float = 0.0,
        stops: int = NOWHERE,
    ) -> None:
        """The taxi is woken with the fare on the meter, or a customer who hailed on the way."""
        self._arrivals[taxi.unique_id] = taxi
        orders = (DRIVING, vehicle, taxi.zone, goal, stops)
        self._order(taxi, orders, pace, self._env.now - elapsed_h)

    def cruise(self, taxi: TaxiView, vehicle: int, stops: int) -> None:
        orders = (CRUISING, vehicle, taxi.zone, -1, stops)
        self._order(taxi, orders, 1.0, self._env.now)

    def park(self, taxi: TaxiView) -> None:
        give_orders(self._held_cabs, taxi.unique_id, (PARKED, 0, 0, 0, NOWHERE), 1.0, 0.0)

    def pass_hails_by(self, taxi: TaxiView) -> None:
        self._cabs.rows[taxi.unique_id]["stops"] = NOWHERE

    def stop_on_the_way(self, number: int, customer: Customer) -> None:
        self._arrivals.pop(number).wake(customer)

    def nearest(
        self, fleet: int, marks: Ints, root: int, most: int, radius: float, *, toward: bool
    ) -> tuple[Ints, Floats]:
        """`nearest_marked` by the drive `toward` the root, or away from it."""
        graph = self._backward if toward else self._graph
        return nearest_marked(graph, self._hours[fleet], self._scratch, marks, root, most, radius)

    def nearest_one(self, fleet: int, marks: Ints, root: int, radius: float, toward: bool) -> int:
        """The first node that `nearest` would give, or -1."""
        return nearest_one(self._searches[fleet][toward], marks, root, radius)

    def path_ends(self) -> dict[int, float]:
        """When each followed taxi that is on a link will leave it."""
        rows = self._cabs.rows
        return {
            int(each): rows["due"][each]
            for each in np.flatnonzero(rows["followed"] & rows["on_heap"])
        }

    def _order(self, taxi: TaxiView, orders: Orders, pace: float, start: float) -> None:
        give_orders(self._held_cabs, taxi.unique_id, orders, pace, start)
        if start < self._next_due:
            self._next_due = start

    def _drive(self, until: float) -> None:
        env, cabs = self._env, self._cabs
        what, number, time, fare, self._next_due = drive_until(self._held, until)
        if self._traffic.on_links is not None and (steps := cabs.step_count.item(0)):
            self._traffic.on_links(cabs.steps[:steps])
            cabs.step_count[0] = 0
        if what != NOTHING and time > env.now:
            env.now = time  # Nothing else is due before then.
        if what == ARRIVED:
            self._arrivals.pop(number).wake(fare)
        elif what == HAILED:
            self.on_hail[self._fleets.item(number)](number, self._nodes.item(number))

    def _hold(self) -> None:
        """Called whenever one of the kernel's arrays is replaced."""
        self._held = bundle((self._graph, self._map, self._cabs, self._scratch))
        self._held_cabs = bundle(self._cabs)
        self._fleets, self._nodes = self._cabs.rows["fleet"], self._cabs.rows["node"]

    def _costs(self, link_time: Floats) -> Floats:
        costs = self._traffic.market.vehicles.link_costs(link_time)
        costs[np.isinf(costs) & self._allowed] = CLOSED
        return costs


def _new_cabs(room: int, usual_link: float, seed: int) -> Cabs:
    rows, routes = np.zeros(room, CAB), np.zeros((room, ROUTE_LINKS), np.int32)
    steps = (np.zeros(1, np.int64), np.zeros((STEPS_HELD, 4)))
    return Cabs(rows, routes, new_calendar(room, usual_link), *steps, np.array([seed], np.uint64))


def _grown(cabs: Cabs, room: int, usual_link: float) -> Cabs:
    rows, routes, moving, *_ = _new_cabs(room, usual_link, 1)
    rows[: len(cabs.rows)], routes[: len(cabs.rows)] = cabs.rows, cabs.routes
    for taxi in np.flatnonzero(rows["on_heap"]).tolist():
        enqueue(moving, taxi, rows["due"].item(taxi))
    return cabs._replace(rows=rows, routes=routes, moving=moving)
