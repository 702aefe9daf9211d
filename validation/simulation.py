"""Replicated simulations, and their steady-state means as tables."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flagfall.market.arrays import Floats, ratio
from flagfall.market.metrics import (
    CORE_METRICS,
    Activity,
    activity_tables,
    as_json,
    fractions,
    link_table,
    optional,
    row_keys,
    services_as_json,
)
from flagfall.market.model import Market
from flagfall.market.showing import Shown
from flagfall.market.timeline import tick_of
from flagfall.sim.meeting import REASONS
from flagfall.sim.record import Record, add_up
from flagfall.sim.rules import Rules
from flagfall.sim.trace import Trace, plan_watch
from flagfall.validation.given import given_for
from flagfall.validation.parallel import Workers
from flagfall.validation.settings import Settings, require_simulable
from flagfall.validation.warm_up import BATCH, TREND_BATCHES, drift, mser5

# Finished searches settle later than head counts do: none can be longer than the run so far.
WATCHED = {
    "rides_per_hour": "rides",
    "utilization": "utilization",
    "customer_wait_h": "customer wait",
    "taxi_search_h": "taxi search",
    "idle_taxis": "idle taxis",
    "waiting_customers": "waiting customers",
}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Shown):
    """The result of `flagfall.simulate`. docs/results.md describes the tables."""

    market: Market
    settings: Settings
    warm_up: float  # Hours dropped.
    unsettled: list[str]  # Why the run is not steady after the warm-up; empty if it is.
    rides: int  # Completed in all replications, warm-up too.
    totals: dict[str, float]
    fleets: pd.DataFrame
    services: pd.DataFrame
    zones: pd.DataFrame
    zone_services: pd.DataFrame
    links: pd.DataFrame
    series: pd.DataFrame
    replications: pd.DataFrame
    abandoned: pd.DataFrame
    trace: Trace | None = None  # Of the first replication, if it was recorded; internal.

    @property
    def settled(self) -> bool:
        return not self.unsettled

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return f"Simulation of {self.market.name!r}, {self.rides:,} rides", self.fleets

    def run_summary(self) -> dict[str, Any]:
        return {
            "scenario": self.market.name,
            "hours": self.settings.hours,
            "seed": self.settings.seed,
            "replications": self.settings.replications,
            "warm_up_h": self.warm_up,
            "settled": self.settled,
            "unsettled": self.unsettled,
            "rides": self.rides,
            "abandoned": {
                why: int(rows["trips"].sum()) for why, rows in self.abandoned.groupby("reason")
            },
            "waiting_at_end": float(self.fleets["waiting_at_end"].sum()),
        }

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        nested = {"fleets": as_json(self.fleets), "services": services_as_json(self.services)}
        return self.run_summary() | self.totals | nested

    def tables(self) -> dict[str, pd.DataFrame]:
        names = (
            "services",
            "zones",
            "zone_services",
            "links",
            "series",
            "replications",
            "abandoned",
        )
        return {"fleets": self.fleets.reset_index()} | {name: getattr(self, name) for name in names}


def replicate(
    market: Market,
    settings: Settings,
    workers: Workers,
    rules: Rules | None = None,
    record: bool = False,
) -> list[Record]:
    """With `record`, the first replication is also traced for a replay."""
    jobs = jobs_for(market, settings, rules)
    if record:
        jobs[0] += (plan_watch(market, 0, max(tick_of(settings.hours), 1), None),)
    return run_jobs(jobs, workers)


def run_jobs(jobs: list[tuple[Any, ...]], workers: Workers) -> list[Record]:
    from flagfall.sim.running import run_once  # Mesa is slow to load, and a solve needs none of it.

    return workers.run(run_once, Record, jobs.__getitem__, len(jobs))


def jobs_for(market: Market, settings: Settings, rules: Rules | None) -> list[tuple[Any, ...]]:
    """The arguments of `run_once` for each replication."""
    require_simulable(market, settings.hours)
    given = given_for(market)
    return [
        (market, settings.hours, settings.seed, each, rules, given)
        for each in range(settings.replications)
    ]


def summarize(
    market: Market, settings: Settings, records: list[Record], tolerance: float
) -> tuple[Simulation, int]:
    """Also returns the first interval after the warm-up.

    A drift of less than `tolerance` over the measured hours counts as steady.
    """
    starts, ends = records[0].starts, records[0].ends
    by_time = [time_series(market, record) for record in records]
    tops, bottoms = (
        {name: np.array([series[name][part] for series in by_time]) for name in by_time[0]}
        for part in (0, 1)
    )
    watched = {name: _filled(tops[name], bottoms[name]) for name in WATCHED}
    if settings.warm_up is None:
        first = max(mser5(line) for each in watched.values() for line in each.mean(axis=0).T)
    else:
        first = min(int(starts.searchsorted(settings.warm_up - 1e-9)), len(starts) - 1)

    measured = [record.since(first) for record in records]
    pooled = add_up(measured)
    tables = activity_tables(market, pooled)
    replications = _by_replication(market, records, measured)
    by_fleet = replications.groupby("fleet", sort=False)
    tables["fleets"]["waiting_at_end"] = by_fleet["waiting_at_end"].mean()
    tables["fleets"]["longest_wait_at_end_h"] = by_fleet["longest_wait_at_end_h"].max()

    def per_hour(key: str) -> Floats:
        total: Floats = np.sum([getattr(each, key)[first:].sum(axis=0) for each in records], 0)
        return total / pooled.hours

    flow, link_hours, modes = per_hour("entries"), per_hour("link_hours"), per_hour("trips_by_mode")
    driven = flow.sum(axis=0)
    link_time = np.where(driven > 0, ratio(link_hours, driven), market.network.link_times(driven))
    lost = per_hour("abandoned")
    tables["fleets"]["abandoned_per_hour"] = market.by_fleet(lost.sum(axis=1))
    tables["fleets"]["searches_given_up_per_hour"] = market.by_fleet(per_hour("given_up"))
    abandoned = row_keys(market, "services").merge(pd.Series(REASONS, name="reason"), "cross")
    abandoned["trips_per_hour"] = lost.ravel()
    abandoned["trips"] = np.sum([each.abandoned for each in records], (0, 1)).ravel().astype(int)
    series = pd.DataFrame(
        {"hour": np.repeat(ends, len(market.fleets)), "fleet": market.fleet_names * len(ends)}
        | {
            name: optional(ratio(tops[name].sum(axis=0), bottoms[name].sum(axis=0)).ravel())
            for name in tops
        }
    )
    simulation = Simulation(
        market=market,
        settings=dataclasses.replace(settings, hours=float(ends[-1])),
        warm_up=float(starts[first]),
        unsettled=_unsettled(market, watched, first, tolerance),
        rides=int(replications["completed"].sum()),
        totals={
            "vehicle_hours": float((driven + market.network.background) @ link_time),
            "car_trips_per_hour": float(modes[-2]),
            "transit_trips_per_hour": float(modes[-1]),
            "taxi_trips_per_hour": float(pooled.rides.sum() / pooled.hours),
        },
        links=link_table(market, flow, link_time),
        series=series,
        replications=replications,
        abandoned=abandoned,
        trace=records[0].trace,
        **tables,
    )
    return simulation, first


def time_series(market: Market, record: Record) -> dict[str, tuple[Floats, Floats]]:
    """Each fleet metric's numerator and denominator, by [interval, fleet]."""
    rows = [fractions(market, activity, "fleets") for activity in record.activity]
    series = {
        name: (np.array([row[name][0] for row in rows]), np.array([row[name][1] for row in rows]))
        for name in (*CORE_METRICS, "idle_taxis")
    }
    waiting = market.by_fleet(record.waiting.sum(axis=2).T).T
    return series | {"waiting_customers": (waiting, series["idle_taxis"][1])}


