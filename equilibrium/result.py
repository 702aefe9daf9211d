"""A solved market as tables."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.solution import Outcome, Plan, Solution, per_origin, road_demand
from flagfall.equilibrium.welfare import consumer_surplus, welfare
from flagfall.market.equations import accounts
from flagfall.market.equations.fares import ride_fares
from flagfall.market.equations.fleet_hours import idle_taxis, occupied_hours, vacant_hours
from flagfall.market.equations.link_costs import link_times
from flagfall.market.equations.meeting import wait_of_served
from flagfall.market.equations.street_meeting import nearest_taxi
from flagfall.market.groups import group_table, groups_as_json
from flagfall.market.metrics import (
    Activity,
    ByZone,
    activity_tables,
    added_last,
    as_json,
    link_table,
    optional,
    per_class,
    services_as_json,
)
from flagfall.market.model import Market
from flagfall.market.scenario.fleet_keys import App
from flagfall.market.support.arrays import Floats
from flagfall.market.support.display import Displayable


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Displayable):
    """The result of `flagfall.solve`.

    Attributes:
        market: The market that was solved.
        method: "fast" or "paper".
        converged: Whether every condition holds to the residual that was asked for.
        residual: The largest of `conditions`.
        conditions: The relative error in each equilibrium condition, as a separate check finds
            it.
        history: The solver's own measure of error, by iteration.
        totals: Figures for the whole market, such as `vehicle_hours` and `welfare_per_hour`.
        fleets: A row for each fleet, with its name as the index.
        services: A row for each fleet and service.
        zones: A row for each fleet and each zone in which it has customers.
        zone_services: A row for each fleet, service and zone.
        links: A row for each link, with its flows and its time.
        state: The solver's arrays. They are internal, and may change.
        warnings: What to know before relying on the result, such as a zone on the edge.
        groups: A row for each district and each class of rider.
    """

    market: Market
    method: str
    converged: bool
    residual: float
    conditions: dict[str, float]
    history: pd.DataFrame
    totals: dict[str, float]
    fleets: pd.DataFrame
    services: pd.DataFrame
    zones: pd.DataFrame
    zone_services: pd.DataFrame
    links: pd.DataFrame
    state: Solution
    warnings: list[str] = field(default_factory=list)
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def iterations(self) -> int:
        """How many iterations the solver took."""
        return len(self.history)

    @property
    def vehicle_hours(self) -> float:
        """Flow times travel time, summed over all links."""
        return self.totals["vehicle_hours"]

    @property
    def _by_prefix(self) -> dict[str, ByZone]:
        """What a run folder exports for a GIS, by the prefix of its fields."""
        return {"": self}

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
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
            "warnings": self.warnings,
            "iterations": self.iterations,
            "history": [_finite(error) for error in self.history["error"]],
            **totals_as_json(self.totals),
            "fleets": fleets,
            "services": services_as_json(self.services),
            **groups_as_json(self.groups),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        return {
            "fleets": self.fleets.reset_index(),
            "services": self.services,
            "zones": self.zones,
            "zone_services": self.zone_services,
            "links": self.links,
            "convergence": self.history,
        } | ({"groups": self.groups} if len(self.groups) else {})


def tabulate(market: Market, method: str, outcome: Outcome, converged: bool) -> Equilibrium:
    network, solution = market.network, outcome.solution
    activity = hourly_activity(market, solution)
    tables = activity_tables(market, activity)
    fleets, zones = tables["fleets"], tables["zones"]
    for table in (zones, tables["zone_services"]):
        table.insert(list(table).index("zone") + 1, "served", table["rides_per_hour"] > 0)
    fleets["zones_served"] = zones.groupby("fleet")["served"].sum()

    fleets["taxis_on_road"] = market.size
    if (least := market.per_fleet("reservation_income")).any():
        excess = np.maximum(fleets["driver_income_per_hour"].to_numpy(float) - least, 0.0)
        excess *= market.size >= market.licences
        fleets["licence_income_per_hour"] = optional(np.where(least > 0, excess, np.nan))
    tables["fleets"] = added_last(fleets)

    flow, by_vehicle = solution.total_flow, _with_roaming(market, solution)
    link_time = link_times(network, flow)
    return Equilibrium(
        market=market,
        method=method,
        converged=converged,
        residual=max(outcome.conditions.values()),
        conditions=outcome.conditions,
        history=pd.DataFrame({"iteration": range(len(outcome.history)), "error": outcome.history}),
        totals=hourly_totals(market, solution, activity),
        links=link_table(market, market.vehicles.by_use(by_vehicle), link_time),
        state=solution,
        warnings=[],
        groups=group_table(market, activity),
        **tables,
    )


def hourly_totals(market: Market, solution: Solution, activity: Activity) -> dict[str, float]:
    network, flow, travel = market.network, solution.total_flow, solution.plan.travel
    surplus = float(consumer_surplus(market, solution).sum())
    charges = float(accounts.driven(market, _with_roaming(market, solution)).charges.sum())
    return {
        "vehicle_hours": float((flow + network.background) @ link_times(network, flow)),
        "car_trips_per_hour": float(travel.car.sum()),
        "transit_trips_per_hour": float(travel.transit.sum()),
        "taxi_trips_per_hour": float(travel.taxi.sum()),
        "consumer_surplus_per_hour": surplus,
        "toll_revenue_per_hour": float(activity.tolls.sum()),
        "vacant_km_per_hour": float(activity.vacant_km.sum()),
        "welfare_per_hour": welfare(market, surplus, activity, charges),
        "link_charges_per_hour": charges,
    }


def totals_as_json(totals: dict[str, float]) -> dict[str, float | None]:
    return {name: _finite(total) for name, total in totals.items()}


def _finite(value: float) -> float | None:
    """The last iterate of a solver that has run wild can hold anything, and JSON cannot."""
    return value if math.isfinite(value) else None


def hourly_activity(market: Market, solution: Solution) -> Activity:
    """One hour of the equilibrium."""
    trips, zones, vehicles = market.trips, market.network.zones, market.vehicles
    plan, flow, time = solution.plan, _with_roaming(market, solution), solution.time
    route = (vehicles.occupied[market.offers.fleet][:, trips.kind], trips.origin, trips.destination)
    rides = per_origin(trips, plan.travel.taxi, zones)
    idle = searched = idle_taxis(rides, plan.search)
    heading = vacant_hours(plan.vacant, time[vehicles.vacant]).sum(axis=1)
    driven = accounts.driven(market, flow)
    if plan.streets is not None:
        idle, fetching = plan.streets.idle, rides * plan.streets.fetch
        searched = _idle_before(market, plan, rides) + fetching
        heading += market.by_fleet(fetching)

    fares = (
        plan.travel.taxi
        * accounts.takings(market, ride_fares(market, solution.fare))[market.offers.fleet]
    )
    if market.off_links is not None:
        km = (road_demand(market, plan.travel, plan.vacant) * market.off_links.km).sum(axis=(1, 2))
        driven = driven._replace(km=driven.km + km)
    tolls = driven.tolls.sum() + accounts.to_treasury(market, plan.travel.taxi.sum(axis=0))
    wait = wait_of_served(plan.wait, market.counted_patience, market.in_turn)
    lost = plan.travel.requests - plan.travel.taxi
    waited = plan.travel.taxi * np.where(rides > 0, wait, 0.0)[:, trips.origin]
    return Activity(
        hours=1.0,
        rides=rides,
        waited=rides * np.where(rides > 0, wait, 0.0),
        searched=searched,
        idle=idle,
        occupied=per_origin(trips, occupied_hours(plan.travel.taxi, time[route]), zones),
        fares=per_origin(trips, fares, zones),
        heading=heading,
        costs=accounts.owner_costs(market, driven, market.size),
        vacant_km=driven.km[vehicles.vacant],
        driver_costs=accounts.driver_costs(market, driven),
        tolls=np.array([tolls]),
        lost=per_origin(trips, lost, zones),
        by_class=per_class(market, np.array([plan.travel.taxi, waited, lost, fares])),
    )


def _with_roaming(market: Market, solution: Solution) -> Floats:
    """Flows by [vehicle, link], in which taxis that cruise or fetch count as vacant."""
    flow = solution.flow.copy()
    if solution.roaming is not None:
        flow[market.vehicles.vacant] += solution.roaming
    return flow


def _idle_before(market: Market, plan: Plan, rides: Floats) -> Floats:
    """By [offer, pickup zone]: the idle hours of the taxis that serve it, wherever they stood."""
    hours = idle_taxis(rides, plan.search)
    for offer, service in enumerate(market.services):
        if isinstance(service, App) and plan.streets is not None:
            idle = plan.streets.idle[offer]
            served_from = nearest_taxi(market.corners[market.offers.fleet[offer]], idle)[1]
            hours[offer] = rides[offer] * (
                served_from @ np.where(idle > 0, plan.search[offer], 0.0)
            )
    return hours


def driver_incomes(market: Market, activity: Activity) -> Floats:
    """By fleet, for each taxi-hour."""
    fares: Floats = market.by_fleet(activity.fares).sum(axis=1)
    return (fares - activity.driver_costs) / market.size
