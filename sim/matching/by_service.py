"""Builds the kind of pool that each offer's scenario asks for."""

import math
import random
from dataclasses import dataclass
from itertools import chain

import numpy as np

from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.scenario.fleet_keys import App, Dispatch
from flagfall.market.scenario.simulator_keys import LatticeKeys
from flagfall.sim.agents import DisplayState
from flagfall.sim.event_loop import EventLoop
from flagfall.sim.matching.app_matching import AppMatching
from flagfall.sim.matching.clock import ClockPool, first_in_first_out
from flagfall.sim.matching.lattice import CruisingPool, Lattice, NearestPool
from flagfall.sim.matching.pool import Pool, RiderLog
from flagfall.sim.matching.street_service import StreetHail, StreetPool, StreetService
from flagfall.sim.rules import Rules
from flagfall.sim.traffic.streets import StreetNetwork

MOST_CORNERS = 50_000_000


@dataclass(frozen=True)
class PoolMaker:
    market: Market
    env: EventLoop
    draws: random.Random
    turns: np.random.Generator
    rules: Rules
    streets: StreetNetwork | None

    def pools(self) -> list[list[Pool]]:
        """By [offer, zone]."""
        if self.rules.match and "app" not in self.market.offers.service:
            raise InputError("rules.match: no fleet has an app to match for; add one")
        pools = [self._of_offer(offer) for offer in range(len(self.market.services))]
        for row, service in zip(pools, self.market.offers.service, strict=True):
            for pool in row:
                pool.seen = DisplayState.CRUISING if service == "hail" else DisplayState.QUEUED
        log = RiderLog(len(self.market.classes))
        for number, pool in enumerate(chain(*pools)):
            pool.number, pool.log = number, log
        set_laws(pools, self.market)
        return pools

    def _of_offer(self, offer: int) -> list[Pool]:
        market, env, draws = self.market, self.env, self.draws
        fleet, service = int(market.offers.fleet[offer]), market.services[offer]
        if self.streets is not None and not isinstance(service, Dispatch):
            shared: StreetService
            if isinstance(service, App):
                match = self.rules.match
                rule = None if match is None else lambda view: match(view, draws)
                shared = AppMatching(self.streets, env, fleet, service, rule)
            else:
                shared = StreetHail(self.streets, env, fleet, market)
            return [StreetPool(env, draws, shared) for _ in range(market.network.zones)]
        if service.streets is not None:
            return self._on_lattices(offer, service.streets)
        own = self.rules.dispatch if isinstance(service, Dispatch) else None
        picks = (own or first_in_first_out if queue else None for queue in market.in_turn[offer])
        return [ClockPool(env, draws, pick) for pick in picks]

    def _on_lattices(self, offer: int, streets: LatticeKeys) -> list[Pool]:
        """Each zone is a square of made-up streets."""
        market, zones, service = (
            self.market,
            self.market.network.zones,
            self.market.offers.service[offer],
        )
        place = f"fleets.{market.fleet_names[market.offers.fleet[offer]]}.{service}.streets"
        # Friction goes with a zone's area, so a larger market is a wider zone.
        side = streets.side * math.sqrt(market.scenario.market_size)
        blocks = max(round(side / streets.block), 1)
        if service == "dispatch":
            if self.rules.dispatch is not None:
                raise InputError(f"{place}: sends the nearest taxi; remove it or rules.dispatch")
            return [NearestPool(self.env, self.draws, side / streets.speed) for _ in range(zones)]
        if zones * blocks**2 > MOST_CORNERS:
            raise InputError(f"{place}: over {MOST_CORNERS:,} corners; use longer blocks")
        lattice = Lattice(self.env, self.turns, zones, blocks, streets.block / streets.speed)
        return [CruisingPool(self.env, self.draws, lattice) for _ in range(zones)]


def set_laws(pools: list[list[Pool]], market: Market) -> None:
    laws = zip(market.offers.friction.tolist(), market.offers.exponents.T[0].tolist(), strict=True)
    for row, (frictions, exponents) in zip(pools, laws, strict=True):
        for pool, friction in zip(row, frictions, strict=True):
            if isinstance(pool, ClockPool):
                pool.use_law(friction, *exponents)
