"""From a checked Scenario to a Market."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flagfall.loading.demand_tables import with_tables
from flagfall.loading.sources import load_sources
from flagfall.market.building.assembly import assemble, link_charges
from flagfall.market.errors import at
from flagfall.market.model import Market, Trips
from flagfall.market.network import Network
from flagfall.market.scenario.keys import Scenario
from flagfall.market.scenario.reading import as_data, check_scenario
from flagfall.market.support.arrays import Floats
from flagfall.market.support.input_folder import InputFolder
from flagfall.market.support.notes import gathering
from flagfall.market.timeline import check_timeline


def build_market(scenario: Scenario, folder: Path | InputFolder) -> Market:
    inputs = InputFolder(folder)
    with gathering(pass_on=True), inputs.reading():
        return market_of(scenario, inputs, *load_sources(scenario, inputs.path))


def market_of(scenario: Scenario, folder: InputFolder, network: Network, demand: Floats) -> Market:
    """`demand` is by [class, origin, destination], before shares and scales."""
    scale = scenario.market_size
    tolls = network.toll + link_charges("tolls.links", scenario.tolls.links, network)
    network = dataclasses.replace(
        network,
        free_time=network.free_time * (scenario.network.time_scale or 1.0),
        capacity=network.capacity * scale,
        background=network.background * scale,
        toll=tolls * scenario.tolls.scale,
    )
    shares = np.array([kind.share for kind in scenario.classes.values()])
    by_class = shares[:, None, None] * (demand * scenario.demand.scale * scale)
    kind, origin, destination = (np.ascontiguousarray(axis) for axis in by_class.nonzero())
    trips = Trips(kind, origin, destination, by_class[kind, origin, destination])
    market = with_tables(assemble(scenario, folder, network, trips))
    check_timeline(market)
    return market


def changed(market: Market, overrides: Mapping[str, Any]) -> Market:
    """The same market with some scenario keys set anew."""
    scenario = check_scenario(as_data(market.scenario), overrides, market.name)
    with at(market.name), gathering():  # The files' notes were given when they were first read.
        return build_market(scenario, market.folder)
