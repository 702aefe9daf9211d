"""The market as a Mesa model on a SimPy clock."""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, repeat
from operator import itemgetter
from typing import Any

import mesa
import numpy as np

from flagfall.loading.from_scenario import changed
from flagfall.market import timeline
from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.model import Market, SteadyState
from flagfall.market.support.arrays import Floats
from flagfall.market.timeline import TICKS_PER_HOUR
from flagfall.sim import starting
from flagfall.sim.agents import IMPATIENT, OUTAGE, Customer, TaxiState, pace_draw, patience_draw
from flagfall.sim.behaviour.beliefs import Beliefs, Observation
from flagfall.sim.behaviour.drivers import Drivers
from flagfall.sim.behaviour.travellers import Departures, Travellers
from flagfall.sim.event_loop import Appointment, EventLoop
from flagfall.sim.matching.by_service import PoolMaker, set_laws
from flagfall.sim.matching.pool import Pool, per_pool
from flagfall.sim.recording.trace import TracePlan
from flagfall.sim.recording.tracer import Tracer
from flagfall.sim.recording.trips import TripLog
from flagfall.sim.rules import MoveRule, Rules
from flagfall.sim.traffic.roads import LiveRoads
from flagfall.sim.traffic.streets import StreetNetwork

TICKS_PER_ROUTE_REVIEW = 3


