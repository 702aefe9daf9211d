"""One minute of the path after another, with the simulator's rules on head counts."""

import math
from typing import NamedTuple

import numpy as np

from flagfall.equilibrium.path.queues import SUBSTEPS, Queues, meet
from flagfall.equilibrium.path.roads import PathRoads
from flagfall.equilibrium.path.taxis import PathTaxis
from flagfall.equilibrium.solution import Travel, road_demand
from flagfall.loading.changes import event_markets, market_during, opening_market
from flagfall.market import timeline
from flagfall.market.equations import accounts
from flagfall.market.equations.beliefs import (
    Beliefs,
    Observation,
    RideTotals,
    SeenFares,
    SeenRiders,
)
from flagfall.market.equations.driver_choice import (
    DriverShares,
    driver_shares,
    shunned,
    zone_shares,
)
from flagfall.market.equations.meeting import share_served
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.metrics import Activity, add_up, per_class
from flagfall.market.model import Market, SteadyState
from flagfall.market.support.arrays import Floats, ratio, totals
from flagfall.market.timeline import TICKS_PER_HOUR, TICKS_PER_ROUTE_REVIEW

NO_PRIOR = (
    1e-6  # Pickups. The simulator's one imaginary pickup would keep a quiet zone off its rest.
)
NUDGE = 0.01  # Of each pool's idle taxis, where a balanced market might swing but for chance.


class Minute(NamedTuple):
    """What happened in one tick."""

    activity: Activity
    waiting: Floats  # [offer, zone]: customer hours
    requests: Floats  # [offer, zone]
    queue: Floats  # [offer, zone]: the customers at its end