def _filled(top: Floats, bottom: Floats) -> Floats:
    """A ratio by [replication, interval, fleet]; an interval with no ride gets the fleet's mean."""
    overall = ratio(top.sum(axis=(0, 1)), bottom.sum(axis=(0, 1)), 0.0)
    return np.where(bottom > 0, ratio(top, bottom), overall)


def _unsettled(
    market: Market, watched: dict[str, Floats], first: int, tolerance: float
) -> list[str]:
    if watched["utilization"].shape[1] - first < BATCH * TREND_BATCHES:
        return ["too little time follows the warm-up to tell"]
    reasons = []
    for index, fleet in enumerate(market.fleet_names):
        for name, series in watched.items():
            change = drift(series[:, first:, index])
            if abs(change) > tolerance:
                reasons.append(f"{WATCHED[name]} of {fleet} drifted by {change:+.0%}")
    return reasons


def _by_replication(
    market: Market, records: list[Record], measured: list[Activity]
) -> pd.DataFrame:
    tables = []
    for number, (record, activity) in enumerate(zip(records, measured, strict=True), start=1):
        table = pd.DataFrame({"replication": number, "fleet": market.fleet_names})
        for name, (top, bottom) in fractions(market, activity, "fleets").items():
            table[name] = optional(ratio(top, bottom))
        for name, counts in (
            ("requests", record.requests),
            ("completed", record.completed),
            ("riding_at_end", record.still_riding),
            ("waiting_at_end", record.still_waiting),
        ):
            table[name] = market.by_fleet(counts).sum(axis=1).astype(int)
        table["abandoned"] = market.by_fleet(record.abandoned.sum(axis=(0, 2))).astype(int)
        table["longest_wait_at_end_h"] = [
            record.longest_wait[market.offers.fleet == fleet].max() for fleet in table.index
        ]
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
