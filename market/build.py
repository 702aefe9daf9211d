"""From a checked Scenario to a Market."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flagfall.market.assembly import assemble, link_charges
from flagfall.market.model import Market, Trips
from flagfall.market.reading import as_data, check_scenario
from flagfall.market.scenario import Scenario
from flagfall.market.sources import at, load_demand, load_network
from flagfall.market.timeline import check_timeline


def build_market(scenario: Scenario, folder: Path) -> Market:
    scale = scenario.market_size
    network = load_network(scenario.network, folder)
    tolls = network.toll + link_charges("tolls.links", scenario.tolls.links, network)
    network = dataclasses.replace(
        network,
        capacity=network.capacity * scale,
        background=network.background * scale,
        toll=tolls * scenario.tolls.scale,
    )
    demand = load_demand(scenario.demand, network, folder) * scenario.demand.scale * scale
    by_class = np.multiply.outer([kind.share for kind in scenario.classes.values()], demand)
    kind, origin, destination = (np.ascontiguousarray(axis) for axis in by_class.nonzero())
    trips = Trips(kind, origin, destination, by_class[kind, origin, destination])
    market = assemble(scenario, folder, network, trips)
    check_timeline(market)
    return market


def changed(market: Market, overrides: Mapping[str, Any]) -> Market:
    """The same market with some scenario keys set anew."""
    scenario = check_scenario(as_data(market.scenario), overrides, market.name)
    with at(market.name):
        return build_market(scenario, market.folder)
