"""Builds the kind of pool that each offer's scenario asks for."""

import math
import random

import numpy as np
import simpy

from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.sim.cruising import CruisingPool, Lattice
from flagfall.sim.meeting import ClockPool, Pool, first_in_first_out
from flagfall.sim.nearest import NearestPool
from flagfall.sim.rules import DispatchRule
from flagfall.sim.trace import Seen

MOST_CORNERS = 50_000_000


def make_pools(
    market: Market,
    env: simpy.Environment,
    chance: random.Random,
    turns: np.random.Generator,
    rule: DispatchRule | None,
) -> list[list[Pool]]:
    """By [offer, zone]."""
    zones, pools = market.network.zones, []
    for fleet, service, frictions in zip(*market.offers, strict=True):
        streets = market.fleets[fleet].services[service].streets
        place = f"fleets.{market.fleet_names[fleet]}.{service}.streets"
        row: list[Pool]
        if streets is None:
            pick = (rule or first_in_first_out) if service == "dispatch" else None
            row = [ClockPool(env, chance, friction, pick) for friction in frictions.tolist()]
        else:
            # Friction goes with a zone's area, so a larger market is a wider zone.
            side = streets.side * math.sqrt(market.scenario.market_size)
            blocks = max(round(side / streets.block), 1)
            if service == "dispatch":
                if rule is not None:
                    raise InputError(
                        f"{place}: sends the nearest taxi; remove it or rules.dispatch"
                    )
                row = [NearestPool(env, chance, side / streets.speed) for _ in range(zones)]
            elif zones * blocks**2 > MOST_CORNERS:
                raise InputError(f"{place}: over {MOST_CORNERS:,} corners; use longer blocks")
            else:
                lattice = Lattice(env, turns, zones, blocks, streets.block / streets.speed)
                row = [CruisingPool(env, chance, lattice) for _ in range(zones)]
        for pool in row if service == "dispatch" else ():
            pool.seen = Seen.QUEUED
        pools.append(row)
    return pools
