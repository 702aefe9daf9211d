"""Finds the pivot: the fare and wait of each pair of zones at which the given trips are made."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solution import options_in
from flagfall.formats.result_csv import to_csv
from flagfall.loading.demand_tables import with_pivot_table
from flagfall.market.model import Market
from flagfall.market.scenario.file_keys import ELASTICITIES
from flagfall.market.support.input_files import stored_bytes


def at_given_trips(market: Market) -> Market:
    """The market whose equilibrium is the pivot: its trips answer neither fares nor waits."""
    demand = market.scenario.demand.model_copy(update=dict.fromkeys([*ELASTICITIES, "pivot"]))
    scenario = market.scenario.model_copy(update={"demand": demand})
    return dataclasses.replace(market, scenario=scenario, pivot=None)


def pivot_table(equilibrium: Equilibrium) -> bytes:
    """As CSV. Classes may take different routes and fleets, so each has rows of its own."""
    market, solution = equilibrium.market, equilibrium.state
    trips, ids = market.trips, np.array(market.zone_ids, dtype=object)
    options = options_in(market, solution)
    fare, wait = options.fare_and_wait(solution.plan.wait[:, trips.origin])
    ends = {"origin": ids[trips.origin], "destination": ids[trips.destination]}
    table = pd.DataFrame(ends | {"fare": fare, "wait_h": wait})
    if len(market.classes) > 1:
        table["class"] = np.array(list(market.scenario.classes), dtype=object)[trips.kind]
    return to_csv(table)


def can_share_pivot(market: Market, base: Market) -> bool:
    """The base's table names no zone or class that the market lacks."""
    same_classes = len(base.classes) == 1 or set(base.scenario.classes) <= set(
        market.scenario.classes
    )
    return same_classes and set(base.zone_ids) <= set(market.zone_ids)


def with_pivot_of(market: Market, base: Market) -> Market:
    name = base.scenario.demand.pivot
    assert name is not None
    with base.folder.reading():
        table = stored_bytes(base.folder / name)
    return with_pivot_table(market, table, Path(name).suffix)
