"""Route choice: shares of the next link at each node, reviewed as traffic changes.

Sending everyone down today's shortest path makes traffic swing from one road to another. So
for each vehicle kind and destination, drivers keep the shares in which they take the links
out of each node. At each review some move to the best link: more when the saving is large,
fewer when the two routes are congested enough that moving would soon cancel it.

A review finds a shortest path to every zone, which is most of a large city's work. So it starts
from the last review's paths. And while the roads hardly change and drivers have had time to adjust,
most reviews are passed over. While they do not change at all, each repeats the moves of the last.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flagfall.market.model import Market, Skims
from flagfall.market.shortest_paths import Graph, graph_of, mended_tree, shortest_tree
from flagfall.market.support.arrays import Floats, Ints, kernel
from flagfall.market.support.threads import over_zones

# The cost of a closed link. It is finite so that a vehicle with no other way on is let through.
CLOSED = 1e9
MOST_MOVING, LEAST_SHARE = 0.25, 1e-4  # Of a link's share, at one review; and the least kept.
# The roads have changed when one link's time has moved by the first share, or all by the second.
NOTABLE_ON_ONE, NOTABLE_ON_ALL = 0.05, 0.001
REVIEWS_TO_ADJUST = 20  # After that many, 0.3% of a worse link's share is left.
MOST_PASSED_OVER = 9


class RoadMap(NamedTuple):
    graph: Graph
    backward: Graph
    zone_nodes: Ints


class LinkState(NamedTuple):
    """Each link as one kind of vehicle now finds it."""

    cost: Floats
    time: Floats
    strain: Floats  # What the cost would rise by, if the flow doubled at the present slope.


class ZoneRoutes(NamedTuple):
    """What a review writes, for one kind of vehicle."""

    shares: NDArray[np.float32]  # [destination zone, place in `graph.links`]
    cost: Floats  # [origin, destination]
    time: Floats
    # By destination zone: how many nodes reach it, and then those nodes, nearest first.
    order: NDArray[np.int32]


class Routes:
    def __init__(self, market: Market) -> None:
        self.market = market
        self._allowed = np.isfinite(market.vehicles.per_link)
        network = market.network
        self.graph = graph_of(network)
        self._map = RoadMap(self.graph, graph_of(network, backward=True), network.zone_nodes)
        # By [vehicle, destination zone, place in `graph.links`].
        self.shares = np.zeros((len(market.vehicles), network.zones, network.links), np.float32)
        self._order = np.zeros((len(market.vehicles), network.zones, 1 + network.nodes), np.int32)
        self._found: tuple[Floats, Floats] | None = None  # Costs and times, at the last review.
        self._reviewed_at = self._changed_at = np.zeros(0)  # Link times.
        self._prices, self._owed, self._passed_over = b"", 0, 0
        self._skims: tuple[Market, Skims] | None = None
        # Flat places in `shares` that lose drivers, their factors, those that gain, and from which.
        self._moves: tuple[Ints, Floats, Ints, Ints] | None = None

    def review(self, link_time: Floats, habit: Floats | None = None) -> Skims:
        """Adjust the shares to these link times. Returns what each best route now costs.

        With `habit`, flows by [vehicle, link], the shares start anew in step with those flows.
        """
        due = self._is_due(link_time)
        if due or habit is not None or self._found is None:
            self._found, self._reviewed_at = self._adjust(link_time, habit), link_time
            self._passed_over = 0
            self._owed = max(self._owed - 1, 0) if habit is None else REVIEWS_TO_ADJUST
        else:
            self._passed_over += 1
        # The same object for as long as it holds, so that what is worked out from it can be kept.
        if self._skims is None or self._skims[0] is not self.market:
            self._skims = self.market, self.market.skims(*(each.copy() for each in self._found))
        return self._skims[1]

    def _is_due(self, link_time: Floats) -> bool:
        prices = self.market.vehicles.link_costs(self.market.network.free_time).tobytes()
        if self._found is None:  # Everyone starts on a best route.
            self._prices, self._changed_at = prices, link_time
            return True
        moved, before = np.abs(link_time - self._changed_at), self._changed_at
        on_one, on_all = (moved > NOTABLE_ON_ONE * before).any(), moved.sum()
        if prices != self._prices or on_one or on_all > NOTABLE_ON_ALL * before.sum():
            self._prices, self._changed_at, self._owed = prices, link_time, REVIEWS_TO_ADJUST
        overdue = self._passed_over >= MOST_PASSED_OVER
        return self._owed > 0 or (overdue and not np.array_equal(link_time, self._reviewed_at))

    def _adjust(self, link_time: Floats, habit: Floats | None) -> tuple[Floats, Floats]:
        # Links that congest get a new array of times at each tick, as do all in a new market.
        again = habit is None and link_time is self._reviewed_at
        if again and self._found and self._moves:
            shares, (worse, keep, best, to) = self.shares.ravel(), self._moves
            had = shares[worse].astype(float)
            shares[worse] = np.where(had < LEAST_SHARE, 0.0, had * keep)
            shares[best] = 1.0 - np.bincount(to, shares[worse])
            return self._found
        self._skims = self._moves = None
        market, network = self.market, self.market.network
        strain = network.b * (link_time - network.free_time)
        cost, time = np.empty((2, len(market.vehicles), network.zones, network.zones))
        costs = market.vehicles.link_costs(link_time)
        costs[np.isinf(costs) & self._allowed] = CLOSED
        if habit is not None:
            self.shares[:] = habit[:, None, self.graph.links]
        order, noted = self._order.copy() if again else None, []

        def review_zones(first: int, stop: int) -> None:
            zones, anew = np.arange(first, stop), habit is not None
            for vehicle, link_cost in enumerate(costs):
                links = LinkState(link_cost, link_time, strain * market.vehicles.per_hour[vehicle])
                found = ZoneRoutes(
                    self.shares[vehicle], cost[vehicle], time[vehicle], self._order[vehicle]
                )
                noted.append(rows := _review(self._map, zones, links, found, anew, again))
                rows[:, 0] += vehicle * network.zones

        over_zones(network.zones, network.links, review_zones)
        cost[cost >= CLOSED] = np.inf
        # The order decides between tied routes, so the moves hold only once it stands.
        if order is not None and np.array_equal(order, self._order):
            row, worse, link = (moves := np.vstack(noted)).T[:3].astype(np.int64)
            start, place = row * network.links, self.graph.links.argsort()
            best, to = np.unique(start + place[link], return_inverse=True)
            self._moves = start + worse, moves[:, 3], best, to
        return cost, time


@kernel
def _review(
    roads: RoadMap, zones: Ints, now: LinkState, routes: ZoneRoutes, anew: bool, note: bool
) -> Floats:
    """With `note`, returns each move's zone, place in the shares, best link and factor."""
    moves = [0.0 for _ in range(0)]  # So that Numba knows the type.
    graph, backward, zone_nodes = roads
    link_cost, link_time, link_strain = now
    shares, zone_cost, zone_time, last_order = routes
    _, heads, first, links, through = graph
    nodes = len(through)
    cost, time, strain = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    best, order = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    rank = np.empty(nodes, np.int64)
    for zone in zones:
        goal = zone_nodes[zone]
        reached = last_order[zone, 0]
        for place in range(reached):
            order[place] = last_order[zone, 1 + place]
        if not (reached and mended_tree(backward, link_cost, cost, best, order[:reached])):
            reached = last_order[zone, 0] = shortest_tree(
                backward, link_cost, goal, cost, best, order
            )
        for place in range(reached):
            last_order[zone, 1 + place] = order[place]
        rank[:], time[:] = nodes, 0.0
        rank[goal], strain[goal] = 0, 0.0
        for place in range(1, reached):
            node = order[place]
            time[node] = link_time[best[node]] + time[heads[best[node]]]
            strain[node] = link_strain[best[node]] + strain[heads[best[node]]]
            staying, best_index = 0.0, 0
            for index in range(first[node], first[node + 1]):
                link = links[index]
                head = heads[link]
                if link == best[node]:
                    best_index = index
                elif shares[zone, index] > 0.0:
                    saving = link_cost[link] + cost[head] - cost[node]
                    hopeless = saving > (1e-4 * cost[node] if anew else CLOSED / 2)
                    # Only links toward nodes that are nearer the goal are kept, so no route loops.
                    if rank[head] > place or hopeless or shares[zone, index] < LEAST_SHARE:
                        shares[zone, index] = 0.0
                    elif not anew:
                        response = link_strain[link] + strain[head] + strain[node] + 1e-12
                        keep = 1.0 - min(saving / response, MOST_MOVING)
                        shares[zone, index] *= keep
                        if note:
                            moves.extend((float(zone), float(index), float(best[node]), keep))
                    staying += shares[zone, index]
            if anew and staying > 0.0:
                total = staying + shares[zone, best_index]
                for index in range(first[node], first[node + 1]):
                    shares[zone, index] /= total
                staying /= total
            shares[zone, best_index] = 1.0 - staying
            rank[node] = place
        for origin, node in enumerate(zone_nodes):
            zone_cost[origin, zone], zone_time[origin, zone] = cost[node], time[node]
    return np.array(moves).reshape(-1, 4)