class MarketPath:
    """`steps` is how many steps a minute has. Beliefs change once a minute, as in the simulator."""

    def __init__(self, market: Market, given: SteadyState | None, steps: int = 1) -> None:
        self.base, self.ticks = market, timeline.first_tick(market)
        self._steps, self._step = steps, 1 / TICKS_PER_HOUR / steps
        self._known: dict[timeline.Conditions, Market] = {}
        self._conditions: timeline.Conditions | None = None
        self.market = market = opening_market(market)
        start, shape = market.scenario.start.taxis, market.offers.friction.shape
        steady = given if start == "equilibrium" else None
        prior = NO_PRIOR * market.scenario.market_size
        self._beliefs, self._fares = Beliefs(market, given, prior), SeenFares(market, given, prior)
        self._riders, self._roads = SeenRiders(market, given), PathRoads(market, steady)
        shares = [each.scenario.drivers.with_news for each in (market, *event_markets(self.base))]
        kinds = 2 if any(0 < share < 1 for share in shares) else 1
        self.taxis = PathTaxis(market, kinds, self._step)
        self.queues = Queues(*np.zeros((4, *shape)))
        self._idle = np.zeros((kinds, *shape))  # The queues' taxis, by kind of driver.
        self._bound_for = np.zeros((shape[0], len(market.trips.rate)))  # Their customers, by trip.
        self._pools = (np.arange(shape[0])[:, None] * shape[1] + market.trips.origin).ravel()
        self.nudged = False
        self._read_roads()
        if steady is None:
            self.taxis.resize(self._idle, self.queues, self._kinds, start)
        else:
            self._resume(steady)

    def change(self, market: Market) -> None:
        """Goes on with this market's keys and events."""
        self.base, self._known, self._conditions = market, {}, None

    def tick(self) -> Minute:
        conditions = timeline.conditions_at(self.base, self.ticks)
        if self.ticks % TICKS_PER_ROUTE_REVIEW == 0 and self._roads.review():
            self._read_roads()
        turned_away = np.zeros((1, 1))
        if conditions != self._conditions:
            turned_away = self._apply(conditions)
        market, trips = self.market, self.market.trips
        wait = np.where(self._down[:, None], np.inf, self._beliefs.wait)[:, trips.origin]
        shares = self._options.shares(wait, self._riders.on(trips))
        travel = [each * trips.rate * self._step for each in shares[:3]]
        if self._down.any():  # Those with no other way still call.
            first = (
                market.carries[market.offers.fleet].argmax(axis=0) == np.arange(len(wait))[:, None]
            )
            stranded = market.captive & np.isinf(shares.logsum)
            turned_away = turned_away + first * stranded * trips.rate / TICKS_PER_HOUR
        bonus = market.pull
        if weighs_fares := (weight := market.per_fleet("fare_weight")).any():
            bonus = bonus + weight[:, None] * self._fares.worth()
        choices = [
            driver_shares(
                market, self._roads.skims.cost, self._beliefs.search(each), bonus, self._down
            )
            for each in self._information
        ]
        activity, waiting, ended = self._move(travel[0], travel[1], choices, bonus)
        for _ in range(1, self._steps):
            more = self._move(travel[0], travel[1], choices, bonus)
            activity, waiting, ended = (
                add_up([activity, more[0]]),
                waiting + more[1],
                ended + more[2],
            )
        asked = self._by_pool(travel[0]) * self._steps
        if turned_away.any():
            activity.lost[:] += self._by_pool(turned_away)
            activity.by_class[2] += per_class(market, turned_away)
        hours, queues = activity.hours, self.queues
        seen = (activity.rides, activity.rides, activity.searched, queues.customers, queues.taxis)
        self._beliefs.observe(hours, Observation(*seen, self.taxis.heading.pending))
        if weighs_fares:
            rides = RideTotals(*map(market.by_fleet, (activity.rides, *ended)))
            self._fares.observe(hours, rides, self.on_the_road)
        if market.transit is not None:
            self._riders.observe(hours, trips, travel[2] * self._steps)
        self.ticks += 1
        return Minute(activity, waiting, asked, queues.customers.copy())

    @property
    def on_the_road(self) -> Floats:
        """By fleet, with those who are finishing their last drive."""
        by_zone = self.market.by_fleet(self.queues.taxis + self.taxis.rides.pending[0])
        taxis: Floats = (by_zone + self.taxis.heading.pending).sum(axis=1)
        return taxis

    def _move(
        self, requests: Floats, cars: Floats, choices: list[DriverShares], bonus: Floats
    ) -> tuple[Activity, Floats, Floats]:
        """One step. It also gives the hours waited, and the rides, fares and hours that ended."""
        market, taxis, step, fleet = self.market, self.taxis, self._step, self.market.offers.fleet
        ended, class_fares = taxis.rides.take(), taxis.fares_by_class.take()
        vacant = taxis.freed.take()[..., None] * [each.zones for each in choices]
        taxis.drive(vacant)
        taxis.heading.take()
        arrivals = taxis.coming.take()[:, fleet] * [each.services for each in choices]
        self._idle += arrivals
        self._bound_for += requests
        present = self._idle.sum(axis=0), self._by_pool(self._bound_for)
        out = meet(market, self.queues, self._by_pool(requests), arrivals.sum(axis=0), step)
        # Each kind of driver and of trip has its share of whoever leaves the pool.
        kinds, origin = ratio(self._idle, present[0], 0.0), market.trips.origin
        of_pool = self._bound_for * ratio(np.ones(1), present[1], 0.0)[:, origin]
        rides, lost, waited = of_pool * np.array([out.pickups, out.lost, out.waited])[:, :, origin]
        self._idle, self._bound_for = (
            kinds * self.queues.taxis,
            of_pool * self.queues.customers[:, origin],
        )
        taxis.carry(kinds[:, :, origin] * rides)
        if out.given_up.any():
            vacant += self._go_elsewhere(kinds * out.given_up, choices, bonus)
        travel = Travel(rides, cars, cars, cars, rides)
        driven = self._roads.add(road_demand(market, travel, vacant.sum(axis=0)), step)
        occupied, heading = taxis.rides.pending[0] * step, taxis.heading.pending * step
        working = (market.by_fleet(out.idle + occupied) + heading).sum(axis=1)
        bonuses = 0.0 if market.driver_gets is None else ended[0] * market.driver_gets
        activity = Activity(
            hours=step,
            rides=out.pickups,
            waited=out.waited,
            searched=out.searched,
            idle=out.idle,
            occupied=occupied,
            fares=ended[1] + bonuses,
            heading=heading,
            costs=accounts.owner_costs(market, driven, working),
            vacant_km=driven.km[market.vehicles.vacant],
            driver_costs=accounts.driver_costs(market, driven),
            tolls=np.array([driven.tolls.sum() + accounts.to_treasury(market, rides.sum(axis=0))]),
            lost=out.lost,
            by_class=np.vstack([per_class(market, np.array([rides, waited, lost])), class_fares]),
        )
        return activity, out.waiting, ended

    def _go_elsewhere(self, leaving: Floats, choices: list[DriverShares], bonus: Floats) -> Floats:
        """Drivers who have given up on a zone pick among the others, if there are any."""
        market, zones = self.market, self.market.network.zones
        cost = self._roads.skims.cost[market.vehicles.vacant] + np.diag(np.full(zones, np.inf))
        vacant = np.zeros((len(choices), *cost.shape))
        for kind, fleet in np.ndindex(*vacant.shape[:2]):
            shares = zone_shares(
                market, fleet, cost[fleet], choices[kind].search[fleet] - bonus[fleet]
            )
            shares += np.diag(~shares.any(axis=1))
            vacant[kind, fleet] = market.by_fleet(leaving[kind])[fleet, :, None] * shares
        self.taxis.drive(vacant, after_arrivals=True)
        return vacant

    def _apply(self, conditions: timeline.Conditions) -> Floats:
        """Returns the customers whom an outage turns away, by [offer, trip]."""
        if conditions not in self._known:
            self._known[conditions] = market_during(self.base, conditions)
        kinds_before, self._conditions = self._kinds, conditions
        market = self.market = self._known[conditions]
        self._down, queues = timeline.offers_down(market, conditions), self.queues
        self._roads.use(market)
        self._beliefs.use(market)
        self._read_roads()
        if not np.array_equal(kinds_before, self._kinds):
            self._idle = np.multiply.outer(self._kinds, queues.taxis)
            for ring in (self.taxis.freed, self.taxis.coming):
                ring.apply(lambda x: x.sum(axis=-3, keepdims=True) * self._kinds[:, None, None])
        turned_away: Floats = self._bound_for * self._down[:, None]
        shun = shunned(market, self._down)
        self.taxis.freed.join(
            np.array([market.by_fleet(each * shun[:, None]) for each in self._idle])
        )
        self._idle[:, shun] = queues.taxis[shun] = queues.taxis_age[shun] = 0.0
        self._bound_for[self._down] = queues.customers[self._down] = queues.customers_age[
            self._down
        ] = 0.0
        self.taxis.resize(self._idle, queues, self._kinds)
        drivers = market.scenario.drivers
        if (drivers.delay or drivers.others == "experience") and not self.nudged:
            self._nudge()
        return turned_away

    def _nudge(self) -> None:
        """Moves a few taxis between zones, always the same ones."""
        self.nudged, taxis = True, self.queues.taxis
        factor = 1 + NUDGE * np.sin(np.arange(taxis.shape[1]) ** 2)

        def nudged(counts: Floats) -> Floats:
            before, after = (x.sum(axis=-1, keepdims=True) for x in (counts, counts * factor))
            return counts * factor * ratio(before, after, 1.0)

        self._idle = nudged(self._idle)
        taxis[:] = self._idle.sum(axis=0)
        if not taxis.any():  # At a cold start they have yet to arrive.
            self.taxis.coming.apply(nudged)

    def _resume(self, steady: SteadyState) -> None:
        market, queues = self.market, self.queues
        wait, search = (np.where(steady.pickups > 0, each, 0.0) for each in steady[:2])
        queues.customers[:], queues.taxis[:] = steady.pickups * wait, steady.pickups * search
        served, last = share_served(wait, market.counted_patience), self._step / SUBSTEPS
        queues.customers_age[:] = queues.customers * (wait * served + last)
        queues.taxis_age[:] = queues.taxis * (search + last)
        self._idle = np.multiply.outer(self._kinds, queues.taxis)
        self._bound_for = steady.taxi * wait[:, market.trips.origin]
        self.taxis.resume(steady, self._kinds)

    def _read_roads(self) -> None:
        self._options = TravelOptions(self.market, self.market.trips, self._roads.skims)
        self.taxis.use(self.market, self._roads, self._options.ride_time)

    @property
    def _kinds(self) -> Floats:
        """The share of each kind of driver."""
        share = self.market.scenario.drivers.with_news
        return np.array([share, 1 - share] if len(self._idle) == 2 else [1.0])

    @property
    def _information(self) -> list[str]:
        others = self.market.scenario.drivers.others or "live"
        return ["live", others] if len(self._idle) == 2 else [others]

    def _by_pool(self, by_trip: Floats) -> Floats:
        shape = self.queues.taxis.shape
        return totals(self._pools, by_trip.ravel(), math.prod(shape)).reshape(shape)
