"""Vacant drivers' choices of zone and service."""

from __future__ import annotations

import random
from bisect import bisect
from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flagfall.market.arrays import Flags, Floats
from flagfall.market.choice import logit, service_shares, zone_shares
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims
from flagfall.sim.beliefs import Beliefs
from flagfall.sim.meeting import Pool
from flagfall.sim.rules import ZoneRule, ZoneView

if TYPE_CHECKING:
    from flagfall.sim.agents import Taxi


class Outlook(NamedTuple):
    """The logit shares that follow from one kind of information."""

    services: Floats  # [offer, zone]
    search: Floats  # [fleet, zone]
    shares: list[Floats]  # By fleet: [drop-off zone, search zone]
    # The same, summed along each row. A memoryview gives `bisect` plain floats, which is faster.
    cumulative: list[memoryview]


class Drivers:
    """Draws from logit shares that are worked out once a tick."""

    def __init__(
        self, market: Market, pools: list[list[Pool]], rng: random.Random, rule: ZoneRule | None
    ) -> None:
        self.market, self._pools, self._rng, self._rule = market, pools, rng, rule
        drivers = market.scenario.drivers
        self._informed_share = drivers.informed_share if drivers.information == "live" else 0.0
        self._offers: list[list[int]] = [
            np.flatnonzero(market.offers.fleet == fleet).tolist()
            for fleet in range(len(market.fleets))
        ]
        self._outlooks: dict[bool, Outlook] = {}  # By whether the driver is informed.

    def draw_informed(self) -> bool:
        return self._informed_share == 1 or self._rng.random() < self._informed_share

    def refresh(self, skims: Skims, beliefs: Beliefs, down: Flags) -> None:
        """`down` marks the offers that are out of service."""
        market, self._skims = self.market, skims
        # Drivers whose fleet has no other service sit an outage out in the queue.
        shunned = down & (np.bincount(market.offers.fleet)[market.offers.fleet] > 1)
        sources = {True: self._informed_share and "live", False: market.scenario.drivers.others}
        for informed, information in sources.items():
            if information:
                believed = np.where(shunned[:, None], np.inf, beliefs.search(str(information)))
                services, search = service_shares(market, believed)
                shares = [
                    zone_shares(market, fleet, skims.cost[vehicle], search[fleet])
                    for fleet, vehicle in enumerate(market.vehicles.vacant)
                ]
                cumulative = [each.cumsum(axis=1).ravel().data for each in shares]
                self._outlooks[informed] = Outlook(services, search, shares, cumulative)

    def choose_zone(self, taxi: Taxi, elsewhere: bool) -> int:
        """A driver who has given up on a zone picks among the others, if there are any."""
        if self._rule is not None:
            return self._ask(self._rule, taxi)
        if elsewhere:
            view, fleet = self._view(taxi), self.market.fleets[taxi.fleet]
            cost = view.drive_cost + fleet.cost_per_hour * view.search_h
            cost[taxi.zone] = np.inf
            if np.isfinite(cost).any():
                cumulative = logit(cost, fleet.search_dispersion)[0].cumsum()
                return int(cumulative.searchsorted(self._rng.random() * cumulative[-1], "right"))
        zones, table = (
            self.market.network.zones,
            self._outlooks[taxi.informed].cumulative[taxi.fleet],
        )
        start, last = taxi.zone * zones, (taxi.zone + 1) * zones - 1
        return bisect(table, self._rng.random() * table[last], start, last) - start

    def choose_pool(self, taxi: Taxi) -> Pool:
        first, *other = self._offers[taxi.fleet]
        if other and self._rng.random() < self._outlooks[taxi.informed].services.item(
            other[0], taxi.zone
        ):
            return self._pools[other[0]][taxi.zone]
        return self._pools[first][taxi.zone]

    def _view(self, taxi: Taxi) -> ZoneView:
        route = (self.market.vehicles.vacant[taxi.fleet], taxi.zone)
        outlook, cost = self._outlooks[taxi.informed], self._skims.cost[route].copy()
        hours = np.where(np.isinf(cost), np.inf, self._skims.time[route])
        shares = outlook.shares[taxi.fleet][taxi.zone].copy()
        return ZoneView(taxi, hours, cost, outlook.search[taxi.fleet].copy(), shares)

    def _ask(self, rule: ZoneRule, taxi: Taxi) -> int:
        zone, market = rule(self._view(taxi), self._rng), self.market
        if not (
            isinstance(zone, Integral)
            and 0 <= zone < market.network.zones
            and market.pickup_zones[taxi.fleet, zone]
            and np.isfinite(self._skims.cost[market.vehicles.vacant[taxi.fleet], taxi.zone, zone])
        ):
            raise InputError(
                f"rules.zone: the taxi cannot work in zone {zone!r}; return a place in the "
                "view's arrays at which drive_h and search_h are finite"
            )
        return int(zone)
