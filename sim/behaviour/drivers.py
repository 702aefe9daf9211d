"""Vacant drivers' choices of zone and service."""

import random
from bisect import bisect
from numbers import Integral

import numpy as np
import simpy

from flagfall.market.equations.beliefs import Beliefs, SeenFares
from flagfall.market.equations.driver_choice import DriverShares, driver_shares, zone_shares
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Flags, Floats
from flagfall.sim.agents import TaxiView
from flagfall.sim.matching.pool import Pool
from flagfall.sim.rules import MoveRule, ZoneRule, ZoneView


class Drivers:
    """Draws from logit shares that are worked out once a tick."""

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
        # Both are by whether the driver is informed. A memoryview of the summed shares gives
        # `bisect` plain floats, which is faster.
        self._shares: dict[bool, DriverShares] = {}
        self._cumulative: dict[bool, list[memoryview]] = {}
        self.use(market)

    def use(self, market: Market) -> None:
        self.market, drivers = market, market.scenario.drivers
        self._informed_share, self._weight = drivers.with_news, market.per_fleet("fare_weight")
        self._information = {True: "live"} if self._informed_share else {}
        if drivers.others:
            self._information[False] = drivers.others

    def draw_informed(self) -> bool:
        return self._informed_share == 1 or self._rng.random() < self._informed_share

    @property
    def weighs_fares(self) -> bool:
        return bool(self._weight.any())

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
            shares = driver_shares(
                market, skims.cost, beliefs.search(information), self._bonus, down
            )
            self._shares[informed] = shares
            self._cumulative[informed] = [each.cumsum(axis=1).ravel().data for each in shares.zones]

    def choose_zone(self, taxi: TaxiView, elsewhere: bool) -> int:
        """A driver who has given up on a zone picks among the others, if there are any."""
        if self._rule is not None:
            return self._checked("zone", taxi, self._rule(self._view(taxi), self._rng))
        if elsewhere:
            search = self._shares[taxi.informed].search[taxi.fleet] - self._bonus[taxi.fleet]
            search[taxi.zone] = np.inf
            drive = self._skims.cost[self.market.vehicles.vacant[taxi.fleet], taxi.zone]
            cumulative = zone_shares(self.market, taxi.fleet, drive[None], search).cumsum()
            if cumulative[-1] > 0:
                return int(cumulative.searchsorted(self._rng.random() * cumulative[-1], "right"))
        table = self._cumulative[taxi.informed][taxi.fleet]
        start = taxi.zone * self._zones
        last = start + self._zones - 1
        return bisect(table, self._rng.random() * table[last], start, last) - start

    def choose_offer(self, taxi: TaxiView, zone: int) -> int:
        offers = self._offers[taxi.fleet]
        if len(offers) > 1:
            shares, draw = self._shares[taxi.informed].services, self._rng.random()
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
        believed, cost = self._shares[taxi.informed], self._skims.cost[route].copy()
        hours = np.where(np.isinf(cost), np.inf, self._skims.time[route])
        shares = believed.zones[taxi.fleet][taxi.zone].copy()
        return ZoneView(
            taxi, hours, cost, believed.search[taxi.fleet].copy(), shares, self._env.now
        )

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
