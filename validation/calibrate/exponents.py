"""Fits the meeting law's two exponents to simulations with more and fewer taxis and customers."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flagfall.loading.from_scenario import changed
from flagfall.market.metrics import Activity, optional, row_keys
from flagfall.market.model import Market
from flagfall.market.scenario.dotted import dotted
from flagfall.market.scenario.fleet_keys import EXPONENTS
from flagfall.market.support.arrays import Floats, ratio
from flagfall.validation.replications.jobs import replications_of, run_all
from flagfall.validation.replications.settings import Settings
from flagfall.validation.simulate.result import Simulation
from flagfall.validation.stats.intervals import estimate
from flagfall.workers.jobs import Workers

DEMAND, SPARE_TAXIS = (0.7, 1.4), (1.0, 2.0)  # Multiples of the market's own.


def fit_exponents(simulation: Simulation, settings: Settings, workers: Workers) -> pd.DataFrame:
    """A row for each service and parameter, with an interval over the replications.

    The law gives log W = constant + (1 - b) / b log O - a / b log n. That is fitted to each
    service's totals, since the pickups O and the idle taxis n can be set, and the queue cannot.
    """
    market, fleets = simulation.market, simulation.fleets
    idle, taxis = (fleets[key].to_numpy(float) for key in ("idle_taxis", "taxis_on_road"))
    markets = [
        _resized(market, demand, (taxis - idle) * demand + idle * spare)
        for demand in DEMAND
        for spare in SPARE_TAXIS
    ]
    jobs = [job for each in markets for job in replications_of(each, settings)]
    records = run_all(jobs, replace(workers, first_number=settings.replications))
    first = int(records[0].starts.searchsorted(simulation.warm_up - 1e-9))
    # [rides | idle taxis | wait, market, replication, offer]
    seen = np.array([_totals(record.since(first)) for record in records])
    logs = np.log(np.maximum(seen, 1e-12)).reshape(len(markets), -1, *seen.shape[1:])
    tables = []
    for offer, keys in enumerate(row_keys(market, "services").to_dict("records")):
        fits = np.array([_fit(*run[:, :, offer].T) for run in logs.swapaxes(0, 1)])
        mean, low, high, _ = estimate(fits, np.ones_like(fits))
        columns = {"parameter": [*EXPONENTS, "returns_to_scale"], "estimate": optional(mean)}
        tables.append(pd.DataFrame(keys | columns | {"low": optional(low), "high": optional(high)}))
    return pd.concat(tables, ignore_index=True)


def returns_to_scale(exponents: pd.DataFrame) -> dict[tuple[str, str], str]:
    """By fleet and service: "increasing", "decreasing", or "unclear" if a + b may be 1."""
    rows = exponents[exponents["parameter"] == "returns_to_scale"].fillna({"low": 0, "high": 2})
    found = np.select([rows["low"] > 1, rows["high"] < 1], ["increasing", "decreasing"], "unclear")
    return dict(zip(zip(rows["fleet"], rows["service"], strict=True), found.tolist(), strict=True))


def _resized(market: Market, demand: float, taxis: Floats) -> Market:
    keys: dict[str, Any] = {"demand.scale": demand * market.scenario.demand.scale}
    for name, size in zip(market.fleet_names, taxis / market.scenario.market_size, strict=True):
        keys |= {
            dotted("fleets", name, "size"): size,
            dotted("fleets", name, "reservation_income"): None,
        }
    return changed(market, keys)


def _totals(activity: Activity) -> Floats:
    rides, idle, waited = (x.sum(axis=1) for x in (activity.rides, activity.idle, activity.waited))
    return np.array([rides, idle, ratio(waited, rides, 0.0)])


def _fit(rides: Floats, idle: Floats, wait: Floats) -> tuple[float, float, float]:
    terms = np.column_stack([rides, idle, np.ones(len(rides))])
    by_rides, by_idle, _ = np.linalg.lstsq(terms, wait, rcond=None)[0]
    b = 1 / (1 + by_rides)
    return -by_idle * b, b, b - by_idle * b
