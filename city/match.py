"""Solves a finished draft: for its demand's pivot, and to set it beside its records."""

import pandas as pd

from flagfall.city import tables
from flagfall.city.draft import Draft, rounded
from flagfall.city.records.evidence import Evidence
from flagfall.city.records.fares import usable_fares
from flagfall.equilibrium.pivoting import at_given_trips, pivot_table
from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solving import solve_market
from flagfall.market.errors import NoEquilibrium
from flagfall.market.model import Market
from flagfall.market.support.notes import note
from flagfall.market.support.progress import step

PRICE_ELASTICITY = -0.22


def match_in_equilibrium(draft: Draft, evidence: Evidence, market: Market) -> None:
    if draft.solved and (solved := add_price_elasticity(draft, market)):
        add_match(draft, evidence, market, solved.fleets, evidence.observed.hours)


@step("solving the pivot")
def add_price_elasticity(draft: Draft, market: Market) -> Equilibrium | None:
    """Returns the equilibrium at the given trips. Whatever the user has set stands."""
    demand = draft.data["demand"]
    try:
        solved = solve_market(at_given_trips(market))
    except NoEquilibrium:
        note("assumed", "With no equilibrium to pivot about, the trips do not answer prices.")
        return None
    if not (market.scenario.has_logit_demand or "pivot" in demand):
        if "price_elasticity" not in demand:
            why = "Schaller (1999), for New York's taxi fares"
            draft.guess("demand.price_elasticity", PRICE_ELASTICITY, why)
        draft.files[path := f"{tables.FOLDER}/pivot.csv"] = pivot_table(solved)
        draft.put("demand.pivot", path, "the fares and waits at which these trips are made")
    return solved


def add_match(
    draft: Draft, evidence: Evidence, market: Market, fleets: pd.DataFrame, hours: float
) -> None:
    """`fleets` has the model's means, and `hours` is the time that the records stand for."""
    observed, scenario = evidence.observed, market.scenario
    rides, scale = len(observed.rides) / hours, scenario.demand.scale * scenario.market_size
    fares = usable_fares(observed.rides)
    found = {
        "rides": (rides, "rides_per_hour"),
        "revenue": (rides * fares.mean() if fares.count() else None, "revenue_per_hour"),
        "taxi_hours": (evidence.fleet and evidence.fleet * observed.hours / hours, "taxis_on_road"),
    }
    for name, (recorded, metric) in found.items():
        if recorded:
            model = float(fleets[metric].sum()) / scale
            draft.put(("records", "match", name), [rounded(recorded, 6), rounded(model, 6)])
    draft.comments["records", "match"] = "recorded and modelled, for an hour on average"
