"""Records a run for a replay. It draws no random number and moves no one."""

import copy
import math
from array import array
from collections.abc import Iterable, Mapping
from itertools import chain
from operator import attrgetter

import numpy as np
import simpy
from numpy.typing import NDArray

from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, Ints, ratio
from flagfall.market.timeline import TICKS_PER_HOUR
from flagfall.sim.agents import Customer, DisplayState, TaxiState, TaxiView
from flagfall.sim.matching.pool import Pool, per_pool
from flagfall.sim.recording.trace import WAIT, Trace, TracePlan
from flagfall.sim.recording.trips import NO_TAXI
from flagfall.sim.traffic.movement import Traffic
from flagfall.sim.traffic.streets import StreetNetwork

TICKS_PER_PRUNING = 30


class Tracer:
    def __init__(
        self,
        plan: TracePlan,
        env: simpy.Environment,
        traffic: Traffic,
        pools: list[list[Pool]],
        heading: list[list[int]],
        streets: StreetNetwork | None,
    ) -> None:
        """`heading` is the model's running count of vacant taxis, by [fleet, goal]."""
        self._plan, self._env, self._traffic = plan, env, traffic
        self._pools, self._heading, self._streets = pools, heading, streets
        since = plan.first_tick / TICKS_PER_HOUR
        self._waits = WaitLog(traffic.market, env, since, plan.share)
        if streets is not None:
            for pool in chain(*pools):
                self._waits.watch(pool)
        self._fleets: dict[int, int] = {}  # Of the taxis followed, by number.
        self._owed: dict[int, float] = {}
        # Rows of taxi, time, what is seen and place, in the order in which each taxi took them.
        self._steps = array("d")
        self._hours: list[float] = []
        self._counts: list[Floats] = []
        self._slowdown: list[Floats] = []
        vehicles = traffic.market.vehicles
        self._seen_in = np.full(len(vehicles) + 1, DisplayState.OCCUPIED)
        self._seen_in[-1] = DisplayState.CRUISING  # Door to door, on a link.
        self._seen_in[vehicles.vacant] = DisplayState.VACANT
        traffic.on_links = self._entered
        if (
            plan.first_tick == 0 and env.now == 0
        ):  # Just after 0, when each taxi has made its first move.
            env.timeout(1e-12).callbacks.append(lambda _: self._count(0))

    def follows(self, taxi: TaxiView) -> bool:
        """Whether to record this new taxi. The sample is spread evenly through each fleet."""
        owed = self._owed.get(taxi.fleet, 1.0)
        if followed := owed >= 1:
            self._fleets[taxi.unique_id] = taxi.fleet
        self._owed[taxi.fleet] = owed - followed + self._plan.share
        return followed

    def note(self, taxi: TaxiView, seen: DisplayState) -> None:
        """The taxi begins something inside its zone or, door to door, at its next corner."""
        time, spot = float(self._env.now), taxi.zone
        if self._streets is not None:
            time, spot = self._streets.reaches_node_at(taxi), self._streets.node_of(taxi)
        self._steps.extend((taxi.unique_id, time, seen, -1 - spot))

    def picked_up(self, taxi: TaxiView, customer: Customer) -> None:
        if self._streets is not None:
            self._waits.served(customer, taxi)

    def end_tick(self, ticks: int, last: bool) -> None:
        since = ticks - self._plan.first_tick
        if since >= 0 and (last or since % self._plan.ticks_per_frame == 0):
            self._count(ticks)
        elif since < 0 and ticks % TICKS_PER_PRUNING == 0:  # So a long warm-up takes no memory.
            rows = np.frombuffer(self._steps).reshape(-1, 4)
            self._steps = array("d", rows[_in_hand_from(rows, self._env.now)].tobytes())

    def forget(self, hour: float, frames: int) -> None:
        """For a run with no end. Keeps the paths from `hour` on, and the last `frames` counts."""
        rows = np.frombuffer(self._steps).reshape(-1, 4)
        rows = rows[_in_hand_from(rows, hour)]
        gone = (rows[:, 2] == DisplayState.OFF) & (rows[:, 1] < hour)
        for number in rows[gone, 0].tolist():
            del self._fleets[int(number)]
        self._steps = array("d", rows[~gone].tobytes())
        self._waits.rows_so_far = [row for row in self._waits.rows_so_far if row[2] > hour]
        del self._hours[:-frames], self._counts[:-frames]
        del self._slowdown[: -1 - sum(each > hour for each in self._hours)]

    def so_far(self, taxis: Iterable[TaxiView], on_streets: Mapping[int, float]) -> Trace:
        """What `finish` would give now. The recording can go on."""
        twin = copy.copy(self)
        twin._steps, twin._waits = copy.copy(self._steps), copy.copy(self._waits)
        twin._waits.rows_so_far = list(self._waits.rows_so_far)
        return twin.finish(taxis, on_streets)

    def finish(self, taxis: Iterable[TaxiView], on_streets: Mapping[int, float]) -> Trace:
        """`on_streets` has the time at which each taxi on a street will leave its link."""
        taxis = list(taxis)
        self._close_paths(taxis, on_streets)
        if self._streets is not None:
            self._waits.close(taxis, chain(*self._pools))
        rows = np.frombuffer(self._steps).reshape(-1, 4)
        (number, time, seen, place), order = rows.T, _in_hand_from(rows, self._hours[0])
        numbers, taxi = np.unique(number[order].astype(np.int64), return_inverse=True)
        counts = np.array(self._counts)
        counts[:, -2:] = np.diff(counts[:, -2:], axis=0, prepend=counts[:1, -2:])
        return Trace(
            hours=np.array(self._hours),
            counts=counts,
            slowdown=np.array(self._slowdown, np.float32),
            number=numbers,
            fleet=np.array([self._fleets[each] for each in numbers.tolist()]),
            taxi=taxi.astype(np.int32),
            time=time[order],
            seen=seen[order].astype(np.int8),
            place=place[order].astype(np.int32),
            waits=self._waits.rows(numbers),
        )

    def _entered(self, rows: Floats) -> None:
        """Takes rows of taxi, time, vehicle and link."""
        rows[:, 2] = self._seen_in[rows[:, 2].astype(int)]
        self._steps.frombytes(rows.tobytes())

    def _count(self, ticks: int) -> None:
        pools, market = self._pools, self._traffic.market
        hail = (np.array(market.offers.service) == "hail")[:, None]
        idle = per_pool(pools, lambda pool: len(pool.taxis))
        asking = per_pool(pools, lambda pool: len(pool.customers))
        riding, fetching, rides, waited = (
            per_pool(pools, attrgetter(key)) for key in ("riding", "fetching", "pickups", "waited")
        )
        by_offer = (riding, fetching, idle * hail, idle * ~hail, asking + fetching, rides, waited)
        counts = np.array([market.by_fleet(each) for each in by_offer])
        counts[DisplayState.VACANT] += self._heading
        self._hours.append(ticks / TICKS_PER_HOUR)
        self._counts.append(counts)
        self._slowdown.append(ratio(self._traffic.link_time, market.network.free_time, 1.0))

    def _close_paths(self, taxis: Iterable[TaxiView], on_streets: Mapping[int, float]) -> None:
        """End each path after the last frame; on a link, when the taxi would have left it."""
        traffic = self._traffic
        ends = {taxi.unique_id: self._env.now + 1 for taxi in taxis if taxi.followed}
        ends |= {number: end for number, end in on_streets.items() if number in ends}
        driving = traffic.journeys[traffic.journeys["followed"]]
        left = driving["left"] * driving["pace"] * traffic.link_time[driving["link"]]
        ends.update(zip(driving["taxi"].tolist(), (driving["clock"] + left).tolist(), strict=True))
        for number, end in ends.items():
            self._steps.extend((number, end, DisplayState.OFF, -1))


