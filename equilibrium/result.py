"""A solved market as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.state import Outcome, State, per_origin
from flagfall.market import accounts
from flagfall.market.metrics import Activity, activity_tables, as_json, link_table, services_as_json
from flagfall.market.model import Market
from flagfall.market.showing import Shown


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Shown):
    """The result of `flagfall.solve`. docs/results.md describes the tables."""

    market: Market
    method: str
    converged: bool
    residual: float  # The worst of `conditions`.
    conditions: dict[str, float]
    history: pd.DataFrame
    totals: dict[str, float]
    fleets: pd.DataFrame
    services: pd.DataFrame
    zones: pd.DataFrame
    zone_services: pd.DataFrame
    links: pd.DataFrame
    state: State  # The solver's arrays; internal.

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def vehicle_hours(self) -> float:
        return self.totals["vehicle_hours"]

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return f"Equilibrium of {self.market.name!r}, residual {self.residual:.1e}", self.fleets

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        fleets = as_json(self.fleets)
        for name, fleet in fleets.items():
            zones = self.zones[self.zones["fleet"] == name]
            fleet["zones_unserved"] = zones["zone"][~zones["served"]].tolist()
        return {
            "scenario": self.market.name,
            "method": self.method,
            "converged": self.converged,
            "residual": self.residual,
            "conditions": self.conditions,
            "iterations": self.iterations,
            "history": self.history["error"].tolist(),
            **self.totals,
            "fleets": fleets,
            "services": services_as_json(self.services),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "fleets": self.fleets.reset_index(),
            "services": self.services,
            "zones": self.zones,
            "zone_services": self.zone_services,
            "links": self.links,
            "convergence": self.history,
        }


def tabulate(market: Market, method: str, outcome: Outcome, converged: bool) -> Equilibrium:
    network, trips, state = market.network, market.trips, outcome.state
    activity = hourly_activity(market, state)
    tables = activity_tables(market, activity)
    fleets, zones = tables["fleets"], tables["zones"]
    for table in (zones, tables["zone_services"]):
        table.insert(list(table).index("zone") + 1, "served", table["rides_per_hour"] > 0)
    fleets["zones_served"] = zones.groupby("fleet")["served"].sum()

    flow = state.flow.sum(axis=0)
    link_time = network.link_times(flow)
    travel = state.plan.travel
    made = travel.taxi.sum(axis=0) + travel.car + travel.transit
    # The area under the demand curve. With fixed demand only its changes mean anything.
    elasticity = market.scenario.demand.elasticity
    surplus = made.sum() / elasticity if elasticity else -(trips.rate @ travel.logsum)
    return Equilibrium(
        market=market,
        method=method,
        converged=converged,
        residual=max(outcome.conditions.values()),
        conditions=outcome.conditions,
        history=pd.DataFrame({"iteration": range(len(outcome.history)), "error": outcome.history}),
        totals={
            "vehicle_hours": float((flow + network.background) @ link_time),
            "car_trips_per_hour": float(travel.car.sum()),
            "transit_trips_per_hour": float(travel.transit.sum()),
            "taxi_trips_per_hour": float(travel.taxi.sum()),
            "consumer_surplus_per_hour": float(surplus),
            "toll_revenue_per_hour": accounts.toll_revenue(market, state.flow),
            "vacant_km_per_hour": float(activity.vacant_km.sum()),
        },
        links=link_table(market, market.vehicles.by_use(state.flow), link_time),
        state=state,
        **tables,
    )


def hourly_activity(market: Market, state: State) -> Activity:
    """One hour of the equilibrium."""
    trips, zones, vehicles = market.trips, market.network.zones, market.vehicles
    plan, flow, time = state.plan, state.flow, state.time
    route = (vehicles.occupied[market.offers.fleet][:, trips.kind], trips.origin, trips.destination)
    rides = per_origin(trips, plan.travel.taxi, zones)
    idle = rides * np.where(rides > 0, plan.search, 0.0)
    fleet = market.offers.fleet[:, None]
    inside = (trips.origin == trips.destination) * time[route]
    fare = state.fare[route] + market.per_fleet("flag_fall")[fleet]
    fare += market.per_fleet("fare_per_hour")[fleet] * inside
    return Activity(
        hours=1.0,
        rides=rides,
        waited=rides * np.where(rides > 0, plan.wait, 0.0),
        searched=idle,
        idle=idle,
        occupied=per_origin(trips, plan.travel.taxi * time[route], zones),
        fares=per_origin(trips, plan.travel.taxi * fare, zones),
        heading=(plan.vacant * time[vehicles.vacant]).sum(axis=1),
        costs=accounts.owner_costs(market, flow, market.size),
        vacant_km=accounts.vacant_km(market, flow),
    )
