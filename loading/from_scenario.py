"""From a checked Scenario to a Market."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flagfall.loading.changes import check_timeline, rekeyed
from flagfall.loading.demand_tables import with_tables
from flagfall.loading.sources import load_sources
from flagfall.market.building.assembly import as_sources, scaled_market
from flagfall.market.errors import at
from flagfall.market.model import Market
from flagfall.market.network import Network
from flagfall.market.scenario.keys import Scenario
from flagfall.market.support.arrays import Floats
from flagfall.market.support.input_folder import InputFolder
from flagfall.market.support.notes import gathering


def build_market(scenario: Scenario, folder: Path | InputFolder) -> Market:
    inputs = InputFolder(folder)
    with gathering(pass_on=True), inputs.reading():
        return market_of(scenario, inputs, *load_sources(scenario, inputs.path))


def market_of(scenario: Scenario, folder: InputFolder, network: Network, demand: Floats) -> Market:
    """`demand` is by [class, origin, destination], before shares and scales."""
    market = with_tables(scaled_market(scenario, folder, as_sources(network, demand)))
    check_timeline(market)
    return market


def changed(market: Market, overrides: Mapping[str, Any]) -> Market:
    """The same market with some scenario keys set anew."""
    anew = rekeyed(market, overrides, market.name)
    with at(market.name):
        check_timeline(anew)
    return anew
