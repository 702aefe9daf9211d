"""Tests a whole-day scenario hour by hour: with later days' trips and shifts."""

import dataclasses

import numpy as np
import pandas as pd

from flagfall.city.records.observed import ObservedRides
from flagfall.city.records.whole_day import LEAD_IN, RecordedDay, taxis_by_hour
from flagfall.equilibrium.path.running import predict_path, why_no_path
from flagfall.market.metrics import Course, by_hour, course_series, with_missing
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio

BY_HOUR = ("rides_per_hour", "utilization")
HOURLY_SIDES = ("recorded", "predicted", "simulated")


def is_whole_day(market: Market) -> bool:
    return market.hourly is not None and len(market.hourly) == 24


def requests_per_ride(market: Market) -> Floats:
    """By [hour, origin], on the scenario's own day. The later records have no say in it."""
    if why_no_path(market) or not market.scenario.customers.patience:
        return np.ones((24, market.network.zones))
    path = predict_path(market, 24)
    asked, served = (by_hour(path, each[:, 0]) for each in (path.requests, path.by_request[:, 0]))
    usual = ratio(asked.sum(axis=1), served.sum(axis=1), 1.0)[:, None]
    return np.where(served > 0, np.minimum(ratio(asked, served, 1.0), 2.0), usual)


def through_the_day(
    steady: Market, market: Market, observed: ObservedRides, day: RecordedDay, has_fleet: bool
) -> Market:
    """`steady` has the later records' mean hour, and `market` is the scenario."""
    requests = day.rides * requests_per_ride(market)
    more = ratio(requests.sum(axis=0), day.rides.sum(axis=0), 1.0)
    trips = steady.trips._replace(rate=steady.trips.rate * more[steady.trips.origin])
    profile = market.fleets[0].profile
    if has_fleet:
        profile = (taxis_by_hour(observed, day)[0] / observed.taxis).tolist()
    fleet = steady.fleets[0].model_copy(update={"profile": profile})
    start = market.scenario.start
    keys = {
        "fleets": {market.fleet_names[0]: fleet},
        "start": start.model_copy(update={"lead_in": start.lead_in or LEAD_IN}),
    }
    scenario = steady.scenario.model_copy(update=keys)
    return dataclasses.replace(steady, scenario=scenario, trips=trips, hourly=requests / more)


def hour_table(
    market: Market, observed: ObservedRides, day: RecordedDay, has_fleet: bool, runs: list[Course]
) -> pd.DataFrame:
    """A row for each hour that the records cover, and each metric."""
    scale, columns = market.scenario.market_size * market.scenario.demand.scale, {}
    recorded = [day.rides @ observed.trips().sum(axis=1), taxis_by_hour(observed, day)[1]]
    columns["recorded"] = np.array([recorded[0], recorded[1] if has_fleet else np.full(24, np.nan)])
    paths: list[Course] = [] if why_no_path(market) else [predict_path(market, 24)]
    for side, courses in (("predicted", paths), ("simulated", runs)):
        sums = np.zeros((len(BY_HOUR), 2, 24))
        for course in courses:
            series = course_series(market, course)
            sums += [[by_hour(course, part[:, 0]) for part in series[key]] for key in BY_HOUR]
        # In a closed hour the path keeps a trace of a taxi, whose utilization means nothing.
        columns[side] = ratio(sums[:, 0], sums[:, 1] * (sums[:, 1] > 0.01)) / [[scale], [1.0]]
    keys = {"hour": np.repeat(np.arange(24), len(BY_HOUR)), "metric": BY_HOUR * 24}
    table = pd.DataFrame(keys | {side: values.T.ravel() for side, values in columns.items()})
    return with_missing(table[day.seen[table["hour"]]].reset_index(drop=True))


def hourly_errors(table: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By metric and model: the mean of |model / recorded - 1|, weighted by recorded rides."""
    plain = table.astype(dict.fromkeys(HOURLY_SIDES, float))  # A closed hour has no utilization.
    wide = plain.pivot(index="hour", columns="metric", values=list(HOURLY_SIDES))
    weights, errors = wide["recorded", BY_HOUR[0]], dict[str, dict[str, float]]()
    for metric in BY_HOUR:
        for side in HOURLY_SIDES[1:]:
            gap = (wide[side, metric] / wide["recorded", metric] - 1).abs()[weights > 0].dropna()
            if len(gap):
                error = float(np.average(gap, weights=weights[gap.index]))
                errors.setdefault(metric, {})[side] = error
    return errors
