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

from flagfall.loading.changes import market_during, opening_market, require_changeable
from flagfall.loading.from_scenario import changed
from flagfall.market import timeline
from flagfall.market.equations.beliefs import Beliefs, Observation, RideTotals, SeenFares
from flagfall.market.equations.driver_choice import shunned
from flagfall.market.errors import FlagfallError
from flagfall.market.model import Market, SteadyState
from flagfall.market.scenario.keys import Scenario
from flagfall.market.support.arrays import Floats
from flagfall.market.timeline import TICKS_PER_HOUR, TICKS_PER_ROUTE_REVIEW
from flagfall.sim import starting
from flagfall.sim.agents import IMPATIENT, OUTAGE, Customer, TaxiState, pace_draw, patience_draw
from flagfall.sim.behaviour.drivers import Drivers
from flagfall.sim.behaviour.pricing import Pricing
from flagfall.sim.behaviour.travellers import Departures, Travellers
from flagfall.sim.event_loop import Appointment, EventLoop
from flagfall.sim.matching.by_service import PoolMaker, set_laws
from flagfall.sim.matching.pool import Pool, PoolTotals, per_pool, totals_and_counts
from flagfall.sim.recording.trace import TracePlan
from flagfall.sim.recording.tracer import Tracer
from flagfall.sim.recording.trips import TripLog
from flagfall.sim.rules import MoveRule, Rules
from flagfall.sim.traffic.roads import LiveRoads
from flagfall.sim.traffic.streets import StreetNetwork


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
        self._rules = rules = rules or Rules()
        self._base = market  # Without the events and profiles that are in force.
        self.market = market = opening_market(market)
        self.ticks, self._mid_step = timeline.first_tick(market), False
        opening = timeline.conditions_at(self._base, self.ticks)._replace(events=())
        self._conditions: timeline.Conditions | None = opening
        self.env = EventLoop(self.ticks / TICKS_PER_HOUR)
        draws = self._draws = random.Random(int(taxis.integers(2**63)))
        self._set_draws()
        self.roads = LiveRoads(market, self.env, routes)
        self.travellers = Travellers(market, demand, given)
        self.beliefs = Beliefs(market, given)
        self.streets = (
            StreetNetwork(self.roads.traffic, self.env, draws) if market.corners else None
        )
        self.pools = PoolMaker(market, self.env, draws, turns, rules, self.streets).pools()
        self._by_app = np.array([[service == "app"] for service in market.offers.service])
        self.trip_log = trip_log
        if trip_log is not None:
            for pool in chain(*self.pools):
                pool.on_abandon = trip_log.abandoned
        self.drivers = Drivers(market, self.env, self.pools, draws, rules.zone)
        self.drivers.seen_fares = SeenFares(market, given)
        self._pricing = rules.price and Pricing(rules.price, draws, market)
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
        if given is not None and market.scenario.start.taxis == "equilibrium":
            self._resume(given)
        else:
            for fleet, count in enumerate(self._sizes):
                starting.add_taxis(self, fleet, count, market.scenario.start.taxis)
        self._first_tick, self.datacollector = self.ticks, None
        if self.ticks:
            self._lead_in()
        if collect:
            self.datacollector = mesa.DataCollector(_REPORTERS)

    def step(self) -> None:
        """Simulate the next minute."""
        if self._mid_step:
            raise FlagfallError(
                f"the model was stopped in the middle of minute {self.ticks + 1}, which can lose "
                "a taxi or a customer; build it again"
            )
        self._mid_step = True
        self._tick()
        if self.datacollector is not None:
            self.datacollector.collect(self)
            self.pools[0][0].log.take()  # No recorder reads it.
        self._mid_step = False

    def _tick(self) -> None:
        start, end = self.ticks / TICKS_PER_HOUR, (self.ticks + 1) / TICKS_PER_HOUR
        traffic, conditions = self.roads.traffic, self._conditions
        if is_later := self.ticks > self._first_tick:
            traffic.end_tick(end - start)
        on_the_hour = self.ticks % TICKS_PER_HOUR == 0  # Only then can a profile change.
        if conditions is None or not is_later or on_the_hour or self._base.scenario.events:
            conditions = timeline.conditions_at(self._base, self.ticks)
        if altered := conditions != self._conditions:
            self._apply(conditions)
        if altered or not is_later or self.ticks % TICKS_PER_ROUTE_REVIEW == 0:
            self.skims = traffic.routes.review(traffic.link_time)
        wait, surge = np.where(self._down[:, None], np.inf, self.beliefs.wait), None
        if self._pricing:
            surge = self._pricing.set(self.market, self.skims, self.waiting, self.idle, start)
            self.travellers.use(self._pricing.market)
        self.drivers.refresh(self.skims, self.beliefs, self._down, surge)
        agenda = self.roads.begin_tick(end)
        agenda += self._send(self.travellers.depart(start, end, self.skims, wait))
        if self._rules.move is not None:
            self._move_idle_taxis(self._rules.move)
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
        self._observe(end - start)

    def _observe(self, hours: float) -> None:
        before = self._totals
        self._count()
        new = PoolTotals(*(self._totals - before))
        heading, unhired = np.array(self.heading, dtype=float), self.idle + self.fetching
        # Only an app's drivers tell their zone's calls from its pickups.
        hires = np.where(self._by_app, new.hires, new.pickups)
        idle = np.where(self._by_app, self.idle, unhired)
        self.beliefs.observe(
            hours, Observation(new.pickups, hires, new.searched, self.waiting, idle, heading)
        )
        if self.drivers.weighs_fares:
            at_work = self.market.by_fleet(unhired + self.riding) + heading
            rides = RideTotals(
                *map(self.market.by_fleet, (new.pickups, new.dropoffs, new.fares, new.ridden))
            )
            self.drivers.seen_fares.observe(hours, rides, at_work.sum(axis=1))

    def _lead_in(self) -> None:
        """Runs up to hour 0, and then forgets all but the state that it has reached."""
        if self.trip_log is not None:
            self.trip_log.leading_in = True
        while self.ticks < 0:
            self._tick()
            self.pools[0][0].log.take()
            if self.tracer is not None and self.ticks < 0:
                self.tracer.end_tick(self.ticks, last=False)
        for pool in chain(*self.pools):
            pool.reset_totals()
        self.trips_by_mode[:] = 0.0
        self._count()
        if self.tracer is not None:
            self.tracer.end_tick(0, last=False)
        if self.trip_log is not None:
            self.trip_log.leading_in = False

    def change(self, overrides: Mapping[str, Any]) -> None:
        """Set scenario keys from the next step on, as an event of the type `set` does.

        Args:
            overrides: The keys by dotted name, as for `flagfall.load`. They may include `events`.
        """
        market = changed(self._base, overrides)
        require_changeable(self._base, market, ", ".join(overrides))
        self._base, self._conditions = market, None

    def request(self, offer: int, customer: Customer) -> None:
        """Have a customer ask for a taxi now. The model itself calls this.

        Args:
            offer: The fleet and service, as a place in the market's offers.
            customer: Who asks.
        """
        pool = self.pools[offer][customer.origin]
        customer.offer = offer
        if self._pricing:
            customer.surge = self._pricing.multipliers[customer.origin]
        pool.request(customer)
        self._draw_patience(pool, customer)

    def _draw_patience(self, pool: Pool, customer: Customer) -> None:
        draw = self._customer_patience

        def give_up(_: object) -> None:
            if draw is self._customer_patience:  # Or else it has been drawn again since.
                pool.abandon(customer, IMPATIENT)

        if (patience := draw(customer)) < math.inf:
            self.env.set_alarm(self.env.now + patience, give_up)

    def _set_draws(self) -> None:
        scenario, rules, draws = self.market.scenario, self._rules, self._draws
        self.draw_pace = pace_draw(scenario.ride_time, draws)
        self.driver_patience = patience_draw(
            "driver_patience", rules.driver_patience, scenario.drivers.patience, draws
        )
        self._customer_patience = patience_draw(
            "customer_patience", rules.customer_patience, scenario.customers.patience, draws
        )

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
        found = totals_and_counts(self.pools)
        self._totals, self.counts = found[:-4], found[-4:]
        queued, self.idle, self.fetching, self.riding = self.counts
        self.pickups, self.searched, self.waiting = found[0], found[2], queued + self.fetching

    def _move_idle_taxis(self, rule: MoveRule) -> None:
        for taxi in [
            taxi for taxi in self.agents if taxi.state == TaxiState.IDLE and taxi.on_shift
        ]:
            if (zone := self.drivers.where_to_move(rule, taxi)) is not None:
                taxi.send_to(zone)

    def _resume(self, given: SteadyState) -> None:
        self.roads.traffic.resume(given.flow)
        self.skims = self.roads.traffic.routes.review(self.roads.traffic.link_time, given.flow)
        self.drivers.refresh(self.skims, self.beliefs, self._down)
        starting.resume(self, given, self.market.whole_taxis)
        while self.env.peek() <= self.env.now:  # Let each taxi take up its journey.
            self.env.step()
        if self.streets is not None:
            self.streets.begin_tick(self.env.now, altered=False)
            self.streets.run_to(self.env.now)
        self.roads.flush()
        self.roads.traffic.entries[:] = 0.0  # Those links were entered before the run began.

    def _apply(self, conditions: timeline.Conditions) -> None:
        before = self.market.scenario
        market = self.market = market_during(self._base, conditions)
        self._conditions, self._down = conditions, timeline.offers_down(market, conditions)
        for part in (self.roads, self.travellers, self.drivers, self.beliefs):
            part.use(market)
        set_laws(self.pools, market)
        self._change_behaviour(before)
        for row, down, shun in zip(
            self.pools, self._down, shunned(market, self._down), strict=True
        ):
            for pool in row:
                pool.down = bool(down)
                for customer in list(pool.customers) if down else ():
                    pool.abandon(customer, OUTAGE)
                for taxi in list(pool.taxis) if shun else ():
                    pool.leave(taxi)
        # A fleet whose size stands is left alone, so taxis that the user removed stay away.
        for fleet, (had, count) in enumerate(zip(self._sizes, market.whole_taxis, strict=True)):
            if count != had:
                starting.change_shift(self, self.agents, fleet, count, self._draws)
        self._sizes = market.whole_taxis

    def _change_behaviour(self, before: Scenario) -> None:
        """Patience has no memory, so those who are waiting can draw theirs again."""
        now = self.market.scenario
        if now.drivers.with_news != before.drivers.with_news:
            for taxi in self.agents:
                taxi.informed = self.drivers.draw_informed()
        drawn = [
            (each.customers.patience, each.drivers.patience, each.ride_time)
            for each in (now, before)
        ]
        if drawn[0] != drawn[1]:
            self._set_draws()
            for pool in chain(*self.pools):
                for customer in pool.customers:
                    self._draw_patience(pool, customer)
            for taxi in (taxi for taxi in self.agents if taxi.searching):
                taxi.draw_patience()

    def _send(self, departures: Departures) -> Iterator[Appointment]:
        """Puts the cars on the road. Returns the requests for taxis, in order of time."""
        self.trips_by_mode += np.bincount(departures.mode, minlength=len(self.trips_by_mode))
        (kind, origin, goal, _), time, mode = departures
        cars = ((mode == self.travellers.car) & (origin != goal)).nonzero()
        vehicle = self.market.vehicles.car[kind[cars]]
        self.roads.drive_cars(vehicle, origin[cars], goal[cars], time[cars])
        hailing = mode < self.travellers.car
        asked = time[hailing].tolist()
        customers = map(Customer, *[each[hailing].tolist() for each in (kind, origin, goal)], asked)
        return zip(asked, repeat(self.request), mode[hailing].tolist(), customers)


_REPORTERS: dict[str, Callable[[TaxiModel], float]] = {
    "hour": lambda model: model.ticks / TICKS_PER_HOUR,
    "pickups": lambda model: int(model.pickups.sum()),
    "waiting_customers": lambda model: int(model.waiting.sum()),
    "idle_taxis": lambda model: int(model.idle.sum()),
    "occupied_taxis": lambda model: int(model.riding.sum()),
    "vacant_taxis": lambda model: int(np.sum(model.heading) + model.fetching.sum()),
}
