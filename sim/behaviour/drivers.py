"""Vacant drivers' choices of zone and service."""

import random
from bisect import bisect
from numbers import Integral

import numpy as np
import simpy

from flagfall.market.equations.beliefs import Beliefs, SeenFares
from flagfall.market.equations.driver_choice import open_service_shares
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Flags, Floats, kernel
from flagfall.sim.agents import TaxiView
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
        # All are by whether the driver is informed, and the last by fleet and zone too. A
        # memoryview of the summed shares gives `bisect` plain floats, which is faster.
        self._services: dict[bool, Floats] = {}
        self._search: dict[bool, Floats] = {}
        self._cumulative: dict[tuple[bool, int, int], memoryview] = {}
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
        self._cumulative.clear()

    def choose_zone(self, taxi: TaxiView, elsewhere: bool) -> int:
        """A driver who has given up on a zone picks among the others, if there are any."""
        if self._rule is not None:
            return self._checked("zone", taxi, self._rule(self._view(taxi), self._rng))
        table = self._cumulative.get(key := (taxi.informed, taxi.fleet, taxi.zone))
        if elsewhere and (others := self._zone_shares(taxi, elsewhere).cumsum())[-1] > 0:
            table = others.data
        elif table is None:
            table = self._cumulative[key] = self._zone_shares(taxi).cumsum().data
        return bisect(table, self._rng.random() * table[-1], 0, self._zones - 1)

    def _zone_shares(self, taxi: TaxiView, elsewhere: bool = False) -> Floats:
        market, fleet = self.market, taxi.fleet
        search, keys = self._search[taxi.informed][fleet] - self._bonus[fleet], market.fleets[fleet]
        if elsewhere:
            search[taxi.zone] = np.inf
        drive = self._skims.cost[market.vehicles.vacant.item(fleet), taxi.zone]
        return shares_from_zone(drive, search, keys.cost_per_hour, keys.search_dispersion)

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
        search, cost = self._search[taxi.informed][taxi.fleet], self._skims.cost[route].copy()
        hours = np.where(np.isinf(cost), np.inf, self._skims.time[route])
        return ZoneView(taxi, hours, cost, search.copy(), self._zone_shares(taxi), self._env.now)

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


@kernel
def shares_from_zone(drive: Floats, search: Floats, per_hour: float, dispersion: float) -> Floats:
    """One row of `zone_choice`. A small market frees too few taxis a minute to need them all."""
    cost = drive + per_hour * search
    weights: Floats = np.exp(dispersion * (min(cost.min(), 1e300) - cost))
    return weights / max(float(weights.sum()), 1.0)
