"""Moves every car and taxi along the links, and measures the congestion that they cause.

A vehicle on the road is a row of an array. Link times are constant within a tick, and a
vehicle's progress along a link follows the link's time as it changes.
"""

from collections.abc import Callable
from itertools import chain, repeat
from struct import Struct

import numpy as np
from numpy.typing import NDArray

from flagfall.market.equations.fares import link_fares
from flagfall.market.equations.link_costs import link_times
from flagfall.market.model import Market
from flagfall.market.shortest_paths import Graph
from flagfall.market.support.arrays import Floats, Ints, kernel
from flagfall.market.timeline import FLOW_MEMORY
from flagfall.sim.traffic.routing import Routes

CAR = -1  # In place of a taxi's number.

JOURNEY = np.dtype(
    [
        ("taxi", np.int32),
        ("vehicle", np.int32),
        ("goal", np.int32),  # A zone.
        ("node", np.int32),  # The next node that it reaches.
        ("link", np.int32),  # -1 before the first.
        ("left", np.float64),  # The share of the link still to drive.
        ("clock", np.float64),  # The time that it has been moved up to.
        ("pace", np.float64),  # Its time on a link over the link's mean time.
        ("fare", np.float64),  # On the meter so far.
        ("followed", np.bool_),  # Its links are recorded, for a replay.
    ],
    align=True,
)
pack_journey = Struct("5i4d?0d").pack  # The bytes of one `JOURNEY`: change the two together.
Journeys = NDArray[np.void]
Arrivals = tuple[Ints, Floats, Floats]  # The taxis, the times and the fares.


class Traffic:
    def __init__(self, market: Market, rng: np.random.Generator) -> None:
        self.market, network = market, market.network
        # For `_drive`. One at a time, they would cost as much as a short drive.
        self._seeds = chain.from_iterable(rng.integers(1, 2**63, n).tolist() for n in repeat(256))
        self.routes = Routes(market)
        self.flow = np.zeros(network.links)  # Smoothed vehicles an hour; the roads start empty.
        self._set_link_times()
        self.entries = np.zeros((len(market.vehicles), network.links))  # In this tick.
        self._journeys: Journeys = np.empty(1024, JOURNEY)
        self._count = 0
        self.on_links: Callable[[Floats], None] | None = None  # Hears of followed taxis' links.

    @property
    def journeys(self) -> Journeys:
        """The vehicles on the road."""
        return self._journeys[: self._count]

    def use(self, market: Market) -> None:
        self.market = self.routes.market = market
        self._set_link_times()

    def resume(self, flow: Floats) -> None:
        """Take the roads to have carried `flow[vehicle, link]` for a long time."""
        self.flow = flow.sum(axis=0)
        self._set_link_times()

    def advance(self, until: float) -> Arrivals:
        """Move everyone. Returns the taxis that arrive by `until`, and when they do."""
        self._count, arrivals = self._drive(self.journeys, until)
        return arrivals

    def enter(self, journeys: Journeys, until: float) -> Arrivals:
        """Put vehicles on the road, and move them alone."""
        if not len(journeys):
            next(self._seeds)  # So that a seed's later draws stay as they were.
            return np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
        count, arrivals = self._drive(journeys, until)
        end = self._count + count
        if end > len(self._journeys):
            self._journeys = np.resize(self._journeys, 2 * end)
        # As plain bytes, since NumPy is slow to copy fields.
        self._journeys[self._count : end].view(np.uint8)[:] = journeys[:count].view(np.uint8)
        self._count = end
        return arrivals

    def end_tick(self, hours: float) -> None:
        weight = -np.expm1(-hours / FLOW_MEMORY)
        self.flow += weight * (self.entries.sum(axis=0) / hours - self.flow)
        self.entries[:] = 0.0
        if self._congests:
            self._set_link_times()

    def _set_link_times(self) -> None:
        self._congests = self.market.network.a.any()
        self.link_time = link_times(self.market.network, self.flow)
        if not np.isfinite(self.link_time).all():
            raise FloatingPointError("a link's time has overflowed")
        self.link_fare = link_fares(self.market, self.link_time)

    def _drive(self, journeys: Journeys, until: float) -> tuple[int, Arrivals]:
        count, taxis, times, fares, steps = _drive(
            self.routes.graph,
            self.market.network.zone_nodes,
            self.routes.shares,
            self.link_time,
            self.link_fare,
            self.entries,
            journeys,
            until,
            next(self._seeds),
        )
        if self.on_links is not None:
            self.on_links(steps.reshape(-1, 4))
        return count, (taxis, times, fares)


@kernel
def _drive(
    graph: Graph,
    zone_nodes: Ints,
    shares: NDArray[np.float32],
    link_time: Floats,
    link_fare: Floats,
    entries: Floats,
    journeys: Journeys,
    until: float,
    seed: int,
) -> tuple[int, Ints, Floats, Floats, Floats]:
    """Drive each journey up to `until`, and pack those still on the road to the front.

    The last result has the taxi, time, vehicle and link of each entry by a followed taxi.
    """
    _, heads, first, links, _ = graph
    taxis = np.empty(len(journeys), np.int64)
    times, fares = np.empty(len(journeys)), np.empty(len(journeys))
    driving, arrived = 0, 0
    steps = [0.0 for _ in range(0)]  # So that Numba knows the type.
    # Xorshift: handing NumPy's generator to a kernel costs more than a short drive does.
    state = np.uint64(seed)
    for index in range(len(journeys)):
        trip = journeys[index]
        # No route loops. The bound is for safety, since Python cannot interrupt a kernel.
        for hops in range(len(first) + 1):
            if hops == len(first):
                raise FloatingPointError("a vehicle has no route to its goal")
            if trip["link"] >= 0:
                whole = link_time[trip["link"]] * trip["pace"]
                if trip["clock"] + trip["left"] * whole > until:
                    trip["left"] -= max(until - trip["clock"], 0.0) / max(whole, 1e-300)
                    trip["clock"] = until
                    journeys[driving] = trip
                    driving += 1
                    break
                trip["clock"] += trip["left"] * whole
            node = trip["node"]
            if node == zone_nodes[trip["goal"]]:
                if trip["taxi"] != CAR:
                    taxis[arrived], times[arrived] = trip["taxi"], trip["clock"]
                    fares[arrived] = trip["fare"]
                    arrived += 1
                break
            state ^= state << np.uint64(13)
            state ^= state >> np.uint64(7)
            state ^= state << np.uint64(17)
            draw = (state >> np.uint64(11)) / 2.0**53
            for place in range(first[node], first[node + 1]):
                share = shares[trip["vehicle"], trip["goal"], place]
                if share > 0.0:
                    trip["link"] = links[place]
                    draw -= share
                    if draw < 0.0:
                        break
            trip["node"], trip["left"] = heads[trip["link"]], 1.0
            entries[trip["vehicle"], trip["link"]] += 1.0
            trip["fare"] += link_fare[trip["vehicle"], trip["link"]]
            if trip["followed"]:
                steps.append(float(trip["taxi"]))
                steps.append(trip["clock"])
                steps.append(float(trip["vehicle"]))
                steps.append(float(trip["link"]))
    return driving, taxis[:arrived], times[:arrived], fares[:arrived], np.array(steps)
