"""Vacant drivers' choices of zone and service."""

import random
from bisect import bisect

import numpy as np

from flagfall.market.arrays import Floats
from flagfall.market.choice import service_shares, zone_shares
from flagfall.market.model import Market, Skims
from flagfall.sim.meeting import Pool


class Drivers:
    """Draws from logit shares that are worked out once a tick."""

    def __init__(self, market: Market, pools: list[list[Pool]], rng: random.Random) -> None:
        self._market, self._pools, self._rng = market, pools, rng
        self._offers: list[list[int]] = [
            np.flatnonzero(market.offers.fleet == fleet).tolist()
            for fleet in range(len(market.fleets))
        ]

    def refresh(self, skims: Skims, search: Floats) -> None:
        market = self._market
        self._services, mean_search = service_shares(market, search)
        self._cumulative = []
        for fleet, vehicle in enumerate(market.vehicles.vacant):
            shares = zone_shares(market, fleet, skims.cost[vehicle], mean_search[fleet])
            # Indexing a memoryview gives plain floats, which `bisect` compares much faster.
            self._cumulative.append(shares.cumsum(axis=1).ravel().data)

    def choose_zone(self, fleet: int, zone: int) -> int:
        zones, cumulative = self._market.network.zones, self._cumulative[fleet]
        start, last = zone * zones, (zone + 1) * zones - 1
        return bisect(cumulative, self._rng.random() * cumulative[last], start, last) - start

    def choose_pool(self, fleet: int, zone: int) -> Pool:
        first, *other = self._offers[fleet]
        if other and self._rng.random() >= self._services.item(first, zone):
            return self._pools[other[0]][zone]
        return self._pools[first][zone]
