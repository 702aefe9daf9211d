"""Vacant drivers' choices of zone and service."""

import random
from bisect import bisect
from numbers import Integral

import numpy as np
import simpy

from flagfall.market.equations.beliefs import Beliefs, SeenFares
from flagfall.market.equations.driver_choice import open_service_shares, zone_shares
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Flags, Floats
from flagfall.sim.agents import TaxiView
from flagfall.sim.behaviour.zone_odds import summed_odds
from flagfall.sim.matching.pool import Pool
from flagfall.sim.rules import MoveRule, ZoneRule, ZoneView


class Drivers:
    """Draws from logit shares that hold for a tick, and are worked out when first needed in it."""

    def __init__(
        self,
        market: Market,
        env: simpy.Environment,
        pools: list[list[Pool]],
        rng: random.Random,
        rule: ZoneRule | None,
    ) -> None:
        self._pools, self._rng, self._rule, self._env = pools, rng, rule, env
        self._zones, self.seen_fares = market.network.zones, SeenFares(market)
        self._offers: list[list[int]] = [
            np.flatnonzero(market.offers.fleet == fleet).tolist()
            for fleet in range(len(market.fleets))
        ]
        # All are by whether the driver is informed, then by fleet, and then by zone. A
        # memoryview of the summed odds gives `bisect` plain floats, which is faster.
        self._services: dict[bool, Floats] = {}
        self._search: dict[bool, Floats] = {}
        self._shares: dict[tuple[bool, int], Floats] = {}
        self._odds: dict[tuple[bool, int, int], memoryview] = {}
        self.use(market)

    def use(self, market: Market) -> None:
        self.market, drivers = market, market.scenario.drivers
        self._informed_share, self._weight = drivers.with_news, market.per_fleet("fare_weight")
        self.weighs_fares = bool(self._weight.any())
        self._information = {True: "live"} if self._informed_share else {}
        if drivers.others:
            self._information[False] = drivers.others

    def draw_informed(self) -> bool:
        return self._informed_share == 1 or self._rng.random() < self._informed_share

    def refresh(
        self, skims: Skims, beliefs: Beliefs, down: Flags, surge: Floats | None = None
    ) -> None:
        """`down` marks the offers that are out of service. `surge` is money more for a pickup."""
        market, self._skims, self._bonus = self.market, skims, self.market.pull
        if self.weighs_fares:
            self._bonus = self._bonus + self._weight[:, None] * self.seen_fares.worth()
        if surge is not None:
            self._bonus = self._bonus + surge / market.per_fleet("cost_per_hour")[:, None]
        for informed, information in self._information.items():
            shares = open_service_shares(market, beliefs.search(information), down)
            self._services[informed], self._search[informed] = shares
        self._odds, self._shares = {}, {}

    def choose_zone(self, taxi: TaxiView, elsewhere: bool) -> int:
        """A driver who has given up on a zone picks among the others, if there are any."""
        if self._rule is not None:
            return self._checked("zone", taxi, self._rule(self._view(taxi), self._rng))
        odds = self._summed_odds(taxi, elsewhere) if elsewhere else None
        if odds is None or not odds[-1]:
            key = taxi.informed, taxi.fleet, taxi.zone
            if (odds := self._odds.get(key)) is None:
                odds = self._odds[key] = self._summed_odds(taxi, elsewhere=False)
        return bisect(odds, self._rng.random() * odds[-1], 0, self._zones - 1)

    def _summed_odds(self, taxi: TaxiView, elsewhere: bool) -> memoryview:
        market, fleet = self.market, taxi.fleet
        search, keys = self._search[taxi.informed][fleet] - self._bonus[fleet], market.fleets[fleet]
        if elsewhere:
            search[taxi.zone] = np.inf
        drive = self._skims.cost[market.vehicles.vacant.item(fleet), taxi.zone]
        return summed_odds(drive, search, keys.cost_per_hour, keys.search_dispersion).data

    def choose_offer(self, taxi: TaxiView, zone: int) -> int:
        offers = self._offers[taxi.fleet]
        if len(offers) > 1:
            shares, draw = self._services[taxi.informed], self._rng.random()
            for offer in offers[1:]:
                if (draw := draw - shares.item(offer, zone)) < 0:
                    return offer
        return offers[0]

    def choose_pool(self, taxi: TaxiView, zone: int) -> Pool:
        return self._pools[self.choose_offer(taxi, zone)][zone]

    def where_to_move(self, rule: MoveRule, taxi: TaxiView) -> int | None:
        zone = rule(self._view(taxi), self._rng)
        if zone is None or (zone == taxi.zone and not isinstance(zone, bool)):
            return None
        return self._checked("move", taxi, zone)

    def _view(self, taxi: TaxiView) -> ZoneView:
        route = (self.market.vehicles.vacant[taxi.fleet], taxi.zone)
        search, cost = (
            self._search[taxi.informed][taxi.fleet].copy(),
            self._skims.cost[route].copy(),
        )
        hours = np.where(np.isinf(cost), np.inf, self._skims.time[route])
        if (
            key := (taxi.informed, taxi.fleet)
        ) not in self._shares:  # A rule may ask for all taxis.
            net = search - self._bonus[taxi.fleet]
            self._shares[key] = zone_shares(
                self.market, taxi.fleet, self._skims.cost[route[0]], net
            )
        shares = self._shares[key][taxi.zone].copy()
        return ZoneView(taxi, hours, cost, search, shares, self._env.now)

    def _checked(self, rule: str, taxi: TaxiView, zone: int) -> int:
        market = self.market
        if not (
            isinstance(zone, Integral)
            and not isinstance(zone, bool)
            and 0 <= zone < market.network.zones
            and market.pickup_zones[taxi.fleet, zone]
            and np.isfinite(self._skims.cost[market.vehicles.vacant[taxi.fleet], taxi.zone, zone])
        ):
            raise InputError(
                f"rules.{rule}: the taxi cannot work in zone {zone!r}; return a place in the "
                "view's arrays at which drive_h and search_h are finite"
            )
        return int(zone)