class TaxiModel(mesa.Model):  # type: ignore[misc]
    """The market as a Mesa model. One step is a minute. Get one from `flagfall.build_model`.

    Args:
        market: The market to simulate.
        seed: The source of all its random numbers.
        rules: Behaviour of your own.
        given: A steady state, only for a scenario that asks for the equilibrium's values.
        collect: Fill `datacollector` with head counts at each step.
        watch: What to record for a replay.
        trip_log: Where to write a row for each request.

    Attributes:
        agents: The taxis on shift, as a Mesa agent set.
        datacollector: Head counts after each step, as a Mesa data collector.
        market: The market, with the events that are now in force.
    """

    def __init__(
        self,
        market: Market,
        seed: np.random.SeedSequence,
        rules: Rules | None = None,
        given: SteadyState | None = None,
        collect: bool = False,
        watch: TracePlan | None = None,
        trip_log: TripLog | None = None,
    ) -> None:
        # A stream for each source of chance, so that a change to one leaves the others alone.
        demand, routes, taxis, turns = np.random.default_rng(seed).spawn(4)
        super().__init__(rng=taxis)
        self._taxi_ids = itertools.count(1)
        rules, scenario = rules or Rules(), market.scenario
        self._base = market  # Without the events and profiles that are in force.
        self.market = market = timeline.opening_market(market)
        opening = timeline.conditions_at(self._base, 0)._replace(events=())
        self._conditions: timeline.Conditions | None = opening
        self._mid_step = False
        self.env, self.ticks = EventLoop(), 0
        draws = self._draws = random.Random(int(taxis.integers(2**63)))
        self.draw_pace = pace_draw(scenario.ride_time, draws)
        self.driver_patience = patience_draw(
            "driver_patience", rules.driver_patience, scenario.drivers.patience, draws
        )
        self._customer_patience = patience_draw(
            "customer_patience", rules.customer_patience, scenario.customers.patience, draws
        )
        self.roads = LiveRoads(market, self.env, routes)
        self.travellers = Travellers(market, demand)
        self.beliefs = Beliefs(self._base, given)
        self.streets = (
            StreetNetwork(self.roads.traffic, self.env, draws) if market.corners else None
        )
        self.pools = PoolMaker(market, self.env, draws, turns, rules, self.streets).pools()
        self._move = rules.move
        self._by_app = np.array([[service == "app"] for service in market.offers.service])
        self.trip_log = trip_log
        if trip_log is not None:
            for pool in chain(*self.pools):
                pool.on_abandon = trip_log.abandoned
        self.drivers = Drivers(market, self.env, self.pools, draws, rules.zone)
        self.occupied_vehicle: list[list[int]] = market.vehicles.occupied.tolist()
        self.vacant_vehicle: list[int] = market.vehicles.vacant.tolist()
        self.heading = [[0] * market.network.zones for _ in market.fleets]  # Vacant taxis, by goal.
        self.trips_by_mode = np.zeros(self.travellers.transit + 1)
        self._down = np.zeros(len(self.pools), dtype=bool)
        self._sizes = market.whole_taxis
        self._count()
        self.tracer = watch and Tracer(
            watch, self.env, self.roads.traffic, self.pools, self.heading, self.streets
        )
        if given is not None and scenario.start.taxis == "equilibrium":
            self._resume(given)
        else:
            for fleet, count in enumerate(self._sizes):
                starting.add_taxis(self, fleet, count, scenario.start.taxis)
        self.datacollector = mesa.DataCollector(_REPORTERS) if collect else None

    def step(self) -> None:
        """Simulate the next minute."""
        if self._mid_step:
            raise FlagfallError(
                f"the model was stopped in the middle of minute {self.ticks + 1}, which can lose "
                "a taxi or a customer; build it again"
            )
        self._mid_step = True
        start, end = self.ticks / TICKS_PER_HOUR, (self.ticks + 1) / TICKS_PER_HOUR
        traffic, conditions = self.roads.traffic, timeline.conditions_at(self._base, self.ticks)
        if self.ticks:
            traffic.end_tick(end - start)
        if altered := conditions != self._conditions:
            self._apply(conditions)
        if altered or self.ticks % TICKS_PER_ROUTE_REVIEW == 0:
            self.skims = traffic.routes.review(traffic.link_time)
        self.drivers.refresh(self.skims, self.beliefs, self._down)
        agenda = self.roads.begin_tick(end)
        wait = np.where(self._down[:, None], np.inf, self.beliefs.wait)
        agenda += self._send(self.travellers.depart(start, end, self.skims, wait))

        if self._move is not None:
            self._move_idle_taxis(self._move)
        if self.streets is not None:
            self.streets.begin_tick(end, altered)
        run_to = (self.streets or self.env).run_to
        agenda.sort(key=itemgetter(0))
        for time, act, who, what in agenda:
            run_to(time)
            act(who, what)
        run_to(end)

        self.roads.flush()
        self.ticks += 1
        pickups, hires, searched = self.pickups, self._hires, self.searched
        self._count()
        news = (self.pickups - pickups, self._hires - hires, self.searched - searched)
        idle = self.idle + self.fetching * ~self._by_app
        self.beliefs.observe(end - start, Observation(*news, self.waiting, idle, self.heading))
        at_work = self.market.by_fleet(self.idle + self.fetching + self.riding) + self.heading
        self.drivers.observe_fares(end - start, at_work.sum(axis=1))
        if self.datacollector is not None:
            self.datacollector.collect(self)
        self._mid_step = False

    def change(self, overrides: Mapping[str, Any]) -> None:
        """Set scenario keys from the next step on: prices, demand, capacities, sizes or events.

        Args:
            overrides: The keys by dotted name, as for `flagfall.load`.
        """
        market = changed(self._base, overrides)
        for what, before, after in zip(_FIXED, _frame(self._base), _frame(market), strict=True):
            if before != after:
                raise InputError(f"{', '.join(overrides)}: {what} cannot change during a run")
        if market.lacks_pivot:
            raise InputError(f"{', '.join(overrides)}: set the elasticities before the run begins")
        if market.per_fleet("reservation_income").any():
            raise InputError(f"{', '.join(overrides)}: drivers' entry is settled before a run")
        self._base, self._conditions = market, None

    def request(self, offer: int, customer: Customer) -> None:
        """Have a customer ask for a taxi now. The model itself calls this.

        Args:
            offer: The fleet and service, as a place in the market's offers.
            customer: Who asks.
        """
        pool = self.pools[offer][customer.origin]
        customer.offer = offer
        pool.request(customer)
        if (patience := self._customer_patience(customer)) < math.inf:
            self.env.timeout(patience).callbacks.append(lambda _: pool.abandon(customer, IMPATIENT))

    def per_pool(self, measure: Callable[[Pool], Any]) -> Floats:
        """An array by [offer, zone, ...], for the recorders.

        Args:
            measure: Gives the numbers for one zone's waiting customers and idle taxis.
        """
        return per_pool(self.pools, measure)

    def register_agent(self, agent: Any) -> None:
        """Mesa calls this for each new taxi.

        Args:
            agent: The taxi.
        """
        agent.unique_id = next(self._taxi_ids)
        self.release()
        super().register_agent(agent)

    def release(self) -> None:
        """Let the model be freed. Mesa 3.3 keeps every model alive in a table of agent ids."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _count(self) -> None:
        counts = self.per_pool(
            lambda p: (
                p.pickups,
                p.hires,
                p.searched,
                len(p.customers),
                len(p.taxis),
                p.fetching,
                p.riding,
            )
        )
        self.pickups, hires, self.searched, queued, self.idle, self.fetching, self.riding = (
            counts.transpose(2, 0, 1)
        )
        self.waiting = queued + self.fetching
        # Only an app's drivers tell their zone's calls from its pickups.
        self._hires: Floats = np.where(self._by_app, hires, self.pickups)

    def _move_idle_taxis(self, rule: MoveRule) -> None:
        for taxi in [
            taxi for taxi in self.agents if taxi.state == TaxiState.IDLE and taxi.on_shift
        ]:
            if (zone := self.drivers.where_to_move(rule, taxi)) is not None:
                taxi.send_to(zone)

    def _resume(self, given: SteadyState) -> None:
        self.roads.traffic.resume(given.flow)
        self.travellers.resume(given.transit)
        self.skims = self.roads.traffic.routes.review(self.roads.traffic.link_time, given.flow)
        self.drivers.refresh(self.skims, self.beliefs, self._down)
        starting.resume(self, given, self.market.whole_taxis)
        while self.env.peek() <= 0:  # Let each taxi take up its journey.
            self.env.step()
        if self.streets is not None:
            self.streets.begin_tick(0.0, altered=False)
            self.streets.run_to(0.0)
        self.roads.flush()
        self.roads.traffic.entries[:] = 0.0  # Those links were entered before the run began.

    def _apply(self, conditions: timeline.Conditions) -> None:
        market = self.market = timeline.market_during(self._base, conditions)
        self._conditions = conditions
        self.roads.use(market)
        self.travellers.use(market)
        self.drivers.market = market
        down = timeline.outages(market, conditions)
        set_laws(self.pools, market)
        for offer, (fleet, service) in enumerate(zip(*market.offers[:2], strict=True)):
            self._down[offer] = service != "hail" and market.fleet_names[fleet] in down
            for pool in self.pools[offer]:
                pool.down = bool(self._down[offer])
                for customer in list(pool.customers) if pool.down else ():
                    pool.abandon(customer, OUTAGE)
                for taxi in list(pool.taxis) if pool.down and market.fleets[fleet].hail else ():
                    pool.leave(taxi)
        self._resize(market.whole_taxis)

    def _resize(self, sizes: list[int]) -> None:
        """A fleet whose size stands is left alone, so taxis that the user removed stay away."""
        for fleet, (before, count) in enumerate(zip(self._sizes, sizes, strict=True)):
            if count != before:
                working = [taxi for taxi in self.agents if taxi.fleet == fleet and taxi.on_shift]
                for taxi in self._draws.sample(working, max(len(working) - count, 0)):
                    taxi.end_shift()
                starting.add_taxis(self, fleet, max(count - len(working), 0), "demand")
        self._sizes = sizes

    def _send(self, departures: Departures) -> Iterator[Appointment]:
        """Puts the cars on the road. Returns the requests for taxis, in order of time."""
        self.trips_by_mode += np.bincount(departures.mode, minlength=len(self.trips_by_mode))
        trips, time, mode = departures
        driving = (mode == self.travellers.car) & (trips.origin != trips.destination)
        kind, origin, destination, _ = trips.take(driving)
        self.roads.drive_cars(self.market.vehicles.car[kind], origin, destination, time[driving])
        hailing = mode < self.travellers.car
        asked = time[hailing].tolist()
        customers = map(Customer, *(each.tolist() for each in trips.take(hailing)[:3]), asked)
        return zip(asked, repeat(self.request), mode[hailing].tolist(), customers)


_REPORTERS: dict[str, Callable[[TaxiModel], float]] = {
    "hour": lambda model: model.ticks / TICKS_PER_HOUR,
    "pickups": lambda model: int(model.pickups.sum()),
    "waiting_customers": lambda model: int(model.waiting.sum()),
    "idle_taxis": lambda model: int(model.idle.sum()),
    "occupied_taxis": lambda model: int(model.riding.sum()),
    "vacant_taxis": lambda model: int(np.sum(model.heading) + model.fetching.sum()),
}
_FIXED = ("the roads' layout", "which trips, classes and services exist", "behaviour")


def _frame(market: Market) -> tuple[object, ...]:
    """What the running agents and arrays are built around, in the order of `_FIXED`."""
    network, scenario = market.network, market.scenario
    services = [
        (key, each.streets) for fleet in market.fleets for key, each in fleet.services.items()
    ]
    matching = [(fleet.app, fleet.hail and fleet.hail.on_the_way) for fleet in market.fleets]
    return (
        (
            bool(market.corners),
            network.node_ids,
            network.tail.tobytes(),
            network.head.tobytes(),
            market.reach.tobytes(),
        ),
        (
            (market.fleet_names, list(scenario.classes), services, len(market.vehicles)),
            [column.tobytes() for column in market.trips[:3]],
        ),
        (scenario.drivers, scenario.customers, scenario.ride_time, scenario.market_size, matching),
    )