def _in_hand_from(rows: Floats, hour: float) -> Ints:
    """The steps in order of taxi. Of those before `hour`, only the one then in hand matters."""
    order = rows[:, 0].argsort(kind="stable")
    over = np.zeros(len(order), dtype=bool)
    over[:-1] = (np.diff(rows[order, 0]) == 0) & (rows[order[1:], 1] <= hour)
    return order[~over]


class WaitLog:
    """Keeps the followed taxis' customers, and the same `share` of those whom no taxi took."""

    def __init__(self, market: Market, env: simpy.Environment, since: float, share: float) -> None:
        self._market, self._env, self._since, self._share = market, env, since, share
        self._owed = 1.0
        self.rows_so_far: list[tuple[float, ...]] = []

    def watch(self, pool: Pool) -> None:
        """Hear of the pool's lost customers, after whoever hears of them already."""
        earlier = pool.on_abandon

        def lost(customer: Customer, reason: int) -> None:
            if earlier is not None:
                earlier(customer, reason)
            self._unserved(customer, self._env.now)

        pool.on_abandon = lost

    def served(self, customer: Customer, taxi: TaxiView) -> None:
        self._add(customer, self._env.now, taxi.unique_id)

    def close(self, taxis: Iterable[TaxiView], pools: Iterable[Pool]) -> None:
        """Adds those who still wait when the run ends."""
        for taxi in taxis:
            if taxi.followed and taxi.state == TaxiState.FETCHING and taxi.customer:
                self._add(taxi.customer, math.inf, taxi.unique_id)
        for pool in pools:
            for customer in pool.customers:
                self._unserved(customer, math.inf)

    def rows(self, numbers: Ints) -> NDArray[np.void]:
        """`numbers` are the followed taxis' ids, in order."""
        rows = np.array(self.rows_so_far, WAIT)
        rows["taxi"] = np.where(rows["taxi"] < 0, NO_TAXI, numbers.searchsorted(rows["taxi"]))
        return rows[rows["asked"].argsort(kind="stable")]

    def _unserved(self, customer: Customer, ended: float) -> None:
        if kept := self._owed >= 1:
            self._add(customer, ended, NO_TAXI)
        self._owed += self._share - kept

    def _add(self, customer: Customer, ended: float, taxi: int) -> None:
        if ended < self._since:
            return
        market, node = self._market, customer.corner
        if node < 0:  # A dispatcher's customers meet their taxi at the zone's rank.
            node = market.network.zone_nodes.item(customer.origin)
        matched = math.inf if customer.matched_at is None else customer.matched_at
        fleet = market.offers.fleet.item(customer.offer)
        self.rows_so_far.append((customer.requested_at, matched, ended, node, fleet, taxi))
